// Lists the pairs of decisions, one from the old policy and one from the new, that a single request
// might get. Trying every route against every other would take minutes at 10,000 routes.

import type { Policy } from "../../policy/compile.ts";
import type { Pattern } from "../../policy/pattern.ts";
import type { Route } from "../../policy/route.ts";
import type { PathTree } from "../../policy/route-tree.ts";
import { leafOf } from "../../policy/route-tree.ts";
import type { Condition } from "../../policy/when.ts";
import type { Decision } from "./settings.ts";

/**
 * The longest increasing subsequence. Given the routes' old indexes in their new order, it holds
 * the routes that stayed in order, so only the others are reported as moved.
 */
export function longestIncreasing(numbers: readonly number[]): Set<number> {
  const tails: number[] = [];
  const previous = new Map<number, number | undefined>();
  for (const number of numbers) {
    const length = tails.findLastIndex((tail) => tail < number) + 1;
    previous.set(number, tails[length - 1]);
    tails[length] = number;
  }
  const run = new Set<number>();
  for (let number = tails.at(-1); number !== undefined; number = previous.get(number))
    run.add(number);
  return run;
}

/** The leaves of the patterns that match some path that `pattern` matches too. */
function* leavesOf<Item>(
  branch: PathTree<Item> | undefined,
  pattern: Pattern,
  depth = 0,
): Generator<Map<string, Item>> {
  if (!branch) return;
  if (branch.rest) yield branch.rest;
  const segment = pattern.segments[depth];
  if (segment === undefined && branch.exact) yield branch.exact;
  if (segment === undefined && !pattern.rest) return;
  const literals =
    typeof segment === "string"
      ? [branch.literals?.get(segment)]
      : (branch.literals?.values() ?? []);
  for (const next of [...literals, branch.param]) yield* leavesOf(next, pattern, depth + 1);
}

/** Finds the routes that could share a request with a route, without looking at each of them. */
class Overlaps {
  /** A leaf has its routes by a header that they ask for ("" for none), and then by its value. */
  readonly #root: PathTree<Map<string, Route[]>> = {};

