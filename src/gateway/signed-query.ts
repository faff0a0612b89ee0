// A reply's signature may read a parameter of the request's query. If that repeats, the request is
// refused before anything is done for it, and not once a handler or the origin has acted.

import { memoize } from "../collections.ts";
import type { Format } from "../format/format.ts";
import { assertSignable } from "../format/signature.ts";
import type { Exchange, Layer } from "./exchange.ts";

const parametersOf = memoize(({ steps }: Format) =>
  steps.flatMap(({ facts }) => facts.coverage?.parameters ?? []),
);

/** For the format that the reply will leave in, which a handler may have chosen. */
export function assertReplyIsSignable({ format, arrival, match }: Exchange): void {
  if (!match.isPreflight) assertSignable(parametersOf(format), arrival.head.url);
}

export const checkCallersQuery: Layer = ({ format }, next) => {
  if (parametersOf(format).length === 0) return next;
  return (request, exchange) => {
    assertReplyIsSignable(exchange);
    return next(request, exchange);
  };
};

export const checkOriginsQuery: Layer = ({ originFormat }, next) => {
  const names = parametersOf(originFormat);
  if (names.length === 0) return next;
  return (request, exchange) => {
    if (!exchange.match.isPreflight) assertSignable(names, request.url);
    return next(request, exchange);
  };
};
