// Finds the routes that no request can reach.

import type { Policy } from "../../policy/compile.ts";
import { type Match, matchRoute } from "../../policy/match.ts";
import type { Route } from "../../policy/route.ts";
import { deepestOf, mostGeneralRequest, UNNAMED } from "../example-requests.ts";
import { isReserved } from "../patterns.ts";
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

function whyNever(policy: Policy, route: Route, deepest: number): string | undefined {
  const { segments, rest, methods = [UNNAMED] } = route.pattern;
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

  let first: Match | undefined;
  for (let length = segments.length; length <= (rest ? deepest + 1 : segments.length); length++) {
    for (const method of methods) {
      const request = mostGeneralRequest(route.pattern, when, method, length);
      const match = request && matchRoute(policy, request);
      if (!match || (match.route === route && !match.refusal)) return undefined;
      first ??= match;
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
  const deepest = deepestOf(policy.routes);
  for (const route of policy.routes) {
    const why = whyNever(policy, route, deepest);
    const path = ["routes", route.index, "match"];
    const message = `this route can never match: ${why}`;
    if (why) yield { rule: "never-matches", routes: [route], path, message };
  }
}
