// Compares path patterns with each other. The Worker only ever compares one with a path.

import { cached, memoize } from "../collections.ts";
import { isBodiless } from "../http/head.ts";
import type { Pattern } from "../policy/pattern.ts";
import type { Route } from "../policy/route.ts";
import { leafOf, type PathTree } from "../policy/route-tree.ts";
import { type Condition, type ValueCondition, valueConditionsIn } from "../policy/when.ts";

/** The leaves of the patterns that match some path that `pattern` matches too. */
export function* leavesOf<Item>(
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

/** The conditions that name each value which a header may have. */
const exactHeadersIn = (conditions: readonly Condition[]): ValueCondition[] =>
  valueConditionsIn(conditions).filter(
    ({ kind, prefixes }) => kind === "header" && prefixes.length === 0,
  );

/**
 * Indexes routes, to find those that could share a request with another without looking at each:
 * those that share a path with its pattern, less those that want other values of a header.
 */
export function overlapsAmong(routes: Iterable<Route>) {
  // A leaf has its routes by a header that they ask for ("" for none), and then by its value.
  const root: PathTree<Map<string, Route[]>> = {};
  for (const route of routes) {
    const [{ subject, texts } = { subject: "", texts: [""] }] = exactHeadersIn(route.conditions);
    const byValue = cached(leafOf(root, route.pattern), subject, () => new Map<string, Route[]>());
    for (const text of texts) cached(byValue, text, (): Route[] => []).push(route);
  }
  return function* (pattern: Pattern, conditions: readonly Condition[] = []): Generator<Route> {
    const exact = exactHeadersIn(conditions);
    for (const leaf of leavesOf(root, pattern)) {
      for (const [subject, byValue] of leaf) {
        const wanted = exact.find((condition) => condition.subject === subject)?.texts;
        yield* new Set([...(wanted ?? byValue.keys())].flatMap((text) => byValue.get(text) ?? []));
      }
    }
  };
}

/** The path pattern, less its parameters' names. */
export const pathOf = memoize(({ pattern: { rest, segments } }: Route): string =>
  JSON.stringify([rest, ...segments.map((each) => (typeof each === "string" ? each : null))]),
);

const RESERVED_PATHS = ["/_waxseal/health", "/_waxseal/jwks.json"];

/** Whether the Worker answers such a request itself, whatever the policy says. */
export const isReserved = (method: string, path: string): boolean =>
  isBodiless(method) && RESERVED_PATHS.includes(path);
