// Applies the setting `query`, for a handler or the origin.

import { type TextTemplate, variablesIn } from "../template/parse.ts";
import { renderText } from "../template/render.ts";
import { isAbsent, type Scope } from "../template/scope.ts";
import type { Exchange } from "./exchange.ts";
import { type Inbound, inboundOf, ReadBody } from "./messages.ts";
import { pairsOf, parameterName, percentEncoded } from "./query-pairs.ts";
import { skipsOpening } from "./request-headers.ts";

/** A parameter's value. It is empty if any variable is missing: `state:` would ask for no state. */
function parameterValue(template: TextTemplate, scope: Scope): string {
  const isComplete = variablesIn(template).every(({ value }) => !isAbsent(value(scope)));
  return isComplete ? renderText(template, scope) : "";
}

/** The URL with the route's `query` applied. `scope` has the caller's own. */
export function withRoutesQuery(url: URL, exchange: Exchange, scope: Scope): URL {
  const rules = exchange.route.query;
  if (rules.size === 0) return url;
  const unplaced = new Map<string, string>();
  for (const [name, template] of rules) {
    const value = template && !skipsOpening(exchange) && parameterValue(template, scope);
    if (value) unplaced.set(name, `${percentEncoded(name)}=${percentEncoded(value)}`);
  }
  const placed = pairsOf(url).flatMap((pair) => {
    const name = parameterName(pair);
    if (!rules.has(name)) return pair;
    const replacement = unplaced.get(name) ?? [];
    unplaced.delete(name);
    return replacement;
  });
  const query = [...placed, ...unplaced.values()].join("&");
  const changed = new URL(url);
  changed.search = query && `?${query}`;
  return changed;
}

/** The request with the query that an app's code is to get. */
export function withHandlersQuery(request: Inbound, exchange: Exchange): Inbound {
  if (exchange.route.query.size === 0) return request;
  const url = withRoutesQuery(request.url, exchange, exchange.requestScope(request));
  const { body } = request;
  if (body === null || body instanceof ReadBody) return { ...request, url };
  return body.bodyUsed ? { ...request, url, body: null } : inboundOf(new Request(url, body), url);
}
