import type { ComponentChildren, VNode } from "preact";
import type { Inspection, Output, PreviewForms, TypedRequest } from "../../protocol.ts";
import { useLive } from "../api.ts";
import { type Binding, Button, Switch } from "../parts/controls.tsx";
import { Notice, Paragraphs } from "../parts/notice.tsx";
import { Stages } from "../parts/stages.tsx";
import { useRevisions } from "../project.ts";
import { useRemembered } from "../use-remembered.ts";
import { Cases } from "./cases.tsx";
import { AnswerForm, RequestForm, SAMPLES } from "./samples.tsx";

interface Props {
  /** The policy, while this view is the one shown. */
  text: string | undefined;
  /** The editor's text has errors, so `text` is an earlier one. */
  broken: boolean;
  request: Binding<TypedRequest>;
  onInspect(inspection: Inspection): void;
}

interface AssumptionProps extends Binding<boolean> {
  label: string;
  lines: string[];
}

/** Something that the preview does and the Worker would not, with the switch that turns it off. */
function Assumption({ lines, ...control }: AssumptionProps): VNode {
  return (
    <Notice tone={control.value ? "warning" : "info"}>
      <div class="wrapping-row assumption">
        <div>
          <Paragraphs lines={lines} />
        </div>
        <Switch {...control} />
      </div>
    </Notice>
  );
}

interface SealingProps<T> extends Binding<T> {
  label: string;
  handling: Output<"preview">["samples"]["caller"];
  /** The route takes a plain sample as it is. */
  takesPlain?: boolean;
}

function Sealing<T extends { asIs?: boolean }>(props: SealingProps<T>): VNode | null {
  const { label, handling, takesPlain, value: form, onInput } = props;
  if (!handling) return null;
  const usually = !handling.part && !takesPlain;
  // Only a choice against what the sample itself shows is kept.
  const choose = (seals: boolean): void =>
    onInput({ ...form, asIs: seals === usually ? undefined : !seals });
  const seals = form.asIs === undefined ? usually : !form.asIs;
  return <Assumption label={label} lines={[handling.words]} value={seals} onInput={choose} />;
}

const NO_THROWAWAYS = "No throwaway stands in for a key that .dev.vars lacks.";

interface ResultProps extends Pick<Props, "onInspect"> {
  result: Output<"preview">;
  /** What the result rests on. */
  children: ComponentChildren;
}

function Result({ result, onInspect, children }: ResultProps): VNode {
  const { route, notes, missed, status, fault, stages, inspections } = result;
  return (
    <>
      <div class="wrapping-row heading">
        <h2 class="wrapping-row matched" aria-live="polite">
          {route.index !== null
            ? `routes[${route.index}] matches`
            : "No route matches, so the defaults apply"}
          {route.index !== null && <code> {route.name} </code>}
          {route.format !== "raw" && <span class="format">{route.format}</span>}
          <span> → {status}</span>
        </h2>
        {Object.entries(inspections).map(
          ([name, inspection]) =>
            inspection && (
              <Button key={name} class="small" onClick={() => onInspect(inspection)}>
                Inspect this {name}
              </Button>
            ),
        )}
      </div>
      {fault && (
        <Notice tone="warning" title={`${status} ${fault.code}`}>
          {fault.detail}
        </Notice>
      )}
      {children}
      <Paragraphs class="aside" lines={notes} />
      <Stages stages={stages} pinsLast />
      <Paragraphs class="aside" lines={missed} />
    </>
  );
}

export function Preview({ text, broken, request, onInspect }: Props): VNode {
  const answer = useRemembered("answer", SAMPLES.Success);
  const throwaways = useRemembered("throwaways", true);
  const samples = { request: request.value, answer: answer.value };
  const { input, last, error, pending } = useLive(
    "preview",
    text !== undefined && { text, ...samples, throwaways: throwaways.value },
    useRevisions().worker,
  );
  function onTry(sample: PreviewForms): void {
    request.onInput(sample.request);
    answer.onInput(sample.answer);
  }
  const keyLines = last?.input.throwaways ? last.output.throwaways : [NO_THROWAWAYS];
  const result = last && (
    <Result result={last.output} onInspect={onInspect}>
      <Sealing
        label="Seal the request"
        handling={last.output.samples.caller}
        takesPlain={last.output.reportOnly}
        {...request}
      />
      <Sealing label="Seal the answer" handling={last.output.samples.origin} {...answer} />
      {keyLines.length > 0 && (
        <Assumption label="Use throwaway keys" lines={keyLines} {...throwaways} />
      )}
    </Result>
  );
  return (
    <>
      <div class="wrapping-row forms">
        <RequestForm {...request} />
        <AnswerForm {...answer} />
      </div>
      <Cases sample={input} broken={broken} onTry={onTry} />
      <section class="result" aria-label="Result" aria-busy={pending}>
        {error ? <Notice tone="error">{error}</Notice> : result}
      </section>
    </>
  );
}
