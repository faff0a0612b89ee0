// The top-level members of an object that is already checked and trimmed, and so starts with "{".
import { COMMA, CONTINUED, KIND, NAME, OPEN, OUTLINE, UNFINISHED } from "#kernel/codes";
import type { Bytes } from "../../bytes/bytes.ts";
import { MAX_SLICE, mayBeEscaped, Scanner, tokensOf } from "../scan/scanner.ts";
import { isSpace, nameAt } from "../scan/tokens.ts";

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

/**
 * Goes through the members whose values have begun. `select` gets the offsets of each name, with
 * its quotes, and returns the name if the member is of interest. `visit` then gets that member,
 * whose `end` is filled in later, and returns whether to go on.
 */
export function visitMembers(
  bytes: Bytes,
  select: (start: number, end: number, escaped: boolean) => string | undefined,
  visit: (member: Member) => boolean,
  likelyStop: "early" | "late" = "late",
): void {
  const scanner = new Scanner(OUTLINE);
  // A small first slice makes stopping early cheap.
  const firstSlice = likelyStop === "early" ? 64 : MAX_SLICE;
  let comma = -1;
  let start = 0;
  let current: Member | undefined;
  for (let at = 0, size = firstSlice; at < bytes.length; size = Math.min(size * 4, MAX_SLICE)) {
    for (const { words, shift } of tokensOf(scanner, bytes.subarray(at, at + size))) {
      for (let index = 0; index < words.length; index += 2) {
        const token = words[index] as number;
        const kind = token & KIND;
        const end = (words[index + 1] as number) + shift;
        if (kind === NAME && !(token & CONTINUED)) start = (token >> 8) + shift;
        if (token & UNFINISHED || kind === OPEN) continue;
        if (kind === COMMA) comma = end - 1;
        else if (kind === NAME) {
          let valueStart = end;
          while (bytes[valueStart] === 0x3a || isSpace(bytes[valueStart])) valueStart++;
          if (valueStart === bytes.length) return;
          const name = select(start, end, mayBeEscaped(token));
          if (name === undefined) continue;
          current = { name, comma, start, valueStart, end: -1 };
          if (!visit(current)) return;
        } else if (current) {
          current.end = end;
          current = undefined;
        }
      }
    }
    at += size;
  }
}

/**
 * Lists each member whose value has begun; the bytes may be a prefix of the object.
 * The list stops with the first member that is not `wanted`, whose `end` is then -1.
 */
export function listMembers(bytes: Bytes, wanted?: (name: string) => boolean): Member[] {
  const members: Member[] = [];
  visitMembers(
    bytes,
    (start, end) => nameAt(bytes, start, end),
    (member) => {
      members.push(member);
      return wanted?.(member.name) ?? true;
    },
    wanted ? "early" : "late",
  );
  return members;
}
