import { cached } from "../collections.ts";
import type { RequestHead } from "../http/head.ts";
import { isGuard, type Route } from "./route.ts";
import { conditionKey, keysMetBy } from "./when.ts";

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
