import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Inspection } from "../../protocol.ts";
import { useLive } from "../api.ts";
import { Copy } from "../parts/copy.tsx";
import { Busy, Notice } from "../parts/notice.tsx";

interface Props {
  /** A message that no known format verifies. */
  inspection: Inspection;
  onAdd(format: string): void;
}

const paragraphs = (lines: readonly string[]): VNode[] =>
  lines.map((line) => <p key={line}>{line}</p>);

/** Searches for the message's format: briefly at first, since that is done at every keystroke. */
export function Inferred({ inspection: { response, key, request }, onAdd }: Props): VNode {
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
