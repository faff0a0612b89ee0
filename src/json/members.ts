// The top-level members of an object that is already checked and trimmed, and so starts with "{".
import { type Bytes, concat } from "../bytes/bytes.ts";
import { INPUT, words } from "../bytes/kernel.ts";
import type { Transformer } from "../bytes/transformer.ts";
import { CLOSE, COMMA, CONTINUED, KIND, NAME, OPEN, OUTLINE, UNFINISHED } from "./codes.ts";
import { MAX_TOKEN_BYTES, nameAt, tooLong } from "./name.ts";
import { isSpace, Scanner } from "./scanner.ts";

export interface Member {
  /** Unescaped. */
  name: string;
  /** The offset of the comma before it, or -1 for the first. */
  comma: number;
  /** The offset of the name's opening quote. */
  start: number;
  valueStart: number;
  /** One past the value, or -1 if the bytes stop inside it. */
  end: number;
}

interface Token {
  kind: number;
  flags: number;
  start: number;
  end: number;
}

/** A slice's tokens are all in memory at once. */
const MAX_SLICE = 64 * 1024;

function readTokens(from: number, to: number, shift: number, tokens: Token[]): void {
  for (let at = from; at < to; at += 2) {
    const word = words[at] as number;
    const end = (words[at + 1] as number) + shift;
    tokens.push({ kind: word & KIND, flags: word, start: (word >> 8) + shift, end });
  }
}

/** A chunk's tokens with their offsets in the stream, copied out because a caller's callback may use the kernel. */
function outline(scanner: Scanner, chunk: Bytes): Token[] {
  const tokens: Token[] = [];
  scanner.push(chunk, (from, to) => readTokens(from, to, scanner.offset - INPUT, tokens));
  return tokens;
}

/**
 * Lists each member whose value has begun; the bytes may be a prefix of the object.
 * The list stops with the first member that is not `wanted`, whose `end` is then -1.
 */
export function listMembers(bytes: Bytes, wanted?: (name: string) => boolean): Member[] {
  const members: Member[] = [];
  const scanner = new Scanner(OUTLINE);
  let comma = -1;
  let start = 0;
  let open: Member | undefined;
  // Slices start small and grow, so that stopping early costs little.
  for (
    let at = 0, size = wanted ? 64 : MAX_SLICE;
    at < bytes.length;
    at += size, size = Math.min(size * 4, MAX_SLICE)
  ) {
    for (const token of outline(scanner, bytes.subarray(at, at + size))) {
      if (token.kind === NAME && !(token.flags & CONTINUED)) start = token.start;
      if (token.flags & UNFINISHED || token.kind === OPEN) continue;
      if (token.kind === COMMA) comma = token.start;
      else if (token.kind === NAME) {
        let valueStart = token.end;
        while (bytes[valueStart] === 0x3a || isSpace(bytes[valueStart])) valueStart++;
        if (valueStart === bytes.length) return members;
        open = { name: nameAt(bytes, start, token.end), comma, start, valueStart, end: -1 };
        members.push(open);
        if (wanted && !wanted(open.name)) return members;
      } else if (open) {
        open.end = token.end;
        open = undefined;
      }
    }
  }
  return members;
}

/**
 * Emits the bytes between the outer braces, less the members that `take` refuses. A member reaches from the comma
 * before it to the next comma. `take` is asked before any of that is emitted; a name over 64 KiB is `too_large`.
 */
export function innerMembers(take: (name: string) => boolean): Transformer {
  const scanner = new Scanner(OUTLINE);
  let received = 0;
  let depth = 0;
  let mode: "drop" | "hold" | "pass" = "drop";
  let taken = false;
  // What lies between the last comma or the opening brace and the end of a name.
  let held: Bytes[] = [];
  let heldFrom = 0;
  let nameStart = 0;

  return {
    push(chunk, out) {
      const base = received;
      let done = base;
      received += chunk.length;
      const advance = (to: number): void => {
        if (mode === "hold" && to - heldFrom > MAX_TOKEN_BYTES) throw tooLong("a name", heldFrom);
        if (to > done && mode !== "drop")
          (mode === "hold" ? held : out).push(chunk.subarray(done - base, to - base));
        done = to;
      };

      for (const { kind, flags, start, end } of outline(scanner, chunk)) {
        if (kind === COMMA || (kind === OPEN && depth++ === 0)) {
          advance(start);
          // A comma is only wanted after a member that was taken.
          heldFrom = done = taken ? start : end;
          mode = "hold";
        } else if (kind === CLOSE && --depth === 0) {
          advance(start);
          out.push(...held);
          mode = "drop";
        } else if (kind === NAME) {
          if (!(flags & CONTINUED)) nameStart = start;
          if (flags & UNFINISHED) continue;
          advance(end);
          const lead = concat(held);
          held = [];
          mode = take(nameAt(lead, nameStart - heldFrom, lead.length)) ? "pass" : "drop";
          if (mode === "pass") out.push(lead);
          taken ||= mode === "pass";
        }
      }
      advance(received);
    },
    end: () => scanner.end(),
  };
}
