/** A mask as a policy writes it. */
export interface MaskRule {
  keepStart?: number;
  keepEnd?: number;
  keepFrom?: string;
  length?: number;
}

export interface Mask {
  keepStart: number;
  keepEnd: number;
  /** The code points of `keepFrom`, or none. */
  marker: readonly number[];
  /** The number of stars. Without it, there is one for each hidden code point. */
  length: number | undefined;
  /** Another mask on the same value. */
  next: Mask | undefined;
}

/** The most code points that `keepFrom` keeps. They wait in memory, as a later marker may come. */
const MAX_KEPT_ENDING = 16_384;

// One code point as JSON spells it: an escaped surrogate pair, another escape, or a character.
const CODE_POINT = /\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u....|\\.|./gsu;
const HIGH_SURROGATE = /^\\u[dD][89abAB]..$/;

const decoded = (spelling: string): number =>
  (spelling[0] === "\\" ? JSON.parse(`"${spelling}"`) : spelling).codePointAt(0);

export const compileMask = ({ keepStart = 0, keepEnd = 0, keepFrom, length }: MaskRule): Mask => ({
  keepStart,
  keepEnd,
  marker: Array.from(keepFrom ?? "", (point) => point.codePointAt(0) as number),
  length,
  next: undefined,
});

/** The masks of both lists on one value. If any hides the value's length, all together do. */
export function bothMasks(added: Mask, others: Mask | undefined): Mask {
  if (!others) return added;
  let all = others;
  for (let mask: Mask | undefined = added; mask; mask = mask.next) {
    const length = Math.max(mask.length ?? -1, all.length ?? -1);
    all = { ...mask, length: length < 0 ? undefined : length, next: all };
  }
  return all;
}

/** Gives a value's code point, counting back from 1 for its last. */
type PointFromEnd = (distance: number) => number;

/** The number of code points from the last marker on. A marker that starts the value is none. */
function endingSize(marker: readonly number[], total: number, pointAt: PointFromEnd): number {
  const limit = Math.min(total - 1, MAX_KEPT_ENDING);
  for (let size = marker.length; size <= limit; size++) {
    let same = 0;
    while (same < marker.length && marker[same] === pointAt(size - same)) same++;
    if (same === marker.length) return size;
  }
  return 0;
}

/** How many code points show at each end of a value that has `total` of them. */
export function visibleEnds(
  first: Mask,
  total: number,
  pointAt: PointFromEnd,
): { start: number; end: number } {
  let start = total;
  let end = total;
  for (let mask: Mask | undefined = first; mask; mask = mask.next) {
    const ending = endingSize(mask.marker, total, pointAt);
    const keepEnd = Math.max(mask.keepEnd, ending);
    const hidesSome = mask.keepStart + keepEnd < total;
    start = Math.min(start, hidesSome ? mask.keepStart : 0);
    end = Math.min(end, hidesSome ? keepEnd : ending);
  }
  return { start, end };
}

/** What stands for a masked object, array or boolean. */
export const placeholder = ({ length = 3 }: Mask): string => "*".repeat(length);

/** Masks a number or the inside of a string, piece by piece. It holds only what may yet show. */
export class Masker {
  readonly #mask: Mask;
  /** The most code points that any of the masks shows at the start, and at the end. */
  readonly #maxStart: number = 0;
  readonly #maxEnd: number = 0;
  /** Code points, as JSON spells them, that are not written yet. */
  #waiting: string[] = [];
  #written = 0;
  /** An escaped high surrogate, whose other half may begin the next piece. */
  #half = "";

  constructor(first: Mask) {
    this.#mask = first;
    for (let mask: Mask | undefined = first; mask; mask = mask.next) {
      const ending = mask.marker.length > 0 ? MAX_KEPT_ENDING : 0;
      this.#maxStart = Math.max(this.#maxStart, mask.keepStart);
      this.#maxEnd = Math.max(this.#maxEnd, mask.keepEnd, ending);
    }
  }

  /** Takes JSON text that splits no escape, and returns as much of the result as is certain. */
  next(piece: string, last: boolean): string {
    const points = this.#waiting;
    const added = (this.#half + piece).match(CODE_POINT) ?? ([] as string[]);
    this.#half = !last && HIGH_SURROGATE.test(added.at(-1) ?? "") ? (added.pop() as string) : "";
    for (const point of added) points.push(point);
    // Waiting for twice the longest ending keeps the work linear when the pieces are tiny.
    if (!last && points.length <= this.#maxStart + 2 * this.#maxEnd) return "";

    const visible = visibleEnds(this.#mask, this.#written + points.length, (distance) =>
      decoded(points[points.length - distance] as string),
    );
    const isFirst = this.#written === 0;
    const start = isFirst ? visible.start : 0;
    const end = points.length - (last ? visible.end : this.#maxEnd);
    const { length } = this.#mask;
    const stars = "*".repeat(length === undefined ? end - start : isFirst ? length : 0);
    this.#written += end;
    this.#waiting = points.slice(end);
    return points.slice(0, start).join("") + stars + (last ? this.#waiting.join("") : "");
  }
}
