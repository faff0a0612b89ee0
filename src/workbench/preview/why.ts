import type { RequestHead } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import type { Match } from "../../policy/match.ts";
import { hasPath } from "../../policy/pattern.ts";
import { matches, type Route } from "../../policy/route.ts";
import { listed } from "../words.ts";

const MAX_MISSES = 20;

/** Which route a request gets, and why. */
export interface Routing {
  /** Its index in `routes`. Null for the defaults. */
  index: number | null;
  name: string;
  why: string;
  params: Record<string, string>;
  format: string;
  requestFormat: string;
  originRequestFormat: string;
  originFormat: string;
  /** Other routes that have the request's path, and why each does not get it. */
  missed: { index: number; name: string; why: string }[];
}

/** What the request lacks for the route's `when`, in words. */
export function unmetCondition({ conditions }: Route, request: RequestHead): string | undefined {
  const unmet = conditions.find((condition) => !matches(condition, request));
  return unmet && `it needs ${unmet.subject} to be ${JSON.stringify(unmet.value)}`;
}

function whyNot(route: Route, method: string, request: RequestHead, match: Match): string {
  const { methods } = route.pattern;
  if (methods && !methods.includes(method))
    return `it takes ${[...new Set(methods)].join(", ")}, not ${method}`;
  const unmet = unmetCondition(route, request);
  if (unmet) return unmet;
  return route.index > match.route.index && !match.refusal
    ? "it comes later"
    : "an earlier route with a requestFormat keeps this path to its own pattern";
}

function whyChosen({ route, refusal, isPreflight }: Match, policy: Policy, method: string): string {
  if (refusal) return `the request is refused: ${refusal.detail}`;
  if (route === policy.defaults) return "no route matches, so the defaults apply";
  const met = route.conditions.map(({ subject, value }) => `${subject} ${JSON.stringify(value)}`);
  const parts = ["this path", ...(route.pattern.methods ? [`the method ${method}`] : []), ...met];
  const preflight = isPreflight ? ", which the preflight asks about" : "";
  return `it is the first route with ${listed(parts)}${preflight}`;
}

export function explainRouting(policy: Policy, request: RequestHead, match: Match): Routing {
  const { route, view, params, isPreflight } = match;
  const method =
    (isPreflight && request.headers.get("access-control-request-method")?.toUpperCase()) ||
    request.method;
  const others = policy.routes.filter((other) => other !== route && hasPath(other.pattern, view));
  const isDefault = route === policy.defaults;
  return {
    index: isDefault ? null : route.index,
    name: route.name,
    why: whyChosen(match, policy, method),
    params: isDefault ? {} : Object.fromEntries(params),
    format: route.format.name,
    requestFormat: route.requestFormat.name,
    originRequestFormat: route.originRequestFormat.name,
    originFormat: route.originFormat.name,
    missed: others.slice(0, MAX_MISSES).map((other) => ({
      index: other.index,
      name: other.name,
      why: whyNot(other, method, request, match),
    })),
  };
}
