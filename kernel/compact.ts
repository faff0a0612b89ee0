// Takes the whitespace out of a window, and lists only the tokens that src/json/replace may have a
// use for, which are usually few.
import { CLOSE, CONTINUED, ESCAPED, KIND, MAX_DEPTH, NAME, OPEN, UNFINISHED } from "./codes";
import { COPY, copyBytes, nameBit } from "./copy";
import { byteAt } from "./memory";

const COLON: u32 = 0x3a;
const COMMA: u32 = 0x2c;

/**
 * Six words that carry over from one window to the next, all 0 at first: the depth, the number of
 * open containers that are listed, whether the current value is, and the separator that comes next.
 * The last two are results: the copy's end, and the tokens' end.
 *
 * Then comes a word for each depth, with the `nameBits` of each wanted member. With all bits set,
 * items are wanted too.
 */
export const COMPACTION: usize = memory.data(4 * (7 + MAX_DEPTH), 4);

/** Two of 32 bits for a name. A few names have all the bits of few others. */
export function nameBits(size: u32, first: u32, last: u32): i32 {
  return nameBit(size, first, last) | nameBit(size * 7, last, first);
}

/**
 * Copies tokens to `COPY` as compact JSON. Those that are listed take the place of the scanner's,
 * with their addresses in the copy. The word for `lastDepth` holds for all below it too.
 */
export function compactTokens(from: usize, to: usize, lastDepth: i32): void {
  let depth = load<i32>(COMPACTION);
  let listedDepth = load<i32>(COMPACTION, 4);
  let isListed = load<i32>(COMPACTION, 8) !== 0;
  let separator = load<u32>(COMPACTION, 12);
  let list = from;
  // Tokens with no whitespace between them are copied in one run, which goes to `out`.
  let out = COPY;
  let runStart: usize = 0;
  let runEnd: usize = 0;
  for (; from < to; from += 8) {
    const token = load<u32>(from);
    const kind = <i32>token & KIND;
    const start = <usize>(token >> 8);
    const end = <usize>load<u32>(from, 4);
    if (kind === CLOSE || token & CONTINUED) separator = 0;
    if (start !== runEnd + <usize>(separator !== 0)) {
      copyBytes(out, runStart, <u32>(runEnd - runStart));
      out += runEnd - runStart;
      store<u8>(out, separator);
      out += <usize>(separator !== 0);
      runStart = start;
    }
    runEnd = end;

    if (kind === CLOSE) {
      isListed = listedDepth === depth--;
      listedDepth -= <i32>isListed;
    } else if (separator !== COLON && listedDepth === depth && !(token & CONTINUED)) {
      // A member's value is listed if its name was.
      const wanted = load<i32>(COMPACTION + 4 * min(depth, lastDepth), 24);
      if (kind !== NAME) isListed = wanted === -1;
      else if (token & (ESCAPED | UNFINISHED)) isListed = wanted !== 0;
      else
        isListed =
          (~wanted & nameBits(<u32>(end - start), byteAt(start + 1), byteAt(end - 2))) === 0;
    }
    if (isListed) {
      store<u32>(list, token + ((<u32>(out - runStart)) << 8));
      store<u32>(list, <u32>(out + end - runStart), 4);
      list += 8;
    }
    separator = kind === NAME ? COLON : COMMA;
    if (kind !== OPEN) continue;
    separator = 0;
    depth++;
    listedDepth += <i32>isListed;
  }
  copyBytes(out, runStart, <u32>(runEnd - runStart));
  out += runEnd - runStart;
  store<i32>(COMPACTION, depth);
  store<i32>(COMPACTION, listedDepth, 4);
  store<i32>(COMPACTION, <i32>isListed, 8);
  store<u32>(COMPACTION, separator, 12);
  store<u32>(COMPACTION, out, 16);
  store<u32>(COMPACTION, list, 20);
}
