// Finds the routes for a path or a request that is typed into the filter.

import { attempt } from "../../fault.ts";
import { allowsMethod, type Match, matchRoute } from "../../policy/match.ts";
import { hasPath } from "../../policy/pattern.ts";
import type { Route } from "../../policy/route.ts";
import { type Condition, matches } from "../../policy/when.ts";
import { isDefaults, nameOf } from "../../workbench/lint/concern.ts";
import { isUrl, parseRequestLine } from "../../workbench/messages.ts";
import { isReserved } from "../../workbench/patterns.ts";
import { compileWith } from "../../workbench/policy-file.ts";
import { UserError } from "../../workbench/user-error.ts";
import type { Input, Workspace } from "./inputs.ts";

function verdictOf({ route, refusal }: Match): string {
  return refusal
    ? `is refused with ${refusal.status}: ${refusal.detail}`
    : `goes to ${nameOf(route)}`;
}

const takesEveryPath = ({ pattern }: Route): boolean =>
  pattern.rest && pattern.segments.length === 0;

/**
 * The routes that such a request could get. What was not typed may be anything: the method, the
 * host, the query and the headers. With a method, `verdict` says what the Worker does with it.
 */
export async function routing({ text, method, target }: Input<"routing">, workspace: Workspace) {
  const policy = compileWith(text, workspace);
  const request = attempt(() => parseRequestLine(`${method} ${target}`), UserError);
  if (!request) return { indexes: [], isCatchAll: false };
  const { pathname } = request.url;
  if (isReserved(request.method, pathname))
    return { indexes: [], isCatchAll: false, verdict: `The Worker answers ${pathname} itself.` };

  const match = matchRoute(policy, request);
  const isTyped: Partial<Record<Condition["kind"], boolean>> = {
    host: isUrl(target),
    query: request.url.search !== "",
  };
  const mayGet = (route: Route): boolean =>
    hasPath(route.pattern, match.view) &&
    (!method || allowsMethod(route, method)) &&
    route.conditions.every((each) => !isTyped[each.kind] || matches(each, request));

  const fitting = policy.routes.filter(mayGet);
  const taker = match.guard ?? match.route;
  const earlier = fitting.filter(({ index }) => index < taker.index);
  const particular = fitting.filter((route) => !takesEveryPath(route));
  let found = method ? [...earlier, taker] : particular;
  // A 405 may be for want of a header, with which a later route of that pattern takes the request.
  if (method && match.guard)
    found = [...found, ...particular.filter(({ conditions }) => conditions[0])];
  if (found.length === 0) found = [...earlier, taker];
  return {
    indexes: found.map((route) => (isDefaults(route) ? null : route.index)),
    /** They take any path, so they say nothing of this one. */
    isCatchAll: found.every(takesEveryPath),
    verdict: method ? `${method} ${target} ${verdictOf(match)}.` : undefined,
  };
}
