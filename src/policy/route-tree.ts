import type { RequestFacts } from "../format/context.ts";
import type { PathView } from "./path.ts";
import type { Route } from "./route.ts";

/** Routes with one path pattern that differ only in their conditions' values, as those of many partners do. */
interface Family {
  first: Route;
  byValue: Map<string, Route[]>;
}

/** The routes that share a path pattern. */
type Leaf = Map<string, Family>;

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

function take(leaf: Leaf, request: RequestFacts, found: Candidate[]): void {
  for (const { first, byValue } of leaf.values()) {
    found.push({ route: first, leaf });
    if (byValue.size === 0) continue;
    for (const value of new Set(first.conditions[0]?.offered(request))) {
      for (const route of (value !== null && byValue.get(value)) || []) found.push({ route, leaf });
    }
  }
}

function walk(
  branch: Branch | undefined,
  path: PathView,
  depth: number,
  request: RequestFacts,
  found: Candidate[],
): void {
  if (!branch) return;
  if (branch.rest) take(branch.rest, request, found);
  const segment = path.segments[depth];
  if (segment) {
    walk(branch.literals?.get(segment.key), path, depth + 1, request, found);
    walk(branch.param, path, depth + 1, request, found);
  } else if (branch.exact) {
    take(branch.exact, request, found);
  }
}

/** Finds the routes that could decide a request, in a time that does not grow with the policy. */
export class RouteTree {
  readonly #root: Branch = {};

  add(route: Route): void {
    const { pattern, conditions } = route;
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
    const likeness = [
      pattern.methods,
      route.requestFormat.steps.length > 0,
      ...conditions.map(({ subject }) => subject),
    ].join("\n");
    const family = branch[end].get(likeness) ?? {
      first: route,
      byValue: new Map<string, Route[]>(),
    };
    branch[end].set(likeness, family);
    const value = conditions[0]?.value;
    if (value === undefined || route === family.first) return;
    if (!family.byValue.get(value)?.push(route)) family.byValue.set(value, [route]);
  }

  /** In the policy's order. A family's first route stands for those of it that are sure to miss. */
  candidates(path: PathView, request: RequestFacts): Candidate[] {
    const found: Candidate[] = [];
    walk(this.#root, path, 0, request, found);
    return found.sort((a, b) => a.route.index - b.route.index);
  }
}
