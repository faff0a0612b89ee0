import { cached } from "../collections.ts";
import type { RequestHead } from "../http/head.ts";
import type { PathView } from "./path.ts";
import type { Pattern } from "./pattern.ts";
import type { Route } from "./route.ts";
import { RouteGroup } from "./route-group.ts";

/** What is kept for the routes that have one path pattern, under keys of the caller's choice. */
type Leaf<Item> = Map<string, Item>;

/** A tree of path patterns, with one level for each segment. `{}` is an empty one. */
export interface PathTree<Item> {
  literals?: Map<string, PathTree<Item>>;
  param?: PathTree<Item>;
  exact?: Leaf<Item>;
  rest?: Leaf<Item>;
}

/** A pattern's leaf, which is added if it is new. */
export function leafOf<Item>(root: PathTree<Item>, { segments, rest }: Pattern): Leaf<Item> {
  let branch = root;
  for (const segment of segments) {
    if (typeof segment === "string") {
      branch.literals ??= new Map();
      branch = cached(branch.literals, segment, (): PathTree<Item> => ({}));
    } else {
      branch.param ??= {};
      branch = branch.param;
    }
  }
  const end = rest ? "rest" : "exact";
  branch[end] ??= new Map();
  return branch[end];
}

/** A route that has the request's path. Routes with the same pattern have the same `leaf`. */
export interface Candidate {
  route: Route;
  leaf: object;
}

function collect(leaf: Leaf<RouteGroup>, request: RequestHead, found: Candidate[]): void {
  for (const group of leaf.values()) {
    found.push({ route: group.first, leaf });
    for (const route of group.laterMatches(request)) found.push({ route, leaf });
  }
}

function walk(
  branch: PathTree<RouteGroup> | undefined,
  path: PathView,
  depth: number,
  request: RequestHead,
  found: Candidate[],
): void {
  if (!branch) return;
  if (branch.rest) collect(branch.rest, request, found);
  const segment = path.segments[depth];
  if (segment) {
    walk(branch.literals?.get(segment.key), path, depth + 1, request, found);
    walk(branch.param, path, depth + 1, request, found);
  } else if (branch.exact) {
    collect(branch.exact, request, found);
  }
}

/** Finds the routes that could decide a request, in a time that does not grow with the policy. */
export class RouteTree {
  readonly #root: PathTree<RouteGroup> = {};

  /** Routes must be added in the policy's order. */
  add(route: Route): void {
    const leaf = leafOf(this.#root, route.pattern);
    const key = RouteGroup.keyOf(route);
    const group = leaf.get(key);
    if (group) group.add(route);
    else leaf.set(key, new RouteGroup(route));
  }

  /** In the policy's order. It leaves out the routes that `RouteGroup` knows cannot matter. */
  candidates(path: PathView, request: RequestHead): Candidate[] {
    const found: Candidate[] = [];
    walk(this.#root, path, 0, request, found);
    return found.sort((a, b) => a.route.index - b.route.index);
  }
}
