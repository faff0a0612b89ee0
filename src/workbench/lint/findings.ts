// Turns problems and concerns into what the user is told, each at its place in the text.

import { cached, distinctBy, grouped } from "../../collections.ts";
import { type Policy, routesInUse } from "../../policy/compile.ts";
import { type LocatedProblem, locate, withReported } from "../../policy/error.ts";
import type { Route } from "../../policy/route.ts";
import { counted, listedUpTo } from "../words.ts";
import { accepts, type Concern, isDefaults, routePath, settingPath } from "./concern.ts";

export interface Finding extends LocatedProblem {
  severity: "error" | "warning";
  /** A concern's rule, or `invalid` for an error that keeps the policy from compiling. */
  rule: string;
  /** Its index in `routes`, where it lies in a route. */
  route?: number;
}

export interface Warning extends Finding {
  severity: "warning";
  /** The index of each route that it applies to. */
  routes: number[];
}

export function findingOf<Severity extends Finding["severity"]>(
  problem: LocatedProblem,
  severity: Severity,
  rule: string,
): Finding & { severity: Severity } {
  const { reported, unlisted } = problem;
  const [section, route] = reported?.path ?? [];
  const inRoute = section === "routes" && typeof route === "number" ? { route } : {};
  const more = unlisted ? ` The list leaves out ${unlisted} more of this kind.` : "";
  const message = problem.message + more;
  return withReported({ severity, rule, ...problem, message, ...inRoute }, reported);
}

/** The places of routes that each have the cause themselves are named, since each needs mending. */
function appliesTo(routes: readonly number[], { path }: Concern): string {
  if (routes.length < 2) return "";
  const named = routes.map((index) => `routes[${index}]`);
  const which = path[0] === "routes" ? `: ${listedUpTo(3, named)}` : "";
  return ` It applies to ${counted(routes.length, "route")}${which}.`;
}

/** Whether a route hears of a rule: it can get a request, and does not accept the warning. */
function hearsIn(policy: Policy): (route: Route, rule: string) => boolean {
  const inUse = new Set(routesInUse(policy));
  return (route, rule) => inUse.has(route) && !accepts(route, rule);
}

function otherSideOf({ rule, otherSide }: Concern): Concern[] {
  const { routes = [], setting, message = "" } = otherSide ?? {};
  return routes.map((route) => {
    const path = setting ? settingPath(route, setting) : routePath(route);
    return { rule, routes: [route], path, message };
  });
}

/** All that applies to each route, in that route's own words. No limit holds here. */
export function concernsByRoute(policy: Policy, all: readonly Concern[]): Map<Route, Concern[]> {
  const hears = hearsIn(policy);
  const byRoute = new Map<Route, Concern[]>();
  // A clash that is accepted where `check` reports it is accepted for both sides.
  const heard = all.filter(({ routes, rule }) => routes.some((route) => hears(route, rule)));
  const otherSides = distinctBy(heard, ({ otherSide }) => otherSide?.routes).flatMap(otherSideOf);
  for (const concern of [...heard, ...otherSides])
    for (const route of concern.routes)
      if (hears(route, concern.rule)) cached(byRoute, route, (): Concern[] => []).push(concern);
  return byRoute;
}

/**
 * One warning for each rule and cause, less the routes that accept it. The limit on problems holds
 * for each rule by itself.
 */
export function warningsOf(policy: Policy, concerns: readonly Concern[]): Warning[] {
  const hears = hearsIn(policy);
  const warnings = [...grouped(concerns, ({ rule }) => rule)].flatMap(([rule, ofRule]) => {
    const isWarned = (route: Route): boolean => hears(route, rule);
    const wanted = ofRule.filter(({ routes }) => routes.some(isWarned));
    const causes = grouped(wanted, ({ message, cause = message }) => cause);
    const firsts = [...causes.values()].flatMap((alike) => alike.slice(0, 1));
    return locate(policy.text, firsts).map((located) => {
      const first = located.reported as Concern;
      const all = causes.get(first.cause ?? first.message)?.flatMap(({ routes }) => routes);
      const routes = [...new Set(all)]
        .filter((route) => isWarned(route) && !isDefaults(route))
        .map(({ index }) => index)
        .sort((a, b) => a - b);
      located.message += appliesTo(routes, first);
      return Object.assign(findingOf(located, "warning", rule), { routes });
    });
  });
  return warnings.sort((a, b) => a.offset - b.offset);
}
