// Applies the setting `query`, for a handler or the origin.

import { type TextTemplate, type Variable, variablesIn } from "../template/parse.ts";
import { renderText } from "../template/render.ts";
import { isAbsent, type Scope, urlOf } from "../template/scope.ts";
import type { Exchange } from "./exchange.ts";
import { type Inbound, inboundOf, ReadBody } from "./messages.ts";
import { pairsOf, parameterName, percentEncoded } from "./query-pairs.ts";
import { skipsOpening } from "./request-headers.ts";

/** A variable's text, escaped. A parameter that is not UTF-8, such as one in GBK, keeps its bytes. */
function escaped(text: string, { takes, member, filters }: Variable, scope: Scope): string {
  const isDamaged = takes === "query parameter" && filters.length === 0 && text.includes("\ufffd");
  const pair = isDamaged && pairsOf(urlOf(scope)).find((each) => parameterName(each) === member);
  if (!pair) return percentEncoded(text);
  return pair.slice(pair.indexOf("=") + 1).replace(/%(?![\da-f]{2})|[^%+]/gi, percentEncoded);
}

/** A parameter's value. It is empty if any variable is missing: `state:` would ask for no state. */
function escapedValue(template: TextTemplate, scope: Scope): string {
  if (variablesIn(template).some(({ value }) => isAbsent(value(scope)))) return "";
  const literals = template.map((part) => (typeof part === "string" ? percentEncoded(part) : part));
  return renderText(literals, scope, (text, variable) => escaped(text, variable, scope));
}

/** The URL with the route's `query` applied. `scope` has the caller's own. */
export function withRoutesQuery(url: URL, exchange: Exchange, scope: Scope): URL {
  const rules = exchange.route.query;
  if (rules.size === 0) return url;
  const unplaced = new Map<string, string>();
  for (const [name, template] of rules) {
    const value = template && !skipsOpening(exchange) && escapedValue(template, scope);
    if (value) unplaced.set(name, `${percentEncoded(name)}=${value}`);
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
