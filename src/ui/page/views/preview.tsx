import type { VNode } from "preact";
import type {
  Inspection,
  Output,
  PreviewForms,
  TypedAnswer,
  TypedRequest,
} from "../../protocol.ts";
import { useLive } from "../api.ts";
import { type Binding, Button, binderOf, Field, More } from "../parts/controls.tsx";
import { Notice, Paragraphs } from "../parts/notice.tsx";
import { Stages } from "../parts/stages.tsx";
import { useRemembered } from "../use-remembered.ts";
import { Cases } from "./cases.tsx";

const jsonAnswer = (status: string, body: string): TypedAnswer => ({
  timesOut: false,
  status,
  headers: "Content-Type: application/json",
  body,
});

/** Answers that an origin might give. The id is one that JavaScript would round. */
const SAMPLES = {
  Success: jsonAnswer("200", '{"id": 9007199254740993, "total": 19.90, "phone": "13800138000"}'),
  Failure: jsonAnswer("403", '{"message":"no permission"}'),
  Timeout: { ...jsonAnswer("200", ""), timesOut: true },
};

interface Props {
  /** The policy, while this view is the one shown. */
  text: string | undefined;
  /** The editor's text has errors, so `text` is an earlier one. */
  broken: boolean;
  request: Binding<TypedRequest>;
  onInspect(inspection: Inspection): void;
}

function RequestForm(request: Binding<TypedRequest>): VNode {
  const { headers, body } = request.value;
  const bind = binderOf(request);
  return (
    <section class="card stack form" aria-label="Request">
      <h2>Request</h2>
      <div class="row">
        <Field label="Method" bare class="short" {...bind("method")} />
        <Field label="Path and query" bare placeholder="/orders/42?full=1" {...bind("target")} />
      </div>
      <More summary="Headers and body" open={headers + body ? true : undefined}>
        <Field
          label="Request headers"
          rows={1}
          placeholder="Accept-Language: zh"
          {...bind("headers")}
        />
        <Field label="Request body" rows={2} {...bind("body")} />
      </More>
    </section>
  );
}

function AnswerForm(answer: Binding<TypedAnswer>): VNode {
  const bind = binderOf(answer);
  return (
    <section class="card stack form" aria-label="Origin's answer">
      <h2>Origin's answer</h2>
      <div class="samples">
        {Object.entries(SAMPLES).map(([name, sample]) => (
          <Button
            key={name}
            class="quiet"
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
            <Field label="Status" bare class="short" {...bind("status")} />
            <Field label="Answer body" bare rows={1} placeholder="No body" {...bind("body")} />
          </div>
          <More summary="Headers">
            <Field label="Answer headers" bare rows={1} {...bind("headers")} />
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
}

function Result({ result, onInspect }: ResultProps): VNode {
  const { route, notes, fault, stages, inspection } = result;
  return (
    <>
      <div class="wrapping-row heading">
        <h2 class="wrapping-row matched" aria-live="polite">
          {route.index !== null
            ? `routes[${route.index}] matches`
            : "No route matches, so the defaults apply"}
          {route.index !== null && <code> {route.name} </code>}
          <span class="format">{route.format}</span>
        </h2>
        {inspection && (
          <Button class="small" onClick={() => onInspect(inspection)}>
            Inspect this response
          </Button>
        )}
      </div>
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

export function Preview({ text, broken, request, onInspect }: Props): VNode {
  const answer = useRemembered("answer", SAMPLES.Success);
  const { input, last, error, pending } = useLive(
    "preview",
    text !== undefined && { text, request: request.value, answer: answer.value },
  );
  function onTry(sample: PreviewForms): void {
    request.onInput(sample.request);
    answer.onInput(sample.answer);
  }
  return (
    <>
      <div class="wrapping-row forms">
        <RequestForm {...request} />
        <AnswerForm {...answer} />
      </div>
      <Cases sample={input} broken={broken} onTry={onTry} />
      <section class="result" aria-label="Result" aria-busy={pending}>
        {error ? (
          <Notice tone="error">{error}</Notice>
        ) : (
          last && <Result result={last.output} onInspect={onInspect} />
        )}
      </section>
    </>
  );
}
