// Field rules cannot apply to JSON that sits inside text, so such text must not leave.
import type { Transformer } from "../bytes/transformer.ts";
import { Fault } from "../fault.ts";
import type { Body } from "../http/body.ts";
import { OPEN_ARRAY, OPEN_OBJECT } from "../json/scan/items.ts";
import { isPadding, ObjectFinder } from "../json/scan/object-in-text.ts";

export const unreadableJson = (): Fault =>
  new Fault("invalid_json", "the body holds JSON that cannot be read, so fields cannot apply");

/** Whether the buffered part of a text may hold JSON that could not be read. */
export function hidesJson(text: Body): boolean {
  const first = text.firstByte(isPadding);
  if (first === undefined) return !text.ended;
  if (first === OPEN_OBJECT || first === OPEN_ARRAY) return true;
  const verdict = new ObjectFinder().push(text.bufferedBytes());
  return verdict === "found" || (verdict === "maybe" && !text.ended);
}

/** Passes text on, and throws before the first value of any JSON object in it. */
export function refuseObjects(): Transformer {
  const finder = new ObjectFinder();
  return {
    push(chunk, out) {
      if (finder.push(chunk) === "found") throw unreadableJson();
      out.push(chunk);
    },
    end() {},
  };
}
