// Lists the pairs of decisions, one from the old policy and one from the new, that a single request
// might get. Trying every route against every other would take minutes at 10,000 routes.

import type { Policy } from "../../policy/compile.ts";
import { isGuard, type Route } from "../../policy/route.ts";
import { overlapsAmong, pathOf } from "../patterns.ts";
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

/** A decision, with the route on whose path it is made. A 405 may leave as the defaults say. */
export interface Placed extends Decision {
  at: Route;
}

export type Pair = [before: Placed, after: Placed];

/** Equal for routes that take and refuse the same requests. */
function reachOf(route: Route): string {
  const conditions = route.conditions.map((each) =>
    // A share's text may also come from the route's vars, or from a parameter of its path.
    each.kind === "share"
      ? [
          each.subject,
          each.percent,
          each.variables.map(({ member }) => route.vars.get(member)),
          route.pattern,
        ]
      : [each.subject, [...each.texts], each.prefixes],
  );
  return JSON.stringify([pathOf(route), route.pattern.methods, conditions, isGuard(route)]);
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

export const served = (route: Route): Placed => ({ route, verdict: "served", at: route });
const refusal = (route: Route, at: Route = route): Placed => ({ route, verdict: "refused", at });

/** One of the two policies, indexed for pairing. */
function sideOf({ routes, defaults }: Policy, isMoved: (route: Route) => boolean) {
  // For each path pattern, the first route that guards it.
  const guards = new Map(
    routes
      .filter(isGuard)
      .reverse()
      .map((route) => [pathOf(route), route]),
  );
  const [overlapping, guarding] = [overlapsAmong(routes), overlapsAmong(guards.values())];
  /** The decisions that a request can get if it meets a route's `when`. */
  const ownDecisions = (route: Route): Placed[] =>
    isGuard(route) && route.pattern.methods ? [served(route), refusal(route)] : [served(route)];
  return {
    guards,
    moved: new Set(routes.filter(isMoved)),
    decisionsOf: (route: Route): Placed[] => [
      ...ownDecisions(route),
      ...(guards.get(pathOf(route)) === route ? [refusal(defaults, route)] : []),
    ],
    /** The decisions of this policy that a request might get, given its decision in the other. */
    *rivalsOf({ route, at }: Placed): Generator<Placed> {
      yield served(defaults);
      for (const rival of overlapping(at.pattern, route.conditions)) yield* ownDecisions(rival);
      for (const guard of guarding(at.pattern)) yield refusal(defaults, guard);
    },
  };
}

/**
 * Every pair of decisions that one request can get, and some that none can.
 *
 * A request that goes to a route in one policy and to another in the other involves a route that
 * was added, removed or moved, or one that shares its path with such a guard. So only those, here
 * all called moved, are paired with the routes that they overlap. All others are paired with
 * themselves.
 */
export function* candidatePairs(before: Policy, after: Policy): Generator<Pair> {
  const counterpart = counterparts(before, after);
  const unpaired = [...before.routes, ...after.routes].filter((route) => !counterpart.has(route));
  const changedGuards = new Set(unpaired.filter(isGuard).map(pathOf));
  const isMoved = (route: Route): boolean =>
    !counterpart.has(route) || changedGuards.has(pathOf(route));
  const [old, now] = [sideOf(before, isMoved), sideOf(after, isMoved)];

  for (const route of before.routes) {
    const same = counterpart.get(route);
    if (!same) continue;
    for (const decision of old.decisionsOf(route))
      yield [
        decision,
        { ...decision, route: decision.route === route ? same : after.defaults, at: same },
      ];
  }
  yield [served(before.defaults), served(after.defaults)];

  for (const [side, other] of [
    [old, now],
    [now, old],
  ] as const) {
    for (const route of side.moved) {
      const isGuarded = side.guards.has(pathOf(route));
      for (const decision of side.decisionsOf(route)) {
        for (const rival of other.rivalsOf(decision)) {
          // Pairs of two moved routes were all given from the old side.
          if (side === now && old.moved.has(rival.at)) continue;
          // The rival comes first in this policy too, and only a guard could get a request past it.
          const ahead = counterpart.get(rival.at);
          if (ahead && ahead.index < route.index && !isGuarded) continue;
          yield side === old ? [decision, rival] : [rival, decision];
        }
      }
    }
  }
}
