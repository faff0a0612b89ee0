import type { RequestHead } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import type { Match } from "../../policy/match.ts";
import { hasPath } from "../../policy/pattern.ts";
import type { Route } from "../../policy/route.ts";
import { formatIn } from "../../policy/settings.ts";
import { matches, shareIn, valueConditionsIn } from "../../policy/when.ts";
import { type Side, sideOf, wantedValues } from "../conditions.ts";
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
  /** The side that the request falls on, for each route with its path and a share. */
  shares: ({ index: number; name: string } & Side)[];
}

/** What the request lacks for the route's `when`, in words. */
export function unmetCondition({ conditions }: Route, request: RequestHead): string | undefined {
  const unmet = conditions.find((condition) => !matches(condition, request));
  if (unmet?.kind === "share") return `this request is ${sideOf(unmet, request).words}`;
  return unmet && `it needs ${unmet.subject} to be ${wantedValues(unmet)}`;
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

function whyChosen(
  { route, refusal, isPreflight }: Match,
  policy: Policy,
  method: string,
  request: RequestHead,
): string {
  if (refusal) return `the request is refused: ${refusal.detail}`;
  if (route === policy.defaults) return "no route matches, so the defaults apply";
  const met = valueConditionsIn(route.conditions).map(
    (each) => `${each.subject} ${wantedValues(each)}`,
  );
  const parts = ["this path", ...(route.pattern.methods ? [`the method ${method}`] : []), ...met];
  const preflight = isPreflight ? ", which the preflight asks about" : "";
  const share = shareIn(route.conditions);
  const side = share ? `, and this request is ${sideOf(share, request).words}` : "";
  return `it is the first route with ${listed(parts)}${preflight}${side}`;
}

export function explainRouting(policy: Policy, request: RequestHead, match: Match): Routing {
  const { route, view, params, isPreflight } = match;
  const method =
    (isPreflight && request.headers.get("access-control-request-method")?.toUpperCase()) ||
    request.method;
  const withPath = policy.routes.filter(({ pattern }) => hasPath(pattern, view));
  const others = withPath.filter((other) => other !== route);
  const shares = withPath.flatMap(({ index, name, conditions }) => {
    const share = shareIn(conditions);
    return share ? { index, name, ...sideOf(share, request) } : [];
  });
  const isDefault = route === policy.defaults;
  return {
    index: isDefault ? null : route.index,
    name: route.name,
    why: whyChosen(match, policy, method, request),
    params: isDefault ? {} : Object.fromEntries(params),
    format: route.format.name,
    requestFormat: formatIn(route, "requestFormat").name,
    originRequestFormat: route.originRequestFormat.name,
    originFormat: route.originFormat.name,
    missed: others.slice(0, MAX_MISSES).map((other) => ({
      index: other.index,
      name: other.name,
      why: whyNot(other, method, request, match),
    })),
    shares: shares.slice(0, MAX_MISSES),
  };
}
