import type { VNode } from "preact";
import type {
  Inspection,
  Output,
  PreviewForms,
  TypedAnswer,
  TypedRequest,
} from "../../protocol.ts";
import { useLive } from "../api.ts";
import { Button } from "../parts/button.tsx";
import { type Binding, bind, Field, More } from "../parts/field.tsx";
import { Notice } from "../parts/notice.tsx";
import { Stages } from "../parts/stages.tsx";
import { Paragraphs } from "../parts/text.tsx";
import { useRemembered } from "../use-remembered.ts";
import { Cases, type CasesOfPolicy, useCases } from "./cases.tsx";

const JSON_TYPE = "Content-Type: application/json";

/** Answers that an origin might give. The id is one that JavaScript would round. */
const SAMPLES = {
  Success: {
    timesOut: false,
    status: "200",
    headers: JSON_TYPE,
    body: '{"id": 9007199254740993, "total": 19.90, "phone": "13800138000"}',
  },
  Failure: {
    timesOut: false,
    status: "403",
    headers: JSON_TYPE,
    body: '{"message":"no permission"}',
  },
  Timeout: { timesOut: true, status: "200", headers: JSON_TYPE, body: "" },
} satisfies Record<string, TypedAnswer>;

interface Props {
  /** The policy, while this view is the one shown. */
  text: string | undefined;
  request: Binding<TypedRequest>;
  onInspect(inspection: Inspection): void;
}

function RequestForm(request: Binding<TypedRequest>): VNode {
  const { headers, body } = request.value;
  return (
    <section class="card form" aria-label="Request">
      <h2>Request</h2>
      <div class="row">
        <Field label="Method" bare class="short" {...bind(request, "method")} />
        <Field
          label="Path and query"
          bare
          placeholder="/orders/42?full=1"
          {...bind(request, "target")}
        />
      </div>
      <More summary="Headers and body" open={headers + body ? true : undefined}>
        <Field
          label="Request headers"
          rows={1}
          placeholder="Accept-Language: zh"
          {...bind(request, "headers")}
        />
        <Field label="Request body" rows={2} {...bind(request, "body")} />
      </More>
    </section>
  );
}

function AnswerForm(answer: Binding<TypedAnswer>): VNode {
  return (
    <section class="card form" aria-label="Origin's answer">
      <h2>Origin's answer</h2>
      <div class="samples">
        {Object.entries(SAMPLES).map(([name, sample]) => (
          <Button
            key={name}
            aria-pressed={JSON.stringify(answer.value) === JSON.stringify(sample)}
            onClick={() => answer.onInput(sample)}
          >
            {name}
          </Button>
        ))}
      </div>
      {!answer.value.timesOut ? (
        <>
          <div class="row">
            <Field label="Status" bare class="short" {...bind(answer, "status")} />
            <Field
              label="Answer body"
              bare
              rows={1}
              placeholder="No body"
              {...bind(answer, "body")}
            />
          </div>
          <More summary="Headers">
            <Field label="Answer headers" bare rows={1} {...bind(answer, "headers")} />
          </More>
        </>
      ) : (
        <p class="aside">The origin says nothing until the route's timeoutMs has passed.</p>
      )}
    </section>
  );
}

interface ResultProps extends Pick<Props, "onInspect"> {
  result: Output<"preview">;
  cases: CasesOfPolicy;
}

function Result({ result, cases: { saving, save }, onInspect }: ResultProps): VNode {
  const { route, notes, fault, stages, inspection } = result;
  return (
    <>
      <div class="heading">
        <h2 class="matched" aria-live="polite">
          {route.index !== null
            ? `routes[${route.index}] matches`
            : "No route matches, so the defaults apply"}
          {route.index !== null && <code> {route.name} </code>}
          <span class="format">{route.format}</span>
        </h2>
        <Button class="small" aria-disabled={typeof saving === "string"} onClick={save}>
          {saving === "saved" ? "Saved as test" : "Save as test"}
        </Button>
        {inspection && (
          <Button class="small" onClick={() => onInspect(inspection)}>
            Inspect this response
          </Button>
        )}
      </div>
      {typeof saving === "object" && <Notice tone="error">Not saved. {saving.error}</Notice>}
      {fault && (
        <Notice tone="warning" title={fault.code}>
          {fault.detail}
        </Notice>
      )}
      <Stages stages={stages} pinsLast />
      <Paragraphs class="aside" lines={notes} />
    </>
  );
}

export function Preview({ text, request, onInspect }: Props): VNode {
  const [answer, setAnswer] = useRemembered<TypedAnswer>("answer", SAMPLES.Success);
  const { input, last, error, pending } = useLive(
    "preview",
    text !== undefined && { text, request: request.value, answer },
  );
  const cases = useCases(input);
  function onTry(sample: PreviewForms): void {
    request.onInput(sample.request);
    setAnswer(sample.answer);
  }
  return (
    <>
      <div class="forms">
        <RequestForm {...request} />
        <AnswerForm value={answer} onInput={setAnswer} />
      </div>
      <Cases run={cases.run} onTry={onTry} />
      <section class="result" aria-label="Result" aria-busy={pending}>
        {error ? (
          <Notice tone="error">{error}</Notice>
        ) : (
          last && <Result result={last.output} cases={cases} onInspect={onInspect} />
        )}
      </section>
    </>
  );
}
