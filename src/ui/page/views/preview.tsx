import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { Inspection, Previewed, TypedAnswer, TypedRequest } from "../../protocol.ts";
import { useLive } from "../api.ts";
import { type Binding, Field, More } from "../parts/field.tsx";
import { Notice } from "../parts/notice.tsx";
import { Stages } from "../parts/stages.tsx";
import { useRemembered } from "../use-remembered.ts";
import { Cases, type CasesOfPolicy, useCases } from "./cases.tsx";

const headers = "Content-Type: application/json";

/** Answers that an origin might give. The id is one that JavaScript would round. */
const SAMPLES = {
  Success: {
    timesOut: false,
    status: "200",
    headers,
    body: '{"id": 9007199254740993, "total": 19.90, "phone": "13800138000"}',
  },
  Failure: { timesOut: false, status: "403", headers, body: '{"message":"no permission"}' },
  Timeout: { timesOut: true, status: "200", headers, body: "" },
} satisfies Record<string, TypedAnswer>;

interface Props {
  /** The policy, while this view is the one shown. */
  text: string | undefined;
  request: TypedRequest;
  onRequest(request: TypedRequest): void;
  onInspect(inspection: Inspection): void;
}

function RequestForm({ request, onRequest }: Pick<Props, "request" | "onRequest">): VNode {
  const bind = (name: keyof TypedRequest): Binding => ({
    value: request[name],
    onInput: (value: string) => onRequest({ ...request, [name]: value }),
  });
  return (
    <section class="card form" aria-label="Request">
      <h2>Request</h2>
      <div class="row">
        <Field label="Method" bare class="short" {...bind("method")} />
        <Field label="Path and query" bare placeholder="/orders/42?full=1" {...bind("target")} />
      </div>
      <More summary="Headers and body" open={request.headers + request.body ? true : undefined}>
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

function AnswerForm({
  answer,
  onAnswer,
}: {
  answer: TypedAnswer;
  onAnswer(answer: TypedAnswer): void;
}): VNode {
  const bind = (name: Exclude<keyof TypedAnswer, "timesOut">): Binding => ({
    value: answer[name],
    onInput: (value: string) => onAnswer({ ...answer, [name]: value }),
  });
  return (
    <section class="card form" aria-label="Origin's answer">
      <h2>Origin's answer</h2>
      <div class="samples">
        {Object.entries(SAMPLES).map(([name, sample]) => (
          <button
            key={name}
            type="button"
            aria-pressed={JSON.stringify(answer) === JSON.stringify(sample)}
            onClick={() => onAnswer(sample)}
          >
            {name}
          </button>
        ))}
      </div>
      {!answer.timesOut ? (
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
  result: Previewed;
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
        <button
          type="button"
          class="small"
          aria-disabled={typeof saving === "string"}
          onClick={save}
        >
          {saving === "saved" ? "Saved as test" : "Save as test"}
        </button>
        {inspection && (
          <button type="button" class="small" onClick={() => onInspect(inspection)}>
            Inspect this response
          </button>
        )}
      </div>
      {typeof saving === "object" && <Notice tone="error">Not saved. {saving.error}</Notice>}
      {fault && (
        <Notice tone="warning" title={fault.code}>
          {fault.detail}
        </Notice>
      )}
      <Stages stages={stages} pinsLast />
      {notes.map((note) => (
        <p key={note} class="aside">
          {note}
        </p>
      ))}
    </>
  );
}

export function Preview({ text, request, onRequest, onInspect }: Props): VNode {
  const [answer, setAnswer] = useRemembered<TypedAnswer>("answer", SAMPLES.Success);
  const input = useMemo(
    () => (text === undefined ? undefined : { text, request, answer }),
    [text, request, answer],
  );
  const { last, error, pending } = useLive("preview", input);
  const cases = useCases(input);
  function onTry(sample: { request: TypedRequest; answer: TypedAnswer }): void {
    onRequest(sample.request);
    setAnswer(sample.answer);
  }
  return (
    <>
      <div class="forms">
        <RequestForm request={request} onRequest={onRequest} />
        <AnswerForm answer={answer} onAnswer={setAnswer} />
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
