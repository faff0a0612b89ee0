// The JSON scanner (RFC 8259): a state machine that can stop after any window and resume in the
// next.
// biome-ignore-all lint/suspicious/noFallthroughSwitchClause: each state leads to the next
import {
  AFTER_INTEGER,
  AFTER_VALUE,
  BOOLEAN,
  CLOSE,
  COLON,
  COMMA,
  CONTINUED,
  ESCAPED,
  EXPONENT_SIGN,
  EXPONENT_START,
  FIRST_ITEM,
  FIRST_NAME,
  FRACTION_START,
  IN_EXPONENT,
  IN_FRACTION,
  IN_INTEGER,
  IN_NAME,
  IN_STRING,
  INTEGER_START,
  MAX_DEPTH,
  NAME,
  NEXT_NAME,
  NO_TOKENS,
  NULL,
  NUMBER,
  OPEN,
  OUTLINE,
  STRING,
  TOO_DEEP,
  UNFINISHED,
  VALUE,
} from "./codes";
import {
  BACKSLASH,
  FALSE_WORD,
  isDigit,
  NULL_WORD,
  pastBrokenLiteral,
  pastDigits,
  pastEscape,
  pastEscapedText,
  pastPlainText,
  pastSpace,
  QUOTE,
  TRUE_WORD,
} from "./lexemes";
import { byteAt, INPUT, OUTPUT, STACK } from "./memory";

/**
 * Five words that `scan` leaves: the state, the depth, the bytes consumed, the bytes found valid,
 * and the tokens' end.
 */
export const RESULT: usize = memory.data(20, 4);

const END_ARRAY: u32 = 0x5d;
const END_OBJECT: u32 = 0x7d;

// AssemblyScript compiles a generic function once for each type, which leaves no test of the mode
// in the loop.
type Silent = u8;
type Outline = u16;
type Everything = u32;

/**
 * Scans `length` bytes of input. An escape or literal that they cut short is valid so far, but is
 * not consumed.
 */
export function scan(length: i32, state: i32, depth: i32, listing: i32): void {
  const end = INPUT + length;
  const displaced = byteAt(end);
  store<u8>(end, 0);
  if (listing === NO_TOKENS) run<Silent>(end, state, depth);
  else if (listing === OUTLINE) run<Outline>(end, state, depth);
  else run<Everything>(end, state, depth);
  store<u8>(end, displaced);
}

function list<Mode>(out: usize, depth: i32, kind: i32, start: usize, end: usize): usize {
  if (sizeof<Mode>() === sizeof<Silent>()) return out;
  if (sizeof<Mode>() === sizeof<Outline>() && depth > 1) return out;
  store<u32>(out, ((<u32>start) << 8) | kind);
  store<u32>(out, <u32>end, 4);
  return out + 8;
}

