import { Fault } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import type { Policy } from "./compile.ts";
import { type Params, type PathView, paramsOf, viewPath } from "./pattern.ts";
import { isGuard, type Route } from "./route.ts";
import type { Candidate } from "./route-tree.ts";
import { matches } from "./when.ts";

export interface Match extends Params {
  route: Route;
  view: PathView;
  isPreflight: boolean;
  /** The request headers that were consulted. */
  vary: Set<string>;
  /** The request must get this failure, in the route's format, and go no further. */
  refusal: Fault | undefined;
  /** For a 405: the first route with a `requestFormat` that has the path. */
  guard: Route | undefined;
  /** The 405 that the request is spared only because that route has `reportOnly`. */
  reportedRefusal: Fault | undefined;
}

/** The method that a CORS preflight asks about. */
function askedMethod({ method, headers }: RequestHead): string | undefined {
  if (method !== "OPTIONS" || !headers.has("origin")) return undefined;
  return headers.get("access-control-request-method")?.toUpperCase() || undefined;
}

export const allowsMethod = ({ pattern }: Route, method: string): boolean =>
  pattern.methods?.includes(method) ?? true;

const routesAt = ({ leaf }: Candidate, candidates: readonly Candidate[]): Route[] =>
  candidates.flatMap((each) => (each.leaf === leaf ? each.route : []));

function notAllowed(guard: Candidate, candidates: readonly Candidate[]): Fault {
  const allowed = routesAt(guard, candidates).flatMap(({ pattern }) => pattern.methods ?? []);
  return new Fault(
    "no_route",
    `the path belongs to "${guard.route.name}", which has a requestFormat, ` +
      "but its method or when does not hold",
    {
      status: 405,
      headers: allowed.length > 0 ? { allow: [...new Set(allowed)].join(", ") } : {},
    },
  );
}

/** The first candidate that takes a request, and the first guard before it that does not. */
function search(
  candidates: readonly Candidate[],
  takes: (route: Route) => boolean,
  guards: (route: Route) => boolean,
): [found: Candidate | undefined, guard: Candidate | undefined] {
  let guard: Candidate | undefined;
  const found = candidates.find((candidate) => {
    const { route, leaf } = candidate;
    // Once a guard has failed to match, only the routes with its own pattern are left.
    if (guard && leaf !== guard.leaf) return false;
    if (takes(route)) return true;
    if (guards(route)) guard ??= candidate;
    return false;
  });
  return [found, guard];
}

/** The 405 that a request would get if no route had `reportOnly`. */
function reportedRefusalOf(
  served: Route,
  candidates: readonly Candidate[],
  takes: (route: Route) => boolean,
): Fault | undefined {
  // Only one that the request has passed by could have refused it.
  if (!candidates.some(({ route }) => route.reportOnly && route.index < served.index))
    return undefined;
  const [found, guard] = search(candidates, takes, (route) => route.reportOnly || isGuard(route));
  return guard && !found ? notAllowed(guard, candidates) : undefined;
}

/** The first route that matches, or the defaults. */
export function matchRoute(policy: Policy, request: RequestHead, meets = matches): Match {
  const view = viewPath(request.url.pathname);
  const asked = askedMethod(request);
  const method = asked ?? request.method;
  const vary = new Set<string>();
  const candidates = policy.tree.candidates(view, request);
  function meetsWhen({ conditions }: Route): boolean {
    for (const { headers } of conditions) for (const name of headers) vary.add(name);
    return conditions.every((condition) => meets(condition, request));
  }
  const takes = (route: Route): boolean => allowsMethod(route, method) && meetsWhen(route);

  let [found, guard] = search(candidates, takes, isGuard);
  // A preflight lacks the headers that it asks about, and must not be refused for that.
  if (asked)
    found ??= candidates.find(
      ({ route, leaf }) => leaf === guard?.leaf && allowsMethod(route, method),
    );

  let route = found?.route ?? policy.defaults;
  let refusal: Fault | undefined;
  const refusing = found ? undefined : guard;
  if (refusing) {
    refusal = notAllowed(refusing, candidates);
    // A route whose `when` is not met is someone else's, and so are its keys and headers.
    const guards = routesAt(refusing, candidates).filter(isGuard);
    if (!guards.some((each) => allowsMethod(each, method))) route = guards.find(meetsWhen) ?? route;
  }
  if (view.hasTraversal)
    refusal = new Fault("bad_request", "the path holds a disguised ..", {
      message: "The path may not hold .. segments.",
    });
  const { params, rawRest } = paramsOf(route.pattern, view, request.url.pathname);
  return {
    route,
    view,
    isPreflight: asked !== undefined,
    vary,
    refusal,
    guard: refusing?.route,
    reportedRefusal: refusal || asked ? undefined : reportedRefusalOf(route, candidates, takes),
    params,
    rawRest,
  };
}
