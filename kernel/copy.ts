// Most tokens of a filtered body are of no interest to any rule. This copies runs of them, and
// leaves the rest to src/json/rules/filter.ts.
import {
  CLOSE,
  CONTINUED,
  ESCAPED,
  KIND,
  NAME,
  NULL,
  NUMBER,
  OPEN,
  STOP_AT_CONTAINERS,
  STOP_AT_LONG_NUMBERS,
  STOP_AT_NULLS,
  UNFINISHED,
} from "./codes";
import { byteAt, WINDOW } from "./memory";

/**
 * Where the copy goes. Compact JSON is no longer than its source, but for a comma and a colon at
 * the edges.
 */
export const COPY: usize = memory.data(WINDOW + 128, 64);
/**
 * Three words that `copyTokens` leaves: the address of the token that it stopped at, the copy's
 * end, and the depth.
 */
export const COPIED: usize = memory.data(12, 4);

/** One of 32 bits for a name, which rules out most other names without comparing them. */
export function nameBit(size: u32, first: u32, last: u32): i32 {
  return 1 << (size + first * 5 + last * 3);
}

/** It writes up to 32 bytes too many. */
export function copyBytes(out: usize, start: usize, size: u32): void {
  v128.store(out, v128.load(start));
  v128.store(out, v128.load(start, 16), 16);
  for (let done: u32 = 32; done < size; done += 16) v128.store(out + done, v128.load(start + done));
}

/**
 * Writes tokens as compact JSON up to the first that needs a decision: a name whose bit is in
 * `names`, what `stops` asks for, a token in pieces, or the bracket that closes depth 0. `comma`
 * says whether the first token needs one.
 */
export function copyTokens(
  from: usize,
  to: usize,
  names: i32,
  stops: i32,
  depth: i32,
  comma: bool,
): void {
  let out = COPY;
  for (; from < to; from += 8) {
    const token = load<u32>(from);
    if (token & (CONTINUED | UNFINISHED | ESCAPED)) break;
    const kind = <i32>token & KIND;
    const start = <usize>(token >> 8);
    const size = load<u32>(from, 4) - <u32>start;
    if (kind === NAME) {
      if (names & nameBit(size, byteAt(start + 1), byteAt(start + size - 2))) break;
      if (stops & STOP_AT_NULLS && (from + 8 === to || (load<i32>(from, 8) & KIND) === NULL)) break;
    } else if (kind === OPEN) {
      if (stops & STOP_AT_CONTAINERS) break;
      depth++;
    } else if (kind === CLOSE) {
      if (depth === 0) break;
      depth--;
      comma = false;
    } else if (stops & STOP_AT_LONG_NUMBERS && kind === NUMBER && size > 15) break;

    // Both marks are always written, and kept by moving past them, which is faster than a branch.
    store<u8>(out, 0x2c);
    out += <usize>comma;
    copyBytes(out, start, size);
    out += size;
    store<u8>(out, 0x3a);
    out += <usize>(kind === NAME);
    comma = kind !== NAME && kind !== OPEN;
  }
  store<u32>(COPIED, from);
  store<u32>(COPIED, out, 4);
  store<i32>(COPIED, depth, 8);
}
