import type { RequestHead } from "../http/head.ts";
import type { PathView } from "./path.ts";
import type { Route } from "./route.ts";
import { RouteGroup } from "./route-group.ts";

/** The routes that share a path pattern, by `RouteGroup.keyOf`. */
type Leaf = Map<string, RouteGroup>;

interface Branch {
  literals?: Map<string, Branch>;
  param?: Branch;
  exact?: Leaf;
  rest?: Leaf;
}

/** A route that has the request's path. Routes with the same pattern have the same `leaf`. */
export interface Candidate {
  route: Route;
  leaf: object;
}

function collect(leaf: Leaf, request: RequestHead, found: Candidate[]): void {
  for (const group of leaf.values()) {
    found.push({ route: group.first, leaf });
    for (const route of group.laterMatches(request)) found.push({ route, leaf });
  }
}

function walk(
  branch: Branch | undefined,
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
  readonly #root: Branch = {};

  /** Routes must be added in the policy's order. */
  add(route: Route): void {
    const { pattern } = route;
    let branch = this.#root;
    for (const segment of pattern.segments) {
      if (typeof segment === "string") {
        branch.literals ??= new Map();
        const next: Branch = branch.literals.get(segment) ?? {};
        branch.literals.set(segment, next);
        branch = next;
      } else {
        branch.param ??= {};
        branch = branch.param;
      }
    }
    const end = pattern.rest ? "rest" : "exact";
    branch[end] ??= new Map();
    const key = RouteGroup.keyOf(route);
    const group = branch[end].get(key);
    if (group) group.add(route);
    else branch[end].set(key, new RouteGroup(route));
  }

  /** In the policy's order. It leaves out the routes that `RouteGroup` knows cannot matter. */
  candidates(path: PathView, request: RequestHead): Candidate[] {
    const found: Candidate[] = [];
    walk(this.#root, path, 0, request, found);
    return found.sort((a, b) => a.route.index - b.route.index);
  }
}
