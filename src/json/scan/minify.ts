import type { Bytes } from "../../bytes/bytes.ts";
import { transform } from "../../bytes/transformer.ts";
import { checkJson } from "./check.ts";
import { isSpace, QUOTE } from "./items.ts";

const BACKSLASH = 0x5c;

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
