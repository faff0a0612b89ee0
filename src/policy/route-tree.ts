import { cached } from "../collections.ts";
import type { RequestHead } from "../http/head.ts";
import type { PathView, Pattern } from "./pattern.ts";
import { isGuard, type Route } from "./route.ts";
import { subjectOf, type ValueCondition, valuesFor } from "./when.ts";

/** A tree with one level for each of a route's conditions that can be looked up. */
interface IndexNode {
  /** The routes that have the conditions on the way here. */
  routes?: Route[];
  /** The last of them has no others, so a later one could never win. */
  isFull?: boolean;
  next?: Map<string, IndexNode>;
}

const keyOf = (subject: string, test: "is" | "starts", text: string): string =>
  `${test} ${subject.length} ${subject}${text}`;

const keysOf = ({ subject, texts, prefixes }: ValueCondition): string[] => [
  ...Array.from(texts, (text) => keyOf(subject, "is", text)),
  ...prefixes.map((prefix) => keyOf(subject, "starts", prefix)),
];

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
  #prefixLengths: Set<number> | undefined;

  /** Equal for routes that belong in one group, if they have the same path pattern. */
  static keyOf(route: Route): string {
    const subjects = route.conditions.flatMap(({ kind, subject }) =>
      kind === "query" ? [] : subject,
    );
    return [route.pattern.methods, isGuard(route), route.reportOnly, ...subjects.sort()].join("\n");
  }

  constructor(first: Route) {
    this.first = first;
  }

  add(route: Route): void {
    this.#index ??= {};
    let nodes = [this.#index];
    let isFull = true;
    for (const condition of route.conditions) {
      const keys = condition.kind === "share" ? [] : keysOf(condition);
      // A share has no value to look up, and a second list would multiply the first.
      if (condition.kind === "share" || (keys.length > 1 && nodes.length > 1)) {
        isFull = false;
        continue;
      }
      for (const { length } of condition.prefixes) {
        this.#prefixLengths ??= new Set();
        this.#prefixLengths.add(length);
      }
      nodes = nodes.flatMap((node) => {
        const next = node.next ?? new Map<string, IndexNode>();
        node.next = next;
        return keys.map((key) => cached(next, key, (): IndexNode => ({})));
      });
    }
    for (const node of nodes) {
      if (node.isFull) continue;
      node.routes ??= [];
      node.routes.push(route);
      node.isFull = isFull;
    }
  }

  /** The keys of the conditions that a request meets. */
  #keysMetBy(request: RequestHead): Set<string> {
    const keys = new Set<string>();
    const add = (subject: string, value: string): void => {
      keys.add(keyOf(subject, "is", value));
      for (const length of this.#prefixLengths ?? [])
        if (length <= value.length) keys.add(keyOf(subject, "starts", value.slice(0, length)));
    };
    for (const condition of this.first.conditions) {
      if (condition.kind === "query" || condition.kind === "share") continue;
      for (const value of valuesFor(condition, request)) add(condition.subject, value);
    }
    if (request.url.search)
      for (const [name, value] of request.url.searchParams) add(subjectOf("query", name), value);
    return keys;
  }

  /** The routes after the first whose conditions the request may meet, in any order. */
  laterMatches(request: RequestHead): readonly Route[] {
    if (!this.#index) return NO_ROUTES;
    const met = this.#keysMetBy(request);
    const reached = [this.#index];
    for (const { next } of reached) {
      if (!next) continue;
      for (const key of next.size < met.size ? next.keys() : met) {
        const node = met.has(key) && next.get(key);
        if (node) reached.push(node);
      }
    }
    return reached.flatMap(({ routes }) => routes ?? []);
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
