import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";

export const [QUOTE, COMMA, COLON, BACKSLASH] = [0x22, 0x2c, 0x3a, 0x5c];
export const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

export const isSpace = (byte: number | undefined): boolean =>
  byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;

/** Whether an object or an array starts with this byte. */
export const opensContainer = (byte: number | undefined): boolean =>
  byte === OPEN_OBJECT || byte === OPEN_ARRAY;

/** The length of the whitespace and byte-order marks that may stand before JSON. */
export function leadingBlanks(bytes: Bytes): number {
  for (let at = 0; ; ) {
    if (isSpace(bytes[at])) at++;
    else if (bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf) at += 3;
    else return at;
  }
}

/** One past the closing quote of the string that starts here. Past `limit` if none comes first. */
export function stringEnd(json: Bytes, start: number, limit: number = json.length): number {
  let at = start + 1;
  while (at < limit && json[at] !== QUOTE) at += json[at] === BACKSLASH ? 2 : 1;
  return at + 1;
}

/** The exact bytes of each item of an array that is known to be valid. */
export function listItems(array: Bytes, limit = Number.POSITIVE_INFINITY): Bytes[] {
  const items: Bytes[] = [];
  let [depth, start, end] = [0, -1, -1];
  for (let at = 1; at < array.length && items.length < limit; at++) {
    const byte = array[at] as number;
    if (isSpace(byte)) continue;
    if (depth === 0 && (byte === COMMA || byte === CLOSE_ARRAY)) {
      if (start >= 0) items.push(array.subarray(start, end));
      start = -1;
      continue;
    }
    if (start < 0) start = at;
    if (byte === QUOTE) at = stringEnd(array, at) - 1;
    else if (opensContainer(byte)) depth++;
    else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) depth--;
    end = at + 1;
  }
  return items;
}

/** The most bytes of one name or number that a streaming step holds while it waits for the rest. */
export const MAX_TOKEN_BYTES = 64 * 1024;

export const tooLong = (what: string, offset: number, limit: number = MAX_TOKEN_BYTES): Fault =>
  new Fault("too_large", `expected at most ${limit} bytes of ${what} at byte ${offset}`);

/** The text of the valid JSON string between two offsets, which include its quotes. */
export function nameAt(bytes: Bytes, start: number, end: number): string {
  // For a short ASCII name, a loop is faster than a call to the decoder.
  if (end - start <= 24) {
    let name = "";
    for (let at = start + 1; ; at++) {
      if (at === end - 1) return name;
      const byte = bytes[at] as number;
      if (byte >= 0x80 || byte === BACKSLASH) break;
      name += String.fromCharCode(byte);
    }
  }
  return JSON.parse(textOf(bytes.subarray(start, end))) as string;
}
