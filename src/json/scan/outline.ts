// An object's outline is its own brackets, commas, names and values, with nothing that is nested.
import { CONTINUED, ESCAPED } from "#kernel/codes";
import type { Bytes } from "../../bytes/bytes.ts";
import { INPUT, words } from "../../bytes/kernel.ts";
import type { Scanner } from "./scanner.ts";

/** The most bytes whose tokens are in memory at once. */
export const MAX_SLICE = 64 * 1024;

/** Tokens as the kernel lists them. Adding `shift` to an address gives its offset in the stream. */
export interface Tokens {
  words: Int32Array;
  shift: number;
}

/** Scans a slice and copies its tokens out, because a caller's callback may use the kernel too. */
export function tokensOf(scanner: Scanner, slice: Bytes): Tokens[] {
  const windows: Tokens[] = [];
  scanner.push(slice, (from, to) => {
    if (to > from) windows.push({ words: words.slice(from, to), shift: scanner.offset - INPUT });
  });
  return windows;
}

/** A name that came in pieces may have had its backslash in an earlier one. */
export const mayBeEscaped = (token: number): boolean => (token & (ESCAPED | CONTINUED)) !== 0;
