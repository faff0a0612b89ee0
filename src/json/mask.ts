import type { Bytes } from "../bytes/bytes.ts";

export interface Mask {
  keepStart: number;
  keepEnd: number;
  /** A value of this many code points or fewer is hidden whole. */
  hideUpTo: number;
}

// One code point as JSON spells it: an escaped surrogate pair, another escape, or a character.
const CODE_POINT = /\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u....|\\.|./gsu;
const HIGH_SURROGATE = /^\\u[dD][89abAB]..$/;

/** Masks plain ASCII in place, where a byte is a code point. Returns false, and changes nothing, for other text. */
export function maskAscii(mask: Mask, bytes: Bytes, start: number, end: number): boolean {
  for (let at = start; at < end; at++)
    if ((bytes[at] as number) >= 0x80 || bytes[at] === 0x5c) return false;
  const shows = end - start > mask.hideUpTo;
  const last = shows ? end - mask.keepEnd : end;
  for (let at = shows ? start + mask.keepStart : start; at < last; at++) bytes[at] = 0x2a;
  return true;
}

/** Masks the inside of one string, or one number, piece by piece. It holds only what it may yet have to show. */
export class Masker {
  readonly #mask: Mask;
  #held: string[] = [];
  #startShown = false;
  /** An escaped high surrogate, whose other half may begin the next piece. */
  #half = "";

  constructor(mask: Mask) {
    this.#mask = mask;
  }

  /** Takes JSON text that splits no escape, and returns as much of the result as is settled. */
  next(piece: string, last: boolean): string {
    const { keepStart, keepEnd, hideUpTo } = this.#mask;
    const points = this.#held.concat((this.#half + piece).match(CODE_POINT) ?? []);
    this.#half = !last && HIGH_SURROGATE.test(points.at(-1) ?? "") ? (points.pop() as string) : "";
    if (!this.#startShown && points.length <= hideUpTo) {
      this.#held = points;
      return last ? "*".repeat(points.length) : "";
    }
    const start = this.#startShown ? 0 : keepStart;
    const end = Math.max(start, points.length - keepEnd);
    this.#startShown = true;
    this.#held = points.slice(end);
    return (
      points.slice(0, start).join("") + "*".repeat(end - start) + (last ? this.#held.join("") : "")
    );
  }
}
