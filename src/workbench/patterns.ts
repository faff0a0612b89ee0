// Compares path patterns with each other. The Worker only ever compares one with a path.

import { memoize } from "../collections.ts";
import { isBodiless } from "../http/head.ts";
import type { Pattern } from "../policy/pattern.ts";
import type { Route } from "../policy/route.ts";
import type { PathTree } from "../policy/route-tree.ts";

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

/** The path pattern, less its parameters' names. */
export const pathOf = memoize(({ pattern: { rest, segments } }: Route): string =>
  JSON.stringify([rest, ...segments.map((each) => (typeof each === "string" ? each : null))]),
);

const RESERVED_PATHS = ["/_waxseal/health", "/_waxseal/jwks.json"];

/** Whether the Worker answers such a request itself, whatever the policy says. */
export const isReserved = (method: string, path: string): boolean =>
  isBodiless(method) && RESERVED_PATHS.includes(path);