  constructor(routes: readonly Route[]) {
    for (const route of routes) {
      const leaf = leafOf(this.#root, route.pattern);
      const { subject = "", value = "" } =
        route.conditions.find((each) => each.subject.startsWith("header ")) ?? {};
      const byValue = leaf.get(subject) ?? new Map<string, Route[]>();
      leaf.set(subject, byValue);
      if (!byValue.get(value)?.push(route)) byValue.set(value, [route]);
    }
  }

  /** The routes that share a path with the pattern, less those that want another header value. */
  *of(pattern: Pattern, conditions: readonly Condition[] = []): Generator<Route> {
    for (const leaf of leavesOf(this.#root, pattern)) {
      for (const [subject, byValue] of leaf) {
        const wanted = conditions.find((condition) => condition.subject === subject);
        for (const routes of wanted ? [byValue.get(wanted.value) ?? []] : byValue.values())
          yield* routes;
      }
    }
  }
}

export type Pair = [before: Decision, after: Decision];

/** A guard has a `requestFormat`. It refuses what has its path but misses its method or `when`. */
const guards = (route: Route): boolean => route.requestFormat.steps.length > 0;

/** The path pattern, less its parameters' names. */
const pathOf = ({ pattern: { rest, segments } }: Route): string =>
  JSON.stringify([rest, ...segments.map((each) => (typeof each === "string" ? each : null))]);

/** Equal for routes that take and refuse the same requests. */
function reachOf(route: Route): string {
  const conditions = route.conditions.map(({ subject, value }) => [subject, value]);
  return JSON.stringify([pathOf(route), route.pattern.methods, conditions, guards(route)]);
}

/** Maps each route that is in both policies, in the same order, to itself in the other policy. */
function counterparts(before: Policy, after: Policy): Map<Route, Route> {
  // Of routes with the same reach only the first is ever chosen, so it is the one that is paired.
  const unpaired = new Map(before.routes.toReversed().map((route) => [reachOf(route), route]));
  const pairs = after.routes.flatMap((route): [Route, Route][] => {
    const reach = reachOf(route);
    const old = unpaired.get(reach);
    unpaired.delete(reach);
    return old ? [[old, route]] : [];
  });
  const inOrder = longestIncreasing(pairs.map(([old]) => old.index));
  const kept = pairs.filter(([old]) => inOrder.has(old.index));
  return new Map([...kept, ...kept.map(([old, now]): [Route, Route] => [now, old])]);
}

export const served = (route: Route): Decision => ({ route, verdict: "served" });
const refusal = (route: Route): Decision => ({ route, verdict: "refused" });

/** One of the two policies, indexed for pairing. */
class Side {
  readonly #defaults: Route;
  /** The routes that were added, removed or moved, or share their path with such a guard. */
  readonly moved: Set<Route>;
  readonly #overlaps: Overlaps;
  readonly #refusing: Overlaps;
  /** For each path pattern, the first route that guards it. Only that one ever refuses. */
  readonly #guards = new Map<string, Route>();

  constructor(policy: Policy, counterpart: Map<Route, Route>, changedGuards: Set<string>) {
    this.#defaults = policy.defaults;
    this.#overlaps = new Overlaps(policy.routes);
    this.moved = new Set(
      policy.routes.filter((route) => !counterpart.has(route) || changedGuards.has(pathOf(route))),
    );
    for (const route of policy.routes.filter(guards).reverse())
      this.#guards.set(pathOf(route), route);
    this.#refusing = new Overlaps([...this.#guards.values()]);
  }

  isGuarded(route: Route): boolean {
    return this.#guards.has(pathOf(route));
  }

  decisionsOf(route: Route): Decision[] {
    const refuses = guards(route) && this.#guards.get(pathOf(route)) === route;
    return refuses ? [served(route), refusal(route)] : [served(route)];
  }

  /** The decisions of this policy that a request might get, given its decision in the other. */
  *rivalsOf({ route, verdict }: Decision): Generator<Decision> {
    yield served(this.#defaults);
    const conditions = verdict === "refused" ? [] : route.conditions;
    for (const rival of this.#overlaps.of(route.pattern, conditions)) yield served(rival);
    for (const guard of this.#refusing.of(route.pattern)) yield refusal(guard);
  }
}

/**
 * Every pair of decisions that one request can get, and some that none can.
 *
 * A request that goes to a route in one policy and to another in the other involves a route that
 * was added, removed or moved, or one that shares its path with such a guard. So only those are
 * paired with the routes that they overlap. All others are paired with themselves.
 */
export function* candidatePairs(before: Policy, after: Policy): Generator<Pair> {
  const counterpart = counterparts(before, after);
  const unpaired = [...before.routes, ...after.routes].filter((route) => !counterpart.has(route));
  const changedGuards = new Set(unpaired.filter(guards).map(pathOf));
  const old = new Side(before, counterpart, changedGuards);
  const now = new Side(after, counterpart, changedGuards);

  for (const route of before.routes) {
    const same = counterpart.get(route);
    if (!same) continue;
    for (const decision of old.decisionsOf(route)) yield [decision, { ...decision, route: same }];
  }
  yield [served(before.defaults), served(after.defaults)];

  for (const [side, other] of [
    [old, now],
    [now, old],
  ] as const) {
    for (const route of side.moved) {
      const isGuarded = side.isGuarded(route);
      for (const decision of side.decisionsOf(route)) {
        for (const rival of other.rivalsOf(decision)) {
          // Pairs of two moved routes were all given from the old side.
          if (side === now && old.moved.has(rival.route)) continue;
          // The rival comes first in this policy too, and only a guard could get a request past it.
          const ahead = counterpart.get(rival.route);
          if (ahead && ahead.index < route.index && !isGuarded) continue;
          yield side === old ? [decision, rival] : [rival, decision];
        }
      }
    }
  }
}
