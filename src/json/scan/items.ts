import type { Bytes } from "../../bytes/bytes.ts";

export const [QUOTE, OPEN_ARRAY, OPEN_OBJECT] = [0x22, 0x5b, 0x7b];

export const isSpace = (byte: number | undefined): boolean =>
  byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;

/** The exact bytes of each item of an array that is known to be valid. */
export function listItems(array: Bytes, limit = Number.POSITIVE_INFINITY): Bytes[] {
  const items: Bytes[] = [];
  let [depth, start, end] = [0, -1, -1];
  for (let at = 1; at < array.length && items.length < limit; at++) {
    const byte = array[at] as number;
    if (isSpace(byte)) continue;
    if (depth === 0 && (byte === 0x2c || byte === 0x5d)) {
      if (start >= 0) items.push(array.subarray(start, end));
      start = -1;
      continue;
    }
    if (start < 0) start = at;
    if (byte === QUOTE)
      for (at++; at < array.length && array[at] !== QUOTE; at++) at += array[at] === 0x5c ? 1 : 0;
    else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) depth++;
    else if (byte === 0x5d || byte === 0x7d) depth--;
    end = at + 1;
  }
  return items;
}
