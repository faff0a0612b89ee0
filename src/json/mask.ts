export interface Mask {
  keepStart: number;
  keepEnd: number;
  /** A value of this many code points or fewer is hidden whole. */
  hideUpTo: number;
}

// One code point as JSON spells it: an escaped surrogate pair, another escape, or a character.
const CODE_POINT = /\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u....|\\.|./gsu;
const HIGH_SURROGATE = /^\\u[dD][89abAB]..$/;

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
    return points.slice(0, start).join("") + "*".repeat(end - start) + (last ? this.#held.join("") : "");
  }
}
