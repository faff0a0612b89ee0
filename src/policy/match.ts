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
}

/** The method that a CORS preflight asks about. */
function askedMethod({ method, headers }: RequestHead): string | undefined {
  if (method !== "OPTIONS" || !headers.has("origin")) return undefined;
  return headers.get("access-control-request-method")?.toUpperCase() || undefined;
}

export const allowsMethod = ({ pattern }: Route, method: string): boolean =>
  pattern.methods?.includes(method) ?? true;

function notAllowed(samePattern: readonly Route[], guard: Route): Fault {
  const allowed = samePattern.flatMap(({ pattern }) => pattern.methods ?? []);
  return new Fault(
    "no_route",
    `the path belongs to "${guard.name}", which has a requestFormat, ` +
      "but its method or when does not hold",
    {
      status: 405,
      headers: allowed.length > 0 ? { allow: [...new Set(allowed)].join(", ") } : {},
    },
  );
}

/** The first route that matches, or the defaults. */
export function matchRoute(policy: Policy, request: RequestHead): Match {
  const view = viewPath(request.url.pathname);
  const asked = askedMethod(request);
  const method = asked ?? request.method;
  const vary = new Set<string>();
  const candidates = policy.tree.candidates(view, request);
  function meetsWhen({ conditions }: Route): boolean {
    for (const { headers } of conditions) for (const name of headers) vary.add(name);
    return conditions.every((condition) => matches(condition, request));
  }

  // Once a guard has failed to match, only the routes with its own pattern are left.
  let guard: Candidate | undefined;
  let found = candidates.find((candidate) => {
    const { route, leaf } = candidate;
    if (guard && leaf !== guard.leaf) return false;
    if (allowsMethod(route, method) && meetsWhen(route)) return true;
    if (isGuard(route)) guard ??= candidate;
    return false;
  });
  // A preflight lacks the headers that it asks about, and must not be refused for that.
  if (asked)
    found ??= candidates.find(
      ({ route, leaf }) => leaf === guard?.leaf && allowsMethod(route, method),
    );

  let route = found?.route ?? policy.defaults;
  let refusal: Fault | undefined;
  const refusing = found ? undefined : guard;
  if (refusing) {
    const samePattern = candidates.flatMap((each) =>
      each.leaf === refusing.leaf ? each.route : [],
    );
    refusal = notAllowed(samePattern, refusing.route);
    // A route whose `when` is not met is someone else's, and so are its keys and headers.
    const guards = samePattern.filter(isGuard);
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
    params,
    rawRest,
  };
}
