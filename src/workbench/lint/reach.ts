import type { RequestHead } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import { type Match, matchRoute } from "../../policy/match.ts";
import type { Route } from "../../policy/route.ts";
import type { Concern } from "./concern.ts";

/** A segment, a host and a method that no policy names. */
const ANY = "any-7f3c9e1b";
const RESERVED = ["_waxseal/health", "_waxseal/jwks.json"];

/**
 * Spellings from other routers. Here they are literal, so the route waits for a path that nobody
 * sends.
 */
const LITERALS: [RegExp, string][] = [
  [/\?/, 'a ? is a literal character here. Match a query with "when": {"query": …}.'],
  [/\*/, "a * is a literal character unless the path ends with /*. Write :name for one segment."],
  [/^[{<].+[}>]$/, "braces are literal characters here. Write :name for one segment."],
];

/** A route's most general request. An earlier route that matches it shadows the whole route. */
function mostGeneralRequest(
  policy: Policy,
  route: Route,
  method: string,
  restLength: number,
): RequestHead | undefined {
  const {
    host = `${ANY}.invalid`,
    header = {},
    query = {},
    accept,
  } = policy.document.routes?.[route.index]?.when ?? {};
  const segments = route.pattern.segments.map((segment) =>
    typeof segment === "string" ? segment : ANY,
  );
  try {
    const path = [...segments, ...Array<string>(restLength).fill(ANY)]
      .map(encodeURIComponent)
      .join("/");
    const url = new URL(
      `${host.endsWith(":443") ? "http" : "https"}://${host}/${path}?${new URLSearchParams(query)}`,
    );
    return { method, url, headers: new Headers({ ...(accept && { accept }), ...header }) };
  } catch {
    return undefined;
  }
}

function whyNever(policy: Policy, route: Route, deepest: number): string | undefined {
  const { segments, rest, methods = [ANY] } = route.pattern;
  for (const [spelling, why] of LITERALS)
    if (segments.some((segment) => typeof segment === "string" && spelling.test(segment)))
      return why;
  const onlyReads = methods.every((method) => method === "GET" || method === "HEAD");
  if (!rest && onlyReads && RESERVED.includes(segments.join("/")))
    return "the Worker answers this path itself.";
  if (/[/\s*]/.test(policy.document.routes?.[route.index]?.when?.host ?? ""))
    return 'when.host is one name, such as "api.example.com", with no scheme, path or wildcard.';

  let first: Match | undefined;
  for (let length = 0; length <= (rest ? deepest + 1 - segments.length : 0); length++) {
    for (const method of methods) {
      const request = mostGeneralRequest(policy, route, method, length);
      const match = request && matchRoute(policy, request);
      if (!match || (match.route === route && !match.refusal)) return undefined;
      first ??= match;
    }
  }
  if (!first || first.route.index >= route.index)
    return "no request can meet its match and its when.";
  const rival = `routes[${first.route.index}] (${JSON.stringify(first.route.name)})`;
  return first.refusal
    ? `${rival} has a requestFormat, so it keeps these paths to its own pattern. ` +
        "Move this route above it."
    : `${rival} comes first and takes its requests. Move this route above it, or remove it.`;
}

export function unreachableRoutes(policy: Policy): Concern[] {
  const deepest = policy.routes.reduce(
    (most, { pattern }) => Math.max(most, pattern.segments.length),
    0,
  );
  return policy.routes.flatMap((route): Concern[] => {
    const why = whyNever(policy, route, deepest);
    const path = ["routes", route.index, "match"];
    return why
      ? [{ rule: "never-matches", path, message: `this route can never match: ${why}` }]
      : [];
  });
}
