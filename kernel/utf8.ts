import { byteAt, INPUT } from "./memory";

let broken = false;

/** Whether the last `wholeCharacters` stopped at bytes that no further input can make valid. */
export function textIsBroken(): bool {
  return broken;
}

/** The length of the input's longest prefix of whole, valid characters (RFC 3629, section 4). */
export function wholeCharacters(length: i32): i32 {
  const end = INPUT + length;
  let at = INPUT;
  while (at + 64 <= end) {
    const front = v128.or(v128.load(at), v128.load(at, 16));
    const back = v128.or(v128.load(at, 32), v128.load(at, 48));
    // The bytes just before count too: a character begun there must not be cut short by ASCII.
    if (i8x16.bitmask(v128.or(v128.or(front, back), v128.load(at - 3))) !== 0) {
      let wrong = i8x16.splat(0);
      for (let lane: usize = 0; lane < 64; lane += 16) wrong = v128.or(wrong, misplaced(at + lane));
      if (i8x16.bitmask(wrong) !== 0) break;
    }
    at += 64;
  }
  // The tail, or the exact place of an error, is left to the byte loop, from the start of a
  // character.
  if (at > INPUT) {
    do at--;
    while ((byteAt(at) & 0xc0) === 0x80);
  }
  return <i32>(walk(at, end) - INPUT);
}

/** Sets the top bit of each of 16 bytes that cannot follow the three bytes before it. */
function misplaced(at: usize): v128 {
  const byte = v128.load(at);
  const before = v128.load(at - 1);
  const owed = v128.or(
    v128.or(atLeast(before, 0xc0), atLeast(v128.load(at - 2), 0xe0)),
    atLeast(v128.load(at - 3), 0xf0),
  );
  const continues = i8x16.lt_s(byte, i8x16.splat(<i8>0xc0));
  // After these four leads the second byte's range narrows, to rule out long forms, surrogates and
  // U+110000 up.
  const three = v128.bitselect(is(before, 0xed), is(before, 0xe0), atLeast(byte, 0xa0));
  const four = v128.bitselect(is(before, 0xf4), is(before, 0xf0), atLeast(byte, 0x90));
  const never = v128.or(atLeast(byte, 0xf5), is(v128.or(byte, i8x16.splat(1)), 0xc1));
  return v128.or(v128.or(v128.xor(owed, continues), never), v128.or(three, four));
}

/** The answer is in each byte's top bit. `least` is 0x80 or more. */
function atLeast(bytes: v128, least: i32): v128 {
  return i8x16.sub_sat_u(bytes, i8x16.splat(<i8>(least - 0x80)));
}

function is(bytes: v128, value: i32): v128 {
  return i8x16.eq(bytes, i8x16.splat(<i8>value));
}

function walk(at: usize, end: usize): usize {
  broken = false;
  while (at < end) {
    const lead = byteAt(at);
    if (lead < 0x80) {
      at++;
      continue;
    }
    broken = lead < 0xc2 || lead > 0xf4;
    if (broken) return at;
    const size: usize = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    let least: u32 = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
    let most: u32 = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
    for (let next = at + 1; next < at + size; next++) {
      if (next === end) return at;
      broken = byteAt(next) < least || byteAt(next) > most;
      if (broken) return at;
      least = 0x80;
      most = 0xbf;
    }
    at += size;
  }
  return at;
}
