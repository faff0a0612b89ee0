// Finds the routes that no request can reach.

import type { Policy } from "../../policy/compile.ts";
import { type Match, matchRoute } from "../../policy/match.ts";
import { isGuard, type Route } from "../../policy/route.ts";
import { Examples, requestOf } from "../example-requests.ts";
import { isReserved, pathOf } from "../patterns.ts";
import { type Concern, nameOf } from "./concern.ts";

/** Other routers' wildcards, such as `{id}`. Here they are literal, so no real path has them. */
const LITERALS: [RegExp, string][] = [
  [/\?/, 'a ? is a literal character here. Match a query with "when": {"query": …}.'],
  [/\*/, "a * is a literal character unless the path ends with /*. Write :name for one segment."],
  [/\{.+[}>]/, "braces are literal characters here. Write :name for one whole segment."],
  [/<.+[}>]/, "< and > are literal characters here. Write :name for one whole segment."],
  [/^\[.+\]/, "brackets are literal here. Write :name for one whole segment, or /* for all."],
  [/^:[\w-]+\./, "a parameter is a whole segment, so this one is literal. Write :name alone."],
];

/** Whether the route that took a request would take it from any later one like `route` too. */
export function takesFromAll(match: Match, route: Route): boolean {
  const taker = match.guard ?? match.route;
  if (taker.index > route.index) return false;
  return isGuard(taker) ? pathOf(taker) !== pathOf(route) : taker.conditions.length === 0;
}

export const serves = (route: Route, match: Match | undefined): boolean =>
  match?.route === route && !match.refusal;

function whyNever(policy: Policy, route: Route, examples: Examples): string | undefined {
  const { segments, rest, methods = [examples.otherMethod] } = route.pattern;
  const { when = {} } = policy.document.routes?.[route.index] ?? {};
  if (/\sHTTP\/\d(\.\d)?$/i.test(route.match.trim()))
    return (
      "it is a request line, whose HTTP version is taken as part of the path. " +
      'Delete that, as in "GET /orders".'
    );
  for (const [spelling, why] of LITERALS)
    if (segments.some((segment) => typeof segment === "string" && spelling.test(segment)))
      return why;
  if (!rest && methods.every((method) => isReserved(method, `/${segments.join("/")}`)))
    return "the Worker answers this path itself.";
  if (/[/\s*]/.test(when.host ?? ""))
    return 'when.host is one name, such as "api.example.com", with no scheme, path or wildcard.';
  if (when.share?.percent === 0) return "its share is 0 percent.";

  let first: Match | undefined;
  const longest = rest ? examples.deepest + 1 : segments.length;
  for (let length = segments.length; length <= longest; length++) {
    const paths = examples.pathsOf([route.pattern], length);
    for (const method of methods) {
      for (const example of examples.requests(method, paths, route.conditions)) {
        const request = example && requestOf(example);
        const match = request && matchRoute(policy, request);
        if (!match || serves(route, match)) return undefined;
        first ??= match;
        if (takesFromAll(match, route)) break;
      }
    }
  }
  const taker = first?.guard ?? first?.route;
  if (!taker || taker.index >= route.index) return "no request can meet its match and its when.";
  const rival = nameOf(taker);
  return first?.guard
    ? `${rival} has a requestFormat, so it keeps these paths to its own pattern. ` +
        "Move this route above it."
    : `${rival} comes first and takes its requests. Move this route above it, or remove it.`;
}

export function* unreachableRoutes(policy: Policy): Generator<Concern> {
  const examples = new Examples(policy);
  for (const route of policy.routes) {
    const why = whyNever(policy, route, examples);
    const path = ["routes", route.index, "match"];
    const message = `this route can never match: ${why}`;
    if (why) yield { rule: "never-matches", routes: [route], path, message };
  }
}
