// Each encoder reads `length` bytes of input, writes to the output, and returns the address where
// that ends.
import { BACKSLASH, QUOTE, specials } from "./lexemes";
import { byteAt, INPUT, OUTPUT } from "./memory";

function hexDigit(value: u32, ten: u32): u32 {
  return value < 10 ? 0x30 + value : ten + value - 10;
}

function hexPair(byte: u32, ten: u32): u32 {
  return hexDigit(byte >> 4, ten) | (hexDigit(byte & 15, ten) << 8);
}

export function hex(length: i32): usize {
  return writeHex(length, i8x16(48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 97, 98, 99, 100, 101, 102));
}

export function upperHex(length: i32): usize {
  return writeHex(length, i8x16(48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 65, 66, 67, 68, 69, 70));
}

function writeHex(length: i32, digits: v128): usize {
  for (let done = 0; done < length; done += 8) {
    const bytes = v128.load8x8_u(INPUT + done);
    const halves = v128.and(v128.or(i16x8.shr_u(bytes, 4), i16x8.shl(bytes, 8)), i8x16.splat(15));
    v128.store(OUTPUT + 2 * done, i8x16.swizzle(digits, halves));
  }
  return OUTPUT + 2 * length;
}

/**
 * Fills a table with one word for each byte: its percent-encoding, with the length in the top byte.
 * Letters, digits, "-", ".", "_" and `alsoPlain` stand for themselves.
 */
function fillPercentTable(table: usize, alsoPlain: u32): void {
  for (let byte: u32 = 0; byte < 256; byte++) {
    const mark = byte === alsoPlain || byte === 0x2d || byte === 0x2e || byte === 0x5f;
    let form = (3 << 24) | (hexPair(byte, 0x41) << 8) | 0x25;
    if (mark || byte - 0x30 < 10 || (byte | 0x20) - 0x61 < 26) form = (1 << 24) | byte;
    store<u32>(table + 4 * byte, form);
  }
}

/** Java's URLEncoder keeps "*" and writes a space as "+". */
const URL_TABLE: usize = memory.data(1024, 4);
fillPercentTable(URL_TABLE, 0x2a);
store<u32>(URL_TABLE + 4 * 0x20, (1 << 24) | 0x2b);

/** RFC 3986, section 2.3, keeps "~". */
const RFC3986_TABLE: usize = memory.data(1024, 4);
fillPercentTable(RFC3986_TABLE, 0x7e);

function writeFromTable(table: usize, out: usize, byte: u32): usize {
  const form = load<u32>(table + 4 * byte);
  store<u32>(out, form);
  return out + (form >> 24);
}

function writeUrlForm(out: usize, byte: u32): usize {
  return writeFromTable(URL_TABLE, out, byte);
}

function percentEncode(length: i32, table: usize): usize {
  let out = OUTPUT;
  for (let at = INPUT; at < INPUT + length; at++) out = writeFromTable(table, out, byteAt(at));
  return out;
}

export function url(length: i32): usize {
  return percentEncode(length, URL_TABLE);
}

export function rfc3986(length: i32): usize {
  return percentEncode(length, RFC3986_TABLE);
}

/**
 * The 16 Base64 digits of 12 bytes. `offsets` holds the distance from a value to its digit, for
 * each range.
 */
function digitsOf(at: usize, offsets: v128): v128 {
  const bytes = v128.load(at);
  // Each word becomes one group of three bytes, as a big-endian number.
  const groups = i8x16.swizzle(bytes, i8x16(2, 1, 0, -1, 5, 4, 3, -1, 8, 7, 6, -1, 11, 10, 9, -1));
  const halves = v128.and(
    v128.or(i32x4.shr_u(groups, 12), i32x4.shl(groups, 16)),
    i16x8.splat(0x0fff),
  );
  const values = v128.and(v128.or(i16x8.shr_u(halves, 6), i16x8.shl(halves, 8)), i8x16.splat(0x3f));
  // 0 for A-Z, 1 for a-z, 2 to 11 for the numerals, 12 and 13 for the last two.
  const range = i8x16.sub(
    i8x16.sub_sat_u(values, i8x16.splat(51)),
    i8x16.gt_s(values, i8x16.splat(25)),
  );
  return i8x16.add(values, i8x16.swizzle(offsets, range));
}

