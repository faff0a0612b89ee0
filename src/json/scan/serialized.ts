// JSON that was serialized twice is one string, in which field rules would find no member.

import { type Bytes, concat, type Transformer, textOf } from "../../bytes/bytes.ts";
import { type Fault, unsupportedBody } from "../../fault.ts";
import { ObjectFinder } from "./object-in-text.ts";
import { MAX_TOKEN_BYTES } from "./tokens.ts";

const ESCAPE = /\\(?:u([\da-fA-F]{4})|(["\\/])|[bfnrt])/g;
/** Each serialization doubles the backslashes, so no real text comes near this. */
const MAX_ROUNDS = 20;

/** The text with its escapes undone, however often it was serialized. Undefined if too often. */
function unescaped(text: string): string | undefined {
  for (let round = 0, last = text; round < MAX_ROUNDS; round++) {
    const next = last.replace(ESCAPE, (_, hex?: string, itself?: string) =>
      hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (itself ?? " "),
    );
    if (next === last) return next;
    last = next;
  }
  return undefined;
}

/** Any first member, also as lenient parsers read it: `{'a':1}`, `{a:1}`, or after a comment. */
const OBJECT_START = /^\{\s*(?:(?:".*"|'.*'|[\w$]+)\s*:|\/[*/])/s;
/** `[1,2]` is an array, but `[404] Not found` is a sentence. */
const ARRAY_START = /^\[\s*(?:["[{].*\]|(?:-?\d[\d.eE+-]*|true|false|null)\s*(?:,|\][\s"]*$))/s;

/** Whether a string, in its quotes or not, holds an object or an array. Only its start is read. */
export function isSerializedJson(bytes: Bytes): boolean {
  const text = unescaped(textOf(bytes.subarray(0, MAX_TOKEN_BYTES)))?.replace(/^[\s\0"]+/, "");
  if (text === undefined) return true;
  // Padding must not push the first member out of sight.
  if (bytes.length > MAX_TOKEN_BYTES && /^(?:[{[\\]|$)/.test(text)) return true;
  return OBJECT_START.test(text) || ARRAY_START.test(text);
}

const refusal = (): Fault =>
  unsupportedBody("the body is a string that holds JSON, so drop and mask cannot apply");

/** Passes a string on, unless it is JSON or has a JSON object among its words. */
export function refuseSerializedJson(): Transformer {
  const finder = new ObjectFinder();
  let start: Bytes[] | undefined = [];
  let size = 0;
  function release(out: Bytes[]): void {
    if (!start) return;
    const bytes = concat(start);
    if (isSerializedJson(bytes)) throw refusal();
    start = undefined;
    out.push(bytes);
  }
  return {
    push(chunk, out) {
      if (finder.push(chunk) === "found") throw refusal();
      (start ?? out).push(chunk);
      size += chunk.length;
      if (size > MAX_TOKEN_BYTES) release(out);
    },
    end: release,
  };
}
