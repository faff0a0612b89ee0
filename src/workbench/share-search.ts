// Finds requests on the right side of each share. A hash cannot be undone, so this counts through
// the variants of a request until one fits.

import type { RequestHead } from "../http/head.ts";
import type { Policy } from "../policy/compile.ts";
import { viewPath } from "../policy/pattern.ts";
import type { Share } from "../policy/share.ts";
import { matches, shareIn, valueConditionsIn } from "../policy/when.ts";

/** One variant in 10,000 is inside the smallest share. */
const MAX_TRIES = 60_000;
const MAX_TRIES_IN_ALL = 300_000;

/** Variant 0 is the plain request. Each other one has a value of its own for what `varied` read. */
export interface Variant {
  number: number;
  varied: readonly Share[];
}

export const PLAIN: Variant = { number: 0, varied: [] };

export class ShareSearch {
  readonly #policies: readonly Policy[];
  /** Many routes may have one share, so the variant that last served for it is tried first. */
  readonly #lastFound = new Map<string, number>();
  #triesLeft = MAX_TRIES_IN_ALL;

  constructor(policies: readonly Policy[]) {
    this.#policies = policies;
  }

  /** The shares of the routes that have a request's path, and whose other conditions it meets. */
  #sharesFor(request: RequestHead): Share[] {
    const view = viewPath(request.url.pathname);
    return this.#policies
      .flatMap(({ tree }) => tree.candidates(view, request))
      .filter(({ route }) =>
        valueConditionsIn(route.conditions).every((it) => matches(it, request)),
      )
      .flatMap(({ route }) => shareIn(route.conditions) ?? []);
  }

  /**
   * Variants that are inside the `wanted` shares, each inside another set of the other routes'
   * shares, until one is outside all that it can be. Undefined comes last if that one is not found.
   */
  *variants(
    wanted: readonly Share[],
    requestFor: (variant: Variant) => RequestHead | undefined,
  ): Generator<Variant | undefined> {
    const plain = requestFor(PLAIN);
    if (!plain) return yield PLAIN;
    const missed = wanted.filter((share) => !matches(share, plain));
    if (missed.length === 0) yield PLAIN;
    const others = this.#sharesFor(plain).filter((it) => it.percent < 100 && !wanted.includes(it));
    const varied = [...missed, ...others.filter((share) => matches(share, plain))];
    if (varied.length === 0) return;

    const sample = requestFor({ number: 1, varied }) ?? plain;
    const varies = (share: Share): boolean => share.textOf(sample) !== share.textOf(plain);
    if (!missed.every(varies)) return;
    // Whoever is inside a tenth is inside a half, by the same text.
    const isImplied = (other: Share): boolean =>
      wanted.some(
        (it) => it.percent <= other.percent && it.textOf(sample) === other.textOf(sample),
      );
    const avoidable = others.filter((other) => varies(other) && !isImplied(other));

    const key = JSON.stringify([wanted, avoidable], ["by", "percent"]);
    const seen = new Set<string>();
    for (let tries = 0; tries < MAX_TRIES && (tries === 0 || this.#triesLeft-- > 0); tries++) {
      const variant = { number: tries || (this.#lastFound.get(key) ?? 1), varied };
      const request = requestFor(variant);
      if (!request || !wanted.every((share) => matches(share, request))) continue;
      const sides = avoidable.map((share) => matches(share, request));
      if (seen.has(`${sides}`)) continue;
      seen.add(`${sides}`);
      this.#lastFound.set(key, variant.number);
      yield variant;
      if (!sides.includes(true)) return;
    }
    yield undefined;
  }
}
