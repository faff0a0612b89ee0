// Takes the whitespace out of a window, and lists only the tokens that src/json/replace may have a
// use for, which are usually few.
import { CLOSE, CONTINUED, ESCAPED, KIND, MAX_DEPTH, NAME, OPEN, UNFINISHED } from "./codes";
import { COPY, copyBytes, nameBit } from "./copy";
import { byteAt } from "./memory";

/**
 * Six words that carry over from one window to the next, all 0 at first: the depth, the number of
 * open containers that are listed, whether the current value is, and the separator that comes next.
 * The last two are results: the copy's end, and the tokens' end.
 *
 * Then comes a word for each depth, with the `nameBit` of each wanted member. With all bits set,
 * items are wanted too.
 */
export const COMPACTION: usize = memory.data(4 * (7 + MAX_DEPTH), 4);

/**
 * Copies tokens to `COPY` as compact JSON. Those that are listed take the place of the scanner's,
 * with their addresses in the copy. The word for `lastDepth` holds for all below it too.
 */
export function compactTokens(from: usize, to: usize, lastDepth: i32): void {
  let depth = load<i32>(COMPACTION);
  let listedDepth = load<i32>(COMPACTION, 4);
  let isListed = load<i32>(COMPACTION, 8) !== 0;
  let separator = load<u32>(COMPACTION, 12);
  let out = COPY;
  let list = from;
  for (; from < to; from += 8) {
    const token = load<u32>(from);
    const kind = <i32>token & KIND;
    const start = <usize>(token >> 8);
    const size = load<u32>(from, 4) - <u32>start;
    if (kind === CLOSE) {
      isListed = listedDepth === depth--;
      listedDepth -= <i32>isListed;
    } else if (!(token & CONTINUED)) {
      store<u8>(out, separator);
      out += <usize>(separator !== 0);
      // A member's value is listed if its name was.
      if (separator !== 0x3a && listedDepth === depth) {
        const wanted = load<i32>(COMPACTION + 4 * min(depth, lastDepth), 24);
        if (kind !== NAME) isListed = wanted === -1;
        else if (token & (ESCAPED | UNFINISHED)) isListed = wanted !== 0;
        else isListed = (wanted & nameBit(size, byteAt(start + 1), byteAt(start + size - 2))) !== 0;
      }
    }
    if (kind === OPEN) {
      depth++;
      listedDepth += <i32>isListed;
    }
    copyBytes(out, start, size);
    store<u32>(list, ((<u32>out) << 8) | (token & 0xff));
    out += size;
    store<u32>(list, <u32>out, 4);
    list += (<usize>isListed) << 3;
    separator = kind === NAME ? 0x3a : kind === OPEN ? 0 : 0x2c;
  }
  store<i32>(COMPACTION, depth);
  store<i32>(COMPACTION, listedDepth, 4);
  store<i32>(COMPACTION, <i32>isListed, 8);
  store<u32>(COMPACTION, separator, 12);
  store<u32>(COMPACTION, out, 16);
  store<u32>(COMPACTION, list, 20);
}
