import type { Pattern } from "../../policy/pattern.ts";
import type { Route } from "../../policy/route.ts";

/** Routes with one path pattern, by a header that they ask for ("" for none) and then its value. */
type Leaf = Map<string, Map<string, Route[]>>;

interface Branch {
  literals: Map<string, Branch>;
  param?: Branch;
  exact: Leaf;
  rest: Leaf;
}

const newBranch = (): Branch => ({ literals: new Map(), exact: new Map(), rest: new Map() });

function* leavesOf(branch: Branch, pattern: Pattern, depth: number): Generator<Leaf> {
  yield branch.rest;
  const segment = pattern.segments[depth];
  if (segment === undefined) yield branch.exact;
  if (segment === undefined && !pattern.rest) return;
  const literals =
    typeof segment === "string" ? [branch.literals.get(segment)] : branch.literals.values();
  for (const next of [...literals, branch.param])
    if (next) yield* leavesOf(next, pattern, depth + 1);
}

/** Finds the routes that could share a request with a route, without looking at each of them. */
export class Overlaps {
  readonly #root = newBranch();

  constructor(routes: readonly Route[]) {
    for (const route of routes) this.#add(route);
  }

  #add(route: Route): void {
    let branch = this.#root;
    for (const segment of route.pattern.segments) {
      const isLiteral = typeof segment === "string";
      const next = (isLiteral ? branch.literals.get(segment) : branch.param) ?? newBranch();
      if (isLiteral) branch.literals.set(segment, next);
      else branch.param = next;
      branch = next;
    }
    const leaf = route.pattern.rest ? branch.rest : branch.exact;
    const { subject = "", value = "" } =
      route.conditions.find((each) => each.subject.startsWith("header ")) ?? {};
    const byValue = leaf.get(subject) ?? new Map<string, Route[]>();
    leaf.set(subject, byValue);
    if (!byValue.get(value)?.push(route)) byValue.set(value, [route]);
  }

  /** The routes that share a path with this one, less those that want another value of a header. */
  *of({ pattern, conditions }: Route): Generator<Route> {
    for (const leaf of leavesOf(this.#root, pattern, 0)) {
      for (const [subject, byValue] of leaf) {
        const wanted = conditions.find((condition) => condition.subject === subject);
        for (const routes of wanted ? [byValue.get(wanted.value) ?? []] : byValue.values())
          yield* routes;
      }
    }
  }
}
