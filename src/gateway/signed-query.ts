// A reply's signature may read a parameter of the request's query. If that repeats, the request is
// refused before anything is done for it, and not once the origin has acted.

import type { Format } from "../format/format.ts";
import { assertSignable } from "../format/signature.ts";
import type { Exchange, Layer, Send } from "./exchange.ts";
import type { Inbound } from "./messages.ts";

function checking(
  { steps }: Format,
  urlOf: (request: Inbound, exchange: Exchange) => URL,
  next: Send,
): Send {
  const names = steps.flatMap(({ facts }) => facts.coverage?.parameters ?? []);
  if (names.length === 0) return next;
  return (request, exchange) => {
    if (!exchange.match.isPreflight) assertSignable(names, urlOf(request, exchange));
    return next(request, exchange);
  };
}

export const checkCallersQuery: Layer = ({ format }, next) =>
  checking(format, (_, { arrival }) => arrival.head.url, next);

export const checkOriginsQuery: Layer = ({ originFormat }, next) =>
  checking(originFormat, ({ url }) => url, next);
