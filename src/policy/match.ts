import { Fault } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import type { Policy } from "./compile.ts";
import { type Params, type PathView, paramsOf, viewPath } from "./pattern.ts";
import { isGuard, matches, type Route } from "./route.ts";
import type { Candidate } from "./route-tree.ts";

export interface Match extends Params {
  route: Route;
  view: PathView;
  isPreflight: boolean;
  /** The request headers that were consulted. */
  vary: Set<string>;
  /** The request must get this failure, in the route's format, and go no further. */
  refusal: Fault | undefined;
}

/** The method that a CORS preflight asks about. */
function askedMethod({ method, headers }: RequestHead): string | undefined {
  if (method !== "OPTIONS" || !headers.has("origin")) return undefined;
  return headers.get("access-control-request-method")?.toUpperCase() || undefined;
}

export const allowsMethod = ({ pattern }: Route, method: string): boolean =>
  pattern.methods?.includes(method) ?? true;

function notAllowed(candidates: Candidate[], guard: Candidate): Fault {
  const allowed = candidates.flatMap(
    ({ route, leaf }) => (leaf === guard.leaf && route.pattern.methods) || [],
  );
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

/** The first route that matches, or the defaults. */
export function matchRoute(policy: Policy, request: RequestHead): Match {
  const view = viewPath(request.url.pathname);
  const asked = askedMethod(request);
  const method = asked ?? request.method;
  const vary = new Set<string>();
  const candidates = policy.tree.candidates(view, request);

  // Once a guard has failed to match, only the routes with its own pattern are left.
  let guard: Candidate | undefined;
  let found = candidates.find((candidate) => {
    const { route, leaf } = candidate;
    if (guard && leaf !== guard.leaf) return false;
    if (allowsMethod(route, method)) {
      for (const { header } of route.conditions) if (header) vary.add(header);
      if (route.conditions.every((condition) => matches(condition, request))) return true;
    }
    if (isGuard(route)) guard ??= candidate;
    return false;
  });
  // A preflight lacks the headers that it asks about, and must not be refused for that.
  if (asked)
    found ??= candidates.find(
      ({ route, leaf }) => leaf === guard?.leaf && allowsMethod(route, method),
    );

  const route = (found ?? guard)?.route ?? policy.defaults;
  let refusal = guard && !found ? notAllowed(candidates, guard) : undefined;
  if (view.hasTraversal)
    refusal = new Fault("bad_request", "the path holds a disguised ..", {
      message: "The path may not hold .. segments.",
    });
  const { params, rawRest } = paramsOf(route.pattern, view, request.url.pathname);
  return { route, view, isPreflight: asked !== undefined, vary, refusal, params, rawRest };
}
