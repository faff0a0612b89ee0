import { cached } from "../collections.ts";
import type { RequestHead } from "../http/head.ts";
import type { PathView, Pattern } from "./pattern.ts";
import { conditionKey, isGuard, keysMetBy, type Route } from "./route.ts";

/** A tree with one level for each of a route's conditions. */
interface IndexNode {
  /** The first route that has just the conditions on the way here. A second could never win. */
  route?: Route;
  next?: Map<string, IndexNode>;
}

const NO_ROUTES: readonly Route[] = [];

/**
 * Routes with one path pattern that differ only in the values that their `when` asks for, as those
 * of many partners or hosts do. They are looked up by those values.
 *
 * A route that fails to match still has effects: its headers go into `Vary`, and its
 * `requestFormat` reserves the path. These are the same for the whole group, so trying the first
 * route is enough to get them.
 */
export class RouteGroup {
  readonly first: Route;
  #index: IndexNode | undefined;

  /** Equal for routes that belong in one group, if they have the same path pattern. */
  static keyOf(route: Route): string {
    const subjects = route.conditions.flatMap(({ kind, subject }) =>
      kind === "query" ? [] : subject,
    );
    return [route.pattern.methods, isGuard(route), ...subjects.sort()].join("\n");
  }

  constructor(first: Route) {
    this.first = first;
  }

  add(route: Route): void {
    this.#index ??= {};
    let node = this.#index;
    for (const { subject, value } of route.conditions) {
      node.next ??= new Map();
      node = cached(node.next, conditionKey(subject, value), (): IndexNode => ({}));
    }
    node.route ??= route;
  }

  /** The routes after the first whose conditions the request meets, in any order. */
  laterMatches(request: RequestHead): readonly Route[] {
    if (!this.#index) return NO_ROUTES;
    const met = keysMetBy(request, this.first.conditions);
    const reached = [this.#index];
    for (const { next } of reached) {
      if (!next) continue;
      for (const key of next.size < met.size ? next.keys() : met) {
        const node = met.has(key) && next.get(key);
        if (node) reached.push(node);
      }
    }
    return reached.flatMap(({ route }) => route ?? []);
  }
}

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
