import type { Direction } from "../../crypto/import.ts";
import type { NamedStep, StepFacts } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import { reasonOf } from "../../http/status.ts";
import type { Route } from "../../policy/route.ts";
import type { ReshapeEntry } from "../../template/reshape.ts";
import type { Shown } from "../../workbench/messages.ts";
import type { Stage } from "../../workbench/trace.ts";
import { sharedEnds } from "../common.ts";

export interface StepView {
  kind: string;
  detail: string;
}

const KINDS: Record<StepFacts["purpose"], Record<Direction, string>> = {
  envelope: { seal: "wrap", open: "unwrap" },
  signature: { seal: "sign", open: "verify" },
  encryption: { seal: "encrypt", open: "decrypt" },
  encoding: { seal: "encode", open: "decode" },
  other: { seal: "custom", open: "custom" },
};

export function stepView({ name, facts }: NamedStep, direction: Direction): StepView {
  const kinds = KINDS[facts.purpose];
  const isNamed = name === kinds.seal || name === facts.summary;
  return { kind: kinds[direction], detail: `${isNamed ? "" : name} ${facts.summary}`.trim() };
}

export const sealingSteps = ({ steps }: Format): StepView[] =>
  steps.map((step) => stepView(step, "seal"));

export const openingSteps = ({ steps }: Format): StepView[] =>
  steps.map((step) => stepView(step, "open")).reverse();

/** The field rules of one setting as a step, if the route has any. */
export function fieldsSteps(route: Route, setting: "fields" | "requestFields"): StepView[] {
  const sets = route[setting]?.sets ?? [];
  const detail = [...new Set(sets.flatMap((rules) => Object.keys(rules)))].join(", ");
  return sets.length > 0 ? [{ kind: "fields", detail }] : [];
}

/** An entry of `reshape` or `requestReshape` as a step. */
export const entryStep = ({ version, path }: ReshapeEntry): StepView => ({
  kind: version,
  detail: path,
});

/** A browser takes seconds to lay out a megabyte with no spaces in it. */
const MAX_CHARACTERS = 20_000;

/**
 * Bytes for display: runs of text, each signed or not. Binary data is shown as Base64. The `parts`
 * are unsigned and signed by turns, and the first is unsigned.
 */
function display({ encoding, text: whole, size }: Shown, parts: string[]) {
  let room = MAX_CHARACTERS;
  const runs = parts.flatMap((part, index) => {
    const text = part.slice(0, Math.max(room, 0));
    room -= part.length;
    return text ? { text, signed: index % 2 === 1 } : [];
  });
  return {
    runs,
    /** What follows the runs. It is copied with them, but not shown. */
    rest: whole.slice(MAX_CHARACTERS),
    size,
    isText: encoding === "utf-8",
  };
}

export const plain = (bytes: Shown) => display(bytes, [bytes.text]);

export const allSigned = (bytes: Shown) => display(bytes, ["", bytes.text]);

/** Marks the signed bytes in a body, where they stand in it unchanged. */
function marked(body: Shown, signed: Shown) {
  const [text, wanted] = [body.text, signed.text];
  if (body.encoding !== signed.encoding) return plain(body);
  if (body.encoding === "base64" ? wanted === text : wanted.includes(text)) return allSigned(body);
  if (body.encoding === "base64") return plain(body);

  const at = text.indexOf(wanted);
  if (at >= 0) return display(body, [text.slice(0, at), wanted, text.slice(at + wanted.length)]);
  // An object is signed without its signature member, so what is signed stands on both sides of
  // that.
  const [head] = sharedEnds(wanted, text);
  const tail = wanted.slice(head);
  if (!text.endsWith(tail)) return plain(body);
  return display(body, ["", text.slice(0, head), text.slice(head, -tail.length), tail]);
}

export interface TitledStage {
  stage: Stage;
  /**
   * The step that left this stage. Without one, it is a whole message that someone sends or gets.
   */
  step?: StepView | undefined;
  title?: string;
}

/** Each stage, with what is new in it. */
export function stageViews(stages: readonly TitledStage[]) {
  let isRequest = false;
  return stages.map(({ stage, step, title }, index) => {
    const { target, status, headers, body, partial = false, signed } = stage;
    const previous = stages[index - 1]?.stage;
    // The inspector starts with a step. What came before that is what was pasted.
    const before = previous ?? stage;
    const wasRequest = isRequest;
    if (!step) isRequest = target !== undefined;
    const known = new Set(step && before.headers.map((header) => header.join(":")));
    const saysStatus = !isRequest && (!step || status !== before.status);
    return {
      kind: step?.kind ?? "party",
      title: title ?? step?.kind ?? stage.name,
      /** A status, or a request's method and target. */
      start:
        target ??
        [step?.detail, saysStatus && `${status} ${reasonOf(status)}`].filter(Boolean).join(" · "),
      /** The headers that this step set. The first and the last stage have all of theirs. */
      headers: headers.filter((header) => !known.has(header.join(":"))),
      body: signed ? marked(body, signed) : plain(body),
      /** The body streams through this step, which has seen only its start. */
      isPartial: partial,
      /** The body is that of the stage before. */
      isSameBody:
        wasRequest === isRequest && !partial && body.size > 0 && body.text === previous?.body.text,
      /** The exact bytes that this step signs or verifies. */
      signed: signed && allSigned(signed),
    };
  });
}