// Cases are in the order of a typical member and fall through, since a jump by state is hard to
// predict. `continue` goes to another state; `break` stops at a byte that does not fit, which may
// be the end's zero.
function run<Mode>(end: usize, state: i32, depth: i32): void {
  let at = INPUT;
  let out = OUTPUT;
  let start = at;
  let flags = CONTINUED;
  let closer = byteAt(STACK + depth);
  while (true) {
    switch (state) {
      case FIRST_NAME:
      case NEXT_NAME:
        at = pastSpace(at);
        if (byteAt(at) !== QUOTE) {
          if (state === NEXT_NAME || byteAt(at) !== END_OBJECT) break;
          state = AFTER_VALUE;
          continue;
        }
        start = at++;
        flags = 0;
      case IN_NAME:
        at = pastPlainText(at);
        if (byteAt(at) !== QUOTE) {
          if (byteAt(at) === BACKSLASH) flags |= ESCAPED;
          at = pastEscapedText(at);
          state = IN_NAME;
          if (byteAt(at) !== QUOTE) break;
        }
        out = list<Mode>(out, depth, NAME | flags, start, ++at);
      case COLON:
        at = pastSpace(at);
        state = COLON;
        if (byteAt(at) !== 0x3a) break;
        at++;
        state = VALUE;
      case FIRST_ITEM:
      case VALUE: {
        at = pastSpace(at);
        start = at;
        flags = 0;
        const first = byteAt(at);
        if (first !== QUOTE) {
          if ((first | 0x20) === 0x7b) {
            state = TOO_DEEP;
            if (depth === MAX_DEPTH) break;
            out = list<Mode>(out, depth, OPEN, start, ++at);
            // In ASCII each closing bracket is two after its opening one.
            closer = first + 2;
            store<u8>(STACK + ++depth, closer);
            state = closer === END_OBJECT ? FIRST_NAME : FIRST_ITEM;
            continue;
          }
          if (isDigit(at) || first === 0x2d) {
            at += <usize>(first === 0x2d);
            state = INTEGER_START;
            continue;
          }
          const word = load<u32>(at);
          if (word === TRUE_WORD || word === NULL_WORD) {
            at += 4;
            out = list<Mode>(out, depth, word === NULL_WORD ? NULL : BOOLEAN, start, at);
          } else if (word === FALSE_WORD && byteAt(at + 4) === 0x65) {
            at += 5;
            out = list<Mode>(out, depth, BOOLEAN, start, at);
          } else if (state !== FIRST_ITEM || first !== END_ARRAY) break;
          state = AFTER_VALUE;
          continue;
        }
        at++;
      }
      case IN_STRING:
        at = pastPlainText(at);
        if (byteAt(at) !== QUOTE) {
          at = pastEscapedText(at);
          state = IN_STRING;
          if (byteAt(at) !== QUOTE) break;
        }
        out = list<Mode>(out, depth, STRING | flags, start, ++at);
      case AFTER_VALUE:
        at = pastSpace(at);
        state = AFTER_VALUE;
        if (depth === 0) break;
        if (byteAt(at) === 0x2c) {
          if (sizeof<Mode>() === sizeof<Outline>()) out = list<Mode>(out, depth, COMMA, at, at + 1);
          at++;
          state = closer === END_OBJECT ? NEXT_NAME : VALUE;
          continue;
        }
        if (byteAt(at) !== closer) break;
        closer = byteAt(STACK + --depth);
        out = list<Mode>(out, depth, CLOSE, at, at + 1);
        at++;
        continue;

      case INTEGER_START:
        if (!isDigit(at)) break;
        if (byteAt(at++) === 0x30) {
          state = AFTER_INTEGER;
          continue;
        }
      case IN_INTEGER:
        at = pastDigits(at);
        state = IN_INTEGER;
      case AFTER_INTEGER:
        if (at === end) break;
        if (byteAt(at) !== 0x2e) {
          if ((byteAt(at) | 0x20) === 0x65) {
            at++;
            state = EXPONENT_SIGN;
          } else {
            out = list<Mode>(out, depth, NUMBER | flags, start, at);
            state = AFTER_VALUE;
          }
          continue;
        }
        at++;
        state = FRACTION_START;
      case FRACTION_START:
        if (!isDigit(at)) break;
      case IN_FRACTION:
        at = pastDigits(at);
        state = IN_FRACTION;
        if (at === end) break;
        if ((byteAt(at) | 0x20) !== 0x65) {
          out = list<Mode>(out, depth, NUMBER | flags, start, at);
          state = AFTER_VALUE;
          continue;
        }
        at++;
        state = EXPONENT_SIGN;
      case EXPONENT_SIGN:
        if (at === end) break;
        if (byteAt(at) === 0x2b || byteAt(at) === 0x2d) at++;
        state = EXPONENT_START;
      case EXPONENT_START:
        if (!isDigit(at)) break;
      case IN_EXPONENT:
        at = pastDigits(at);
        state = IN_EXPONENT;
        if (at === end) break;
        out = list<Mode>(out, depth, NUMBER | flags, start, at);
        state = AFTER_VALUE;
        continue;
    }
    break;
  }

  let right = at;
  if (state === VALUE || state === FIRST_ITEM) right = pastBrokenLiteral(at);
  else if (state >= IN_NAME) {
    if (state <= IN_STRING && byteAt(at) === BACKSLASH) right = pastEscape(at);
    const kind = state === IN_NAME ? NAME : state === IN_STRING ? STRING : NUMBER;
    out = list<Mode>(out, depth, kind | flags | UNFINISHED, start, at);
  }
  store<i32>(RESULT, state);
  store<i32>(RESULT, depth, 4);
  store<u32>(RESULT, at - INPUT, 8);
  store<u32>(RESULT, right - INPUT, 12);
  store<u32>(RESULT, out, 16);
}
