// Each function moves past one piece of JSON. None checks for the end: the zero byte put there
// stops them all.
import { byteAt } from "./memory";

export const QUOTE: u32 = 0x22;
export const BACKSLASH: u32 = 0x5c;

// The first four bytes of each literal, as little-endian words.
export const TRUE_WORD: u32 = 0x65757274;
export const FALSE_WORD: u32 = 0x736c6166;
export const NULL_WORD: u32 = 0x6c6c756e;

export function pastSpace(at: usize): usize {
  if (byteAt(at) > 0x20) return at;
  if (byteAt(at) === 0x20 && byteAt(at + 1) > 0x20) return at + 1;
  while (true) {
    const bytes = v128.load(at);
    // The four whitespace bytes differ in their low halves, so each finds itself in this table and
    // no other byte does.
    const table = i8x16(0x20, -1, -1, -1, -1, -1, -1, -1, -1, 0x09, 0x0a, -1, -1, 0x0d, -1, -1);
    const spaces = i8x16.eq(bytes, i8x16.swizzle(table, v128.and(bytes, i8x16.splat(15))));
    const others = i8x16.bitmask(spaces) ^ 0xffff;
    if (others !== 0) return at + ctz(others);
    at += 16;
  }
}

/**
 * A bit for each of 16 bytes that a string cannot hold as it is: a quote, a backslash or a control
 * character.
 */
export function specials(at: usize): i32 {
  const bytes = v128.load(at);
  // Flipping bit 1 turns the quote into 0x20, next to the control characters, so one comparison
  // finds both.
  const flipped = v128.xor(bytes, i8x16.splat(2));
  const low = i8x16.eq(i8x16.min_u(flipped, i8x16.splat(0x20)), flipped);
  return i8x16.bitmask(v128.or(low, i8x16.eq(bytes, i8x16.splat(<i8>BACKSLASH))));
}

export function pastPlainText(at: usize): usize {
  while (true) {
    const found = specials(at);
    if (found !== 0) return at + ctz(found);
    at += 16;
  }
}

/**
 * Stops at a quote, a control character, or the backslash of an escape that is wrong or cut short.
 */
export function pastEscapedText(at: usize): usize {
  while (byteAt(at) === BACKSLASH) {
    const next = pastEscape(at);
    if (next - at !== (byteAt(at + 1) === 0x75 ? 6 : 2)) break;
    at = pastPlainText(next);
  }
  return at;
}

/** Moves past the valid start of an escape. */
export function pastEscape(at: usize): usize {
  const letter = byteAt(at + 1);
  if (letter === 0x75) {
    let next = at + 2;
    while (next < at + 6 && (isDigit(next) || (byteAt(next) | 0x20) - 0x61 < 6)) next++;
    return next;
  }
  const known = i8x16(
    0x22,
    0x5c,
    0x2f,
    0x62,
    0x66,
    0x6e,
    0x72,
    0x74,
    0x74,
    0x74,
    0x74,
    0x74,
    0x74,
    0x74,
    0x74,
    0x74,
  );
  return v128.any_true(i8x16.eq(known, i8x16.splat(<i8>letter))) ? at + 2 : at + 1;
}

/** Moves past the valid start of something that is not a whole `true`, `false` or `null`. */
export function pastBrokenLiteral(at: usize): usize {
  const first = byteAt(at);
  const word = first === 0x74 ? TRUE_WORD : first === 0x66 ? FALSE_WORD : NULL_WORD;
  return at + (ctz(load<u32>(at) ^ word) >> 3);
}

export function isDigit(at: usize): bool {
  return byteAt(at) - 0x30 < 10;
}

export function pastDigits(at: usize): usize {
  while (isDigit(at)) at++;
  return at;
}