function offsetsFor(digit62: i32, digit63: i32): v128 {
  const common = i8x16(65, 71, -4, -4, -4, -4, -4, -4, -4, -4, -4, -4, 0, 0, 0, 0);
  return i8x16.replace_lane(
    i8x16.replace_lane(common, 12, <i8>(digit62 - 62)),
    13,
    <i8>(digit63 - 63),
  );
}

function writeDigits(from: usize, end: usize, out: usize, offsets: v128): usize {
  // A last group of one or two bytes is filled with zero bits (RFC 4648, section 4).
  const displaced = byteAt(end);
  store<u8>(end, 0);
  const last = out + ((end - from) * 4 + 2) / 3;
  for (let at = from; at < end; at += 12, out += 16) v128.store(out, digitsOf(at, offsets));
  store<u8>(end, displaced);
  return last;
}

export function base64url(length: i32): usize {
  return writeDigits(INPUT, INPUT + length, OUTPUT, offsetsFor(0x2d, 0x5f));
}

function writeBase64(from: usize, end: usize, out: usize): usize {
  const last = writeDigits(from, end, out, offsetsFor(0x2b, 0x2f));
  store<u16>(last, 0x3d3d);
  return out + ((end - from + 2) / 3) * 4;
}

export function base64(length: i32): usize {
  return writeBase64(INPUT, INPUT + length, OUTPUT);
}

const DIGITS: usize = memory.data(32, 16);

/** `base64` and then `url`, in one pass. */
export function base64ThenUrl(length: i32): usize {
  const end = INPUT + length;
  const offsets = offsetsFor(0x2b, 0x2f);
  let at = INPUT;
  let out = OUTPUT;
  for (; at + 12 <= end; at += 12) {
    const digits = digitsOf(at, offsets);
    v128.store(out, digits);
    // Only "+" and "/" are below "0".
    let marks = i8x16.bitmask(i8x16.lt_s(digits, i8x16.splat(0x30)));
    if (marks !== 0) v128.store(DIGITS, digits);
    for (; marks !== 0; marks &= marks - 1, out += 2) {
      const lane = <usize>ctz(marks);
      v128.store(writeUrlForm(out + lane, byteAt(DIGITS + lane)), v128.load(DIGITS + lane, 1));
    }
    out += 16;
  }
  const last = writeBase64(at, end, DIGITS);
  for (let digit = DIGITS; digit < last; digit++) out = writeUrlForm(out, byteAt(digit));
  return out;
}

/** The inside of a JSON string, escaped as `JSON.stringify` does. */
export function escapeText(length: i32): usize {
  const end = INPUT + length;
  let at = INPUT;
  let out = OUTPUT;
  while (true) {
    v128.store(out, v128.load(at));
    const plain = <usize>ctz(specials(at) | 0x10000);
    if (at + plain >= end) return out + (end - at);
    at += plain;
    out += plain;
    if (plain < 16) out = writeEscape(out, byteAt(at++));
  }
}

/** The letters for the bytes from 8 to 13: b, t, n, none, f and r. */
const LETTERS: usize = memory.data<u8>([0x62, 0x74, 0x6e, 0, 0x66, 0x72]);

function writeEscape(out: usize, byte: u32): usize {
  const letter =
    byte === QUOTE || byte === BACKSLASH ? byte : byte - 8 < 6 ? byteAt(LETTERS + byte - 8) : 0;
  if (letter !== 0) {
    store<u16>(out, BACKSLASH | (letter << 8));
    return out + 2;
  }
  // \u00, then two digits.
  store<u32>(out, 0x3030755c);
  store<u16>(out, hexPair(byte, 0x61), 4);
  return out + 6;
}
