// The inspector: opens a pasted message, and searches for its format if no known one fits.

import type { VNode } from "preact";
import { REQUEST_LINE } from "../../../workbench/start-line.ts";
import type { Inspection, Output } from "../../protocol.ts";
import { useLive } from "../api.ts";
import { addFormat, canAddFormat, nameOfFormat } from "../editor/add-format.ts";
import type { PolicyFile } from "../file.tsx";
import { type Binding, binderOf, Copy, Field, KeyField, More } from "../parts/controls.tsx";
import { Busy, Empty, Notice, Paragraphs } from "../parts/notice.tsx";
import { Bytes, Pairs, Stages } from "../parts/stages.tsx";
import { useRevisions } from "../project.ts";
import { useOutcome } from "../use-outcome.ts";

interface InferredProps {
  inspection: Inspection;
  editorText: string;
  onAdd(format: string): void;
}

/**
 * Searches for the format of a message that no known one verifies. The first search is brief, since
 * it runs at every keystroke.
 */
function Inferred({
  inspection: { response, key, request },
  editorText,
  onAdd,
}: InferredProps): VNode {
  const [effort = "quick", setEffort] = useOutcome<"full">(response, key, request);
  const { last, error, pending } = useLive("infer", { response, key, request, effort });
  if (error && !pending) return <Notice tone="error">{error}</Notice>;
  if (pending || !last) return <Busy>Searching for its format…</Busy>;

  const { format, isBuiltIn, choices, notes } = last.output;
  if (format === null) {
    return (
      <Notice
        tone="error"
        title="No format was found that verifies it"
        action={effort === "quick" && "Search further"}
        onAction={() => setEffort("full")}
      >
        <Paragraphs lines={notes} />
      </Notice>
    );
  }
  const isNew = !isBuiltIn && nameOfFormat(editorText, format) === undefined;
  const hasRoom = canAddFormat(editorText);
  return (
    <>
      <Notice
        tone="good"
        title={`This ${isBuiltIn ? "built-in " : ""}format verifies it`}
        action={isNew && hasRoom && "Add to the policy"}
        onAction={() => onAdd(format)}
      >
        <Paragraphs lines={notes} />
        {!isBuiltIn && !hasRoom && <p>Mend the policy's errors to add it.</p>}
      </Notice>
      <section class="card stack message" aria-label="Inferred format">
        <Copy text={format} what="the format" />
        <pre class="bytes">{format}</pre>
      </section>
      {choices.length > 0 && (
        <Notice tone="info" title="One sample leaves this open">
          <Paragraphs lines={choices} />
        </Notice>
      )}
    </>
  );
}

const VERDICTS = {
  verified: { tone: "good", title: "The signature verifies" },
  opened: { tone: "info", title: "Opened, but not signed" },
  refused: { tone: "error", title: "It does not open" },
} as const;

function Result({ output, ...pasted }: InferredProps & { output: Output<"inspect"> }): VNode {
  const { verdict, summary, hints, mayBeOther, refusal, facts, data, checked, stages } = output;
  const [searches, search] = useOutcome<boolean>(pasted.inspection);
  if (verdict === "unknown") return <Inferred {...pasted} />;
  return (
    <>
      {refusal && <Notice tone="error">{refusal}</Notice>}
      <Notice {...VERDICTS[verdict]} {...(refusal && { tone: "info" })}>
        {summary}
        <Paragraphs class="hint" lines={hints} />
      </Notice>
      {mayBeOther &&
        (searches ? (
          <Inferred {...pasted} />
        ) : (
          <Notice tone="info" action="Search for it" onAction={() => search(true)}>
            That format was detected. The sender may have one of its own.
          </Notice>
        ))}
      {data && (
        <section class="card stack message" aria-label="Opened data">
          <Pairs kind="facts" pairs={facts} />
          <Bytes shown={data} />
        </section>
      )}
      {checked && (
        <section class="card stack message signed" aria-label="Checked bytes">
          <h3>The signature was checked against these bytes</h3>
          <Bytes shown={checked} exact />
        </section>
      )}
      {stages.length > 0 && <Stages stages={stages} />}
    </>
  );
}

interface InspectProps {
  /** The policy, while this view is the one shown. */
  text: string | undefined;
  /** The editor's text has errors, so `text` is an earlier one, or empty. */
  broken: boolean;
  formats: readonly string[];
  form: Binding<Inspection>;
  file: PolicyFile;
  onGoTo(offset: number): void;
}

export function Inspect({ text, broken, formats, form, file, onGoTo }: InspectProps): VNode {
  const inspection = form.value;
  const bind = binderOf(form);
  const blank = inspection.response.trim() === "";
  const input = text !== undefined && !blank && { ...inspection, text };
  const { last, error, pending } = useLive("inspect", input, inspection, useRevisions().worker);
  const [added, setAdded] = useOutcome<string>(inspection);
  // Looked up in the text, so that an undo takes the notice away.
  const addedAs = added === undefined ? undefined : nameOfFormat(file.text, added);
  function add(format: string): void {
    const { text: edited, offset } = addFormat(file.text, format);
    file.edit(edited);
    onGoTo(offset);
    setAdded(format);
  }
  const result = error ? (
    <Notice tone="error">{error}</Notice>
  ) : (
    last && (
      <Result output={last.output} inspection={last.input} editorText={file.text} onAdd={add} />
    )
  );
  return (
    <>
      <section class="card stack form inspection" aria-label="What to inspect">
        <h2>Open a response or a request</h2>
        <label class="row muted choice">
          Format
          <select
            value={inspection.format}
            onChange={(event) => bind("format").onInput(event.currentTarget.value)}
          >
            {[...new Set(["", ...formats, inspection.format])].map((name) => (
              <option key={name} value={name}>
                {name || "Detect"}
              </option>
            ))}
          </select>
        </label>
        <div class="wrapping-row forms">
          <Field
            label="Response or request"
            rows={5}
            placeholder="A body, the output of curl -i, or a request such as POST /hooks with its headers"
            {...bind("response")}
          />
          <KeyField
            label="Public key"
            rows={5}
            placeholder="PEM, Base64, a certificate, a JWKS or a shared secret. Default: the key that the policy names"
            {...bind("key")}
          />
        </div>
        <More summary="Request and decryption key">
          <Field
            label="Request, if the signature covers it"
            placeholder="GET https://…"
            {...bind("request")}
          />
          <KeyField
            label="Key that decrypts"
            rows={1}
            placeholder="Base64 AES key, or a private key"
            {...bind("secret")}
          />
        </More>
      </section>
      <section class="result" aria-label="Result" aria-busy={pending}>
        {broken && REQUEST_LINE.test(inspection.response) && (
          <Notice tone="warning">
            The policy has errors, so this may not be the request's route.
          </Notice>
        )}
        {addedAs !== undefined && (
          <Notice tone="good">
            Added as "{addedAs}"{file.unsaved && ", and not yet saved"}. Name it in a route's
            requestFormat or originFormat.
          </Notice>
        )}
        {blank ? (
          <Empty icon="inspect" title="Paste a message to open it">
            You see each step undone, why the signature does not verify, or the format that does. A
            request gets the format and the key of its route. Nothing leaves this computer.
          </Empty>
        ) : (
          result
        )}
      </section>
    </>
  );
}
