import { reasonOf } from "../../http/status.ts";
import type { Shown as Exact, Stage } from "../../workbench/snapshot.ts";
import type { Shown, StageView, StepView } from "../protocol.ts";

/** A browser takes seconds to lay out a megabyte with no spaces in it. */
const MAX_CHARACTERS = 20_000;

type Runs = Shown["runs"];

const run = (text: string, signed: boolean): Runs[number] => ({ text, signed });

function shown({ encoding, size }: Exact, runs: Runs): Shown {
  let room = MAX_CHARACTERS;
  const kept = runs.flatMap(({ text, signed }) => {
    const part = text.slice(0, Math.max(room, 0));
    room -= text.length;
    return part ? run(part, signed) : [];
  });
  return { runs: kept, size, isText: encoding === "utf-8", isCut: room < 0 };
}

export const plain = (bytes: Exact): Shown => shown(bytes, [run(bytes.text, false)]);

export const allSigned = (bytes: Exact): Shown => shown(bytes, [run(bytes.text, true)]);

/** Marks the signed bytes in a body, where they stand in it unchanged. */
function marked(body: Exact, signed: Exact): Shown {
  const [text, wanted] = [body.text, signed.text];
  if (body.encoding !== signed.encoding) return plain(body);
  if (body.encoding === "base64" ? wanted === text : wanted.includes(text)) return allSigned(body);
  if (body.encoding === "base64") return plain(body);

  const at = text.indexOf(wanted);
  if (at >= 0)
    return shown(body, [
      run(text.slice(0, at), false),
      run(wanted, true),
      run(text.slice(at + wanted.length), false),
    ]);
  // An object is signed without its signature member, so what is signed stands on both sides of
  // that.
  let tail = 0;
  while (tail < wanted.length && wanted.at(-1 - tail) === text.at(-1 - tail)) tail++;
  let head = 0;
  while (head < wanted.length && wanted[head] === text[head]) head++;
  if (head + tail < wanted.length) return plain(body);
  const end = text.length - (wanted.length - head);
  return shown(body, [
    run(text.slice(0, head), true),
    run(text.slice(head, end), false),
    run(text.slice(end), true),
  ]);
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
export function stageViews(stages: readonly TitledStage[]): StageView[] {
  let isRequest = false;
  return stages.map(({ stage, step, title }, index) => {
    const { target, status, headers, body, signed } = stage;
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
      start:
        target ??
        [step?.detail, saysStatus && `${status} ${reasonOf(status)}`].filter(Boolean).join(" · "),
      headers: headers.filter((header) => !known.has(header.join(":"))),
      body: signed ? marked(body, signed) : plain(body),
      isSameBody: wasRequest === isRequest && body.size > 0 && body.text === previous?.body.text,
      signed: signed && allSigned(signed),
    };
  });
}
