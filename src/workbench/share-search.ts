// Finds requests on the right side of each share. A hash cannot be undone, so this counts through
// the variants of a request until one fits.

import { distinctBy } from "../collections.ts";
import type { RequestHead } from "../http/head.ts";
import type { Policy } from "../policy/compile.ts";
import { viewPath } from "../policy/pattern.ts";
import type { Share } from "../policy/share.ts";
import { matches, shareIn, valueConditionsIn } from "../policy/when.ts";
import type { Variable } from "../template/parse.ts";

/** One variant in 10,000 is inside the smallest share. */
const MAX_TRIES = 60_000;
/** Once all searches together have had this many, each gets `FEW_TRIES`. */
const MAX_TRIES_IN_ALL = 300_000;
const FEW_TRIES = 1000;
const MAX_VARIABLES_TO_COMBINE = 4;

/** Variant 0 is the plain request. Each other one has values of its own, also for `filled`. */
export interface Variant {
  number: number;
  filled: readonly Variable[];
}

export const PLAIN: Variant = { number: 0, filled: [] };

type RequestFor = (variant: Variant) => RequestHead | undefined;

/** Under `${header.a|or(header.b)}`, a request with only `b` may go where none with both does. */
function subsetsOf(variables: readonly Variable[]): (readonly Variable[])[] {
  if (variables.length > MAX_VARIABLES_TO_COMBINE) return [variables];
  return Array.from({ length: 2 ** variables.length }, (_, bits) =>
    variables.filter((_, index) => bits & (1 << index)),
  );
}

/** A filter may want what no variant has, such as a date. */
const mayRefuseVariants = ({ variables }: Share): boolean =>
  variables.some(({ filters }) => filters.some(({ kind }) => kind !== "fallback"));

export class ShareSearch {
  readonly #policies: readonly Policy[];
  /** Many routes may have the same shares, so the best variant for those is tried first. */
  readonly #best = new Map<string, number>();
  readonly #givenUp = new Set<string>();
  #triesLeft = MAX_TRIES_IN_ALL;

  constructor(policies: readonly Policy[]) {
    this.#policies = policies;
  }

  /** The shares of the routes that have a request's path and its other conditions, in order. */
  #sharesFor(request: RequestHead): Share[] {
    const view = viewPath(request.url.pathname);
    return this.#policies
      .flatMap(({ tree }) => tree.candidates(view, request))
      .filter(({ route }) =>
        valueConditionsIn(route.conditions).every((it) => matches(it, request)),
      )
      .sort((a, b) => a.route.index - b.route.index)
      .flatMap(({ route }) => shareIn(route.conditions) ?? []);
  }

  /**
   * Variants that are inside the `wanted` shares. Among them is one that is outside every other
   * share that it can be outside of. Undefined stands for one that was not found.
   */
  *variants(wanted: readonly Share[], requestFor: RequestFor): Generator<Variant | undefined> {
    const plain = requestFor(PLAIN);
    if (!plain) return yield PLAIN;
    const missed = wanted.filter((share) => !matches(share, plain));
    if (missed.length === 0) yield PLAIN;
    const othersFor = (request: RequestHead): Share[] =>
      this.#sharesFor(request).filter((it) => it.percent < 100 && !wanted.includes(it));
    const inTheWay = othersFor(plain).filter((share) => matches(share, plain));
    if (missed.length + inTheWay.length === 0) return;

    const read = [...wanted, ...inTheWay].flatMap((share) => share.variables);
    // Filling those may bring other shares in the way, which may read more.
    const others = othersFor(requestFor({ number: 1, filled: read }) ?? plain);
    const names = new Set(read.map(({ name }) => name));
    const related = others.filter((share) => share.variables.some(({ name }) => names.has(name)));
    const variables = [...read, ...related.flatMap((share) => share.variables)];
    let couldVary = false;
    for (const filled of subsetsOf(distinctBy(variables, ({ name }) => name))) {
      const sample = requestFor({ number: 1, filled }) ?? plain;
      const varies = (share: Share): boolean => share.textOf(sample) !== share.textOf(plain);
      if (!missed.every(varies)) continue;
      couldVary = true;
      // Whoever is inside a tenth is inside a half, by the same text.
      const isImplied = (other: Share): boolean =>
        wanted.some(
          (it) => it.percent <= other.percent && it.textOf(sample) === other.textOf(sample),
        );
      const unwanted = others.filter((other) => varies(other) && !isImplied(other));
      yield* this.#count(wanted, unwanted, filled, requestFor);
    }
    if (!couldVary && missed.some(mayRefuseVariants)) yield undefined;
  }

  /** Each variant that gets past more of the `unwanted` shares than those before it. */
  *#count(
    wanted: readonly Share[],
    unwanted: readonly Share[],
    filled: readonly Variable[],
    requestFor: RequestFor,
  ): Generator<Variant | undefined> {
    const key = JSON.stringify([wanted, unwanted, filled], ["by", "percent", "name"]);
    const most = this.#givenUp.has(key) ? 1 : this.#triesLeft > 0 ? MAX_TRIES : FEW_TRIES;
    let passed = -1;
    for (let tries = 0; tries < most; tries++) {
      this.#triesLeft--;
      const variant = { number: tries || (this.#best.get(key) ?? 1), filled };
      const request = requestFor(variant);
      if (!request || !wanted.every((share) => matches(share, request))) continue;
      const stoppedAt = unwanted.findIndex((share) => matches(share, request));
      if (stoppedAt >= 0 && stoppedAt <= passed) continue;
      passed = stoppedAt;
      this.#best.set(key, variant.number);
      yield variant;
      if (stoppedAt < 0) return;
    }
    this.#givenUp.add(key);
    yield undefined;
  }
}
