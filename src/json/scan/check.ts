import { NO_TOKENS } from "#kernel/codes";
import { type Bytes, type Transformer, transform } from "../../bytes/bytes.ts";
import { attempt } from "../../fault.ts";
import { Scanner } from "./scanner.ts";
import { BACKSLASH, isSpace, QUOTE } from "./tokens.ts";

export { MAX_DEPTH } from "#kernel/codes";

/**
 * Passes one JSON document on as it is, less the whitespace around it.
 * Throws `invalid_json`, `invalid_text` or `too_deep`; a push that throws emits nothing.
 */
export function checkJson(): Transformer {
  const scanner = new Scanner(NO_TOKENS);
  return {
    push(chunk, out) {
      let start = 0;
      let end = scanner.complete ? 0 : chunk.length;
      if (scanner.blank) while (start < end && isSpace(chunk[start])) start++;
      scanner.push(chunk, undefined);
      if (scanner.complete) while (end > start && isSpace(chunk[end - 1])) end--;
      if (end > start) out.push(end - start === chunk.length ? chunk : chunk.subarray(start, end));
    },
    end: () => scanner.end(),
  };
}

/** The bytes as checked and trimmed JSON, or undefined if they are not JSON. */
export const checkedJson = (bytes: Bytes): Bytes | undefined =>
  attempt(() => transform(checkJson(), bytes));

/**
 * One JSON document less the whitespace between its tokens. Every other byte stays as it is.
 * Throws as `checkJson` does.
 *
 * @example
 * minifyJson(utf8('{ "a b": 1.50 }')); // {"a b":1.50}
 */
export function minifyJson(bytes: Bytes): Bytes {
  const json = transform(checkJson(), bytes);
  const out = new Uint8Array(json.length);
  let size = 0;
  let inString = false;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at] as number;
    if (!inString && isSpace(byte)) continue;
    out[size++] = byte;
    if (byte === QUOTE) inString = !inString;
    else if (byte === BACKSLASH) out[size++] = json[++at] as number;
  }
  return out.subarray(0, size);
}
