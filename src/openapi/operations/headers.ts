// Finds the header and cookie parameters that callers need not send.

import { hyphenated } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import { passesWithoutRule, ruleFor } from "../../policy/headers.ts";
import { includesOrigin } from "../../policy/identity-headers.ts";
import { ownVariablesOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import { headersReadBy } from "../../template/parse.ts";
import type { Document } from "../document.ts";
import { textIn } from "../json.ts";

/** The caller's headers that a route itself reads, in its `when` or its templates. */
function headersReadIn(route: Route): string[] {
  const { conditions, format, requestFormat, originRequestFormat } = route;
  return [
    ...conditions.flatMap(({ headers }) => headers),
    ...headersReadBy([...ownVariablesOf(route), ...format.variables, ...requestFormat.variables]),
    ...originRequestFormat.copiedHeaders,
  ].map((name) => name.toLowerCase());
}

/** Whether a caller's value for this parameter would neither reach the origin nor be read. */
export function isDiscarded(
  doc: Document,
  policy: Policy,
  route: Route,
  parameter: unknown,
): boolean {
  const { in: location, name: written } = doc.resolve(parameter);
  if (location !== "header" && location !== "cookie") return false;
  const name = location === "cookie" ? "cookie" : textIn(written).toLowerCase();
  const rule = ruleFor(route.headers.request, name);
  const passes = rule ? rule.passes : passesWithoutRule(route.headers.request, name);
  const origins = policy.identityHeaders.get(hyphenated(name));
  const { originVariable, url } = doc.site;
  const namesSigner = origins && includesOrigin(origins, route.origin, originVariable, url);
  return (namesSigner || !passes) && !headersReadIn(route).includes(name);
}
