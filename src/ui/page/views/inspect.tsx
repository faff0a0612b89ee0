// The inspector: opens a pasted response, and searches for its format if no known one fits.

import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { Inspection, Output } from "../../protocol.ts";
import { useLive } from "../api.ts";
import { type Binding, binderOf, Copy, Field, KeyField, More } from "../parts/controls.tsx";
import { Busy, Empty, Notice, Paragraphs } from "../parts/notice.tsx";
import { Bytes, Pairs, Stages } from "../parts/stages.tsx";

interface InferredProps {
  inspection: Inspection;
  onAdd(format: string): void;
}

/**
 * Searches for the format of a message that no known one verifies. The first search is brief, since
 * it runs at every keystroke.
 */
function Inferred({ inspection: { response, key, request }, onAdd }: InferredProps): VNode {
  const sample = useMemo(() => ({ response, key, request }), [response, key, request]);
  const [searchedFully, searchFully] = useState<typeof sample>();
  const effort = searchedFully === sample ? "full" : "quick";
  const { last, error, pending } = useLive("infer", { ...sample, effort });
  if (error && !pending) return <Notice tone="error">{error}</Notice>;
  if (pending || !last) return <Busy>Searching for its format…</Busy>;

  const { format, isBuiltIn, choices, notes } = last.output;
  if (format === null) {
    return (
      <Notice
        tone="error"
        title="No format was found that verifies it"
        action={effort === "quick" && "Search further"}
        onAction={() => searchFully(sample)}
      >
        <Paragraphs lines={notes} />
      </Notice>
    );
  }
  return (
    <>
      <Notice
        tone="good"
        title={`This ${isBuiltIn ? "built-in " : ""}format verifies it`}
        action={!isBuiltIn && "Add to the policy"}
        onAction={() => onAdd(format)}
      >
        <Paragraphs lines={notes} />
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
  const { verdict, summary, hints, facts, data, checked, stages } = output;
  if (verdict === "unknown") return <Inferred {...pasted} />;
  return (
    <>
      <Notice {...VERDICTS[verdict]}>
        {summary}
        <Paragraphs class="hint" lines={hints} />
      </Notice>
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
  formats: readonly string[];
  form: Binding<Inspection>;
  /** Adds a format to the editor's text, and returns its name there. */
  onAdd(format: string): string;
}

export function Inspect({ text, formats, form, onAdd }: InspectProps): VNode {
  const inspection = form.value;
  const bind = binderOf(form);
  const blank = inspection.response.trim() === "";
  const input = text !== undefined && !blank && { ...inspection, text };
  const { last, error, pending } = useLive("inspect", input, inspection);
  const [added, setAdded] = useState<{ to: Inspection; tone: "good" | "error"; words: string }>();
  function add(format: string): void {
    try {
      if (added?.to === inspection && added.tone === "good") return;
      const words =
        `Added as "${onAdd(format)}", and not yet saved. ` +
        "Name it in a route's requestFormat or originFormat.";
      setAdded({ to: inspection, tone: "good", words });
    } catch (failure) {
      setAdded({ to: inspection, tone: "error", words: messageOf(failure) });
    }
  }
  const result = error ? (
    <Notice tone="error">{error}</Notice>
  ) : (
    last && <Result output={last.output} inspection={last.input} onAdd={add} />
  );
  return (
    <>
      <section class="card stack form inspection" aria-label="What to inspect">
        <h2>Open a response</h2>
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
            label="Response"
            rows={5}
            placeholder="A body, or the output of curl -i"
            {...bind("response")}
          />
          <KeyField
            label="Public key"
            rows={5}
            placeholder="PEM, Base64, a certificate, a JWKS or a shared secret"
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
        {added?.to === inspection && <Notice tone={added.tone}>{added.words}</Notice>}
        {blank ? (
          <Empty icon="inspect" title="Paste a response to open it">
            You see each step undone, why the signature does not verify, or the format that does.
            Nothing leaves this computer.
          </Empty>
        ) : (
          result
        )}
      </section>
    </>
  );
}
