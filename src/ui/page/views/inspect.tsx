import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { Inspected, Inspection } from "../../protocol.ts";
import { useLive } from "../api.ts";
import { Copy } from "../parts/copy.tsx";
import { type Binding, Field, KeyPicker, More } from "../parts/field.tsx";
import { Busy, Empty, Notice } from "../parts/notice.tsx";
import { Bytes, Stages } from "../parts/stages.tsx";

interface InferredProps {
  /** A message that no known format verifies. */
  inspection: Inspection;
  onAdd(format: string): void;
}

const paragraphs = (lines: readonly string[]): VNode[] =>
  lines.map((line) => <p key={line}>{line}</p>);

/** Searches for the message's format: briefly at first, since that is done at every keystroke. */
function Inferred({ inspection: { response, key, request }, onAdd }: InferredProps): VNode {
  const sample = useMemo(() => ({ response, key, request }), [response, key, request]);
  const [searchedFully, searchFully] = useState<typeof sample>();
  const effort = searchedFully === sample ? "full" : "quick";
  const input = useMemo(() => ({ ...sample, effort }) as const, [sample, effort]);
  const { last, error, pending } = useLive("infer", input);
  if (error && !pending) return <Notice tone="error">{error}</Notice>;
  if (pending || !last) return <Busy>Searching for its format…</Busy>;

  const { format, isBuiltIn, choices, notes } = last.output;
  if (format === null) {
    const further = effort === "quick" && (
      <button type="button" class="small" onClick={() => searchFully(sample)}>
        Search further
      </button>
    );
    return (
      <Notice tone="error" title="No format was found that verifies it" action={further}>
        {paragraphs(notes)}
      </Notice>
    );
  }
  const add = !isBuiltIn && (
    <button type="button" class="small primary" onClick={() => onAdd(format)}>
      Add to the policy
    </button>
  );
  return (
    <>
      <Notice
        tone="good"
        title={`This ${isBuiltIn ? "built-in " : ""}format verifies it`}
        action={add}
      >
        {paragraphs(notes)}
      </Notice>
      <section class="message" aria-label="Inferred format">
        <Copy text={format} what="the format" />
        <pre class="bytes">{format}</pre>
      </section>
      {choices.length > 0 && (
        <Notice tone="info" title="One sample leaves this open">
          {paragraphs(choices)}
        </Notice>
      )}
    </>
  );
}

const VERDICTS = {
  verified: { tone: "good", title: "The signature verifies" },
  opened: { tone: "info", title: "Opened, but not signed" },
  refused: { tone: "error", title: "It does not open" },
  unknown: { tone: "error", title: "No known format verifies it" },
} as const;

interface InspectProps {
  /** The policy, while this view is the one shown. */
  text: string | undefined;
  formats: readonly string[];
  inspection: Inspection;
  onChange(inspection: Inspection): void;
  /** Adds a format to the editor's text, and returns its name there. */
  onAdd(format: string): string;
}

function Result({ verdict, summary, hints, facts, data, checked, stages }: Inspected): VNode {
  return (
    <>
      <Notice {...VERDICTS[verdict]}>
        {summary}
        {hints.map((hint) => (
          <p key={hint} class="hint">
            {hint}
          </p>
        ))}
      </Notice>
      {data && (
        <section class="message" aria-label="Opened data">
          <dl class="facts">
            {facts.map(([name, value]) => (
              <div key={name}>
                <dt>{name}</dt>
                <dd>{value}</dd>
              </div>
            ))}
          </dl>
          <Bytes shown={data} />
        </section>
      )}
      {checked && (
        <section class="message signed" aria-label="Checked bytes">
          <h3>The signature was checked against these bytes</h3>
          <Bytes shown={checked} exact />
        </section>
      )}
      {stages.length > 0 && <Stages stages={stages} />}
    </>
  );
}

export function Inspect({ text, formats, inspection, onChange, onAdd }: InspectProps): VNode {
  const blank = inspection.response.trim() === "";
  const input = useMemo(
    () => (text === undefined || blank ? undefined : { ...inspection, text }),
    [text, blank, inspection],
  );
  const { last, error, pending } = useLive("inspect", input);
  const bind = (name: keyof Inspection): Binding => ({
    value: inspection[name],
    onInput: (value: string) => onChange({ ...inspection, [name]: value }),
  });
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
    last &&
    (last.output.verdict === "unknown" ? (
      <Inferred inspection={last.input} onAdd={add} />
    ) : (
      <Result {...last.output} />
    ))
  );
  return (
    <>
      <section class="card form inspection" aria-label="What to inspect">
        <h2>Open a response</h2>
        <label class="choice">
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
        <div class="forms">
          <Field
            label="Response"
            rows={5}
            placeholder="A body, or the output of curl -i"
            {...bind("response")}
          />
          <div class="key">
            <Field
              label="Public key"
              rows={5}
              placeholder="PEM, Base64, a certificate, a JWKS or a shared secret"
              {...bind("key")}
            />
            <KeyPicker what="public key" onKey={bind("key").onInput} />
          </div>
        </div>
        <More summary="Request and decryption key">
          <Field
            label="Request, if the signature covers it"
            placeholder="GET https://…"
            {...bind("request")}
          />
          <div class="key">
            <Field
              label="Key that decrypts"
              rows={1}
              placeholder="Base64 AES key, or a private key"
              {...bind("secret")}
            />
            <KeyPicker what="key that decrypts" onKey={bind("secret").onInput} />
          </div>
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
