// The preview's two forms. A whole request or response that is pasted into one fills its fields.

import type { ComponentChildren, VNode } from "preact";
import { messageOf } from "../../../fault.ts";
import { REQUEST_LINE, STATUS_LINE } from "../../../workbench/start-line.ts";
import type { PreviewForms, TypedAnswer, TypedRequest } from "../../protocol.ts";
import { call } from "../api.ts";
import { type Binding, Button, binderOf, Field, More } from "../parts/controls.tsx";
import { Notice } from "../parts/notice.tsx";
import { useOutcome } from "../use-outcome.ts";

const jsonAnswer = (status: string, body: string): TypedAnswer => ({
  timesOut: false,
  status,
  headers: "Content-Type: application/json",
  body,
});

/** Answers that an origin might give. The id is one that JavaScript would round. */
export const SAMPLES = {
  Success: jsonAnswer("200", '{"id": 9007199254740993, "total": 19.90, "phone": "13800138000"}'),
  Failure: jsonAnswer("403", '{"message":"no permission"}'),
  Timeout: { ...jsonAnswer("200", ""), timesOut: true },
};

interface FormProps<Name extends keyof PreviewForms> extends Binding<PreviewForms[Name]> {
  name: Name;
  label: string;
  children: ComponentChildren;
}

const START_LINES = { request: REQUEST_LINE, answer: STATUS_LINE };

function Form<Name extends keyof PreviewForms>(props: FormProps<Name>): VNode {
  const { name, label, value, onInput, children } = props;
  const [error, setError] = useOutcome<string>(value);
  // The event has the text with its own line ends, which a field would change.
  function take(event: Event, message: string | null | undefined): void {
    if (!message || !START_LINES[name].test(message)) return;
    event.preventDefault();
    call("readMessage", { message }).then(
      (forms) => onInput(forms[name] ?? value),
      (failure) => setError(messageOf(failure)),
    );
  }
  return (
    <section
      class="card stack form"
      aria-label={label}
      onPaste={(event) => take(event, event.clipboardData?.getData("text"))}
      onBeforeInput={(event) => take(event, event.data)}
    >
      <h2>{label}</h2>
      {children}
      {error && (
        <Notice tone="error" title="Nothing was pasted, so the result is that of the text above">
          {error}
        </Notice>
      )}
    </section>
  );
}

/** A choice to seal a sample ends with the sample, or the next forgery would be sealed too. */
const fieldsOf = <T extends { asIs?: boolean }>({ value, onInput }: Binding<T>) =>
  binderOf<T>({
    value,
    onInput: (edited) => onInput({ ...edited, asIs: edited.asIs || undefined }),
  });

export function RequestForm(request: Binding<TypedRequest>): VNode {
  const { headers, body } = request.value;
  const bind = fieldsOf(request);
  return (
    <Form name="request" label="Request" {...request}>
      <p class="aside paste-hint">Type it, or paste it whole</p>
      <div class="row">
        <Field label="Method" bare class="short" {...bind("method")} />
        <Field label="Path and query" bare placeholder="/orders/42?full=1" {...bind("target")} />
      </div>
      <More summary="Headers and body" open={headers + body !== ""}>
        <Field
          label="Request headers"
          rows={1}
          placeholder="Accept-Language: zh"
          {...bind("headers")}
        />
        <Field label="Request body" rows={2} {...bind("body")} />
      </More>
    </Form>
  );
}

export function AnswerForm(answer: Binding<TypedAnswer>): VNode {
  const bind = fieldsOf(answer);
  return (
    <Form name="answer" label="Origin's answer" {...answer}>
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
    </Form>
  );
}
