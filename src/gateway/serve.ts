import { memoize } from "../collections.ts";
import type { Route } from "../policy/route.ts";
import type { Exchange, Layer, Send } from "./exchange.ts";
import { respondWithFailure } from "./failure.ts";
import { inboundOf } from "./messages.ts";
import { openRequest } from "./open-request.ts";
import { addressOrigin } from "./origin/address.ts";
import { openAnswer, sealRequest } from "./origin/formats.ts";
import { filterReply, rewriteOpenApi, sealReply } from "./reply.ts";
import { reportOnRequest } from "./report-only.ts";
import { admit, callHandlers, filterRequest, readMembers, restoreConditions } from "./request.ts";
import { reshapeReply, reshapeRequest } from "./reshape.ts";
import { answerByPolicy } from "./respond.ts";
import { checkReplyHeaders } from "./response-headers.ts";
import { respond } from "./send.ts";
import { checkCallersQuery, checkOriginsQuery } from "./signed-query.ts";

type Serve = (exchange: Exchange) => Promise<Response>;

/**
 * A request's whole way. It goes down the layers to the origin, and the reply comes back up.
 * The layer of a setting that the route does not use is left out.
 */
function compileRoute(route: Route): Serve {
  const layers: Layer[] = [
    sealReply, //           ↑ format, headers.response
    rewriteOpenApi, //      ↑ openapi
    reshapeReply, //        ↑ reshape
    filterReply, //         ↑ fields
    admit, //             ↓   refuses a bad path, and loads the reply's keys
    openRequest, //       ↓   requestFormat, once
    reportOnRequest, //   ↓   requestFormat under reportOnly
    readMembers, //       ↓   ${request.…} of a plain request
    checkReplyHeaders, // ↓   refuses a value that headers.response could not echo
    checkCallersQuery, // ↓   refuses a repeated parameter that format signs
    filterRequest, //     ↓   requestFields
    reshapeRequest, //    ↓   requestReshape
    answerByPolicy, //    ↓   respond
    callHandlers, //      ↓   a handler may answer in the origin's place
    restoreConditions, // ↓   If-None-Match and its kin, with the origin's own ETags
    addressOrigin, //     ↓ ↑ origin, rewrite, query, headers.request; Location and cookies
    sealRequest, //       ↓   originRequestFormat
    checkOriginsQuery, // ↓   refuses a repeated parameter that originFormat signs
    openAnswer, //          ↑ originFormat, originType
  ];
  const askOrigin: Send = async (request, exchange) =>
    exchange.receive(await exchange.host.send(request, exchange));
  const send = layers.reduceRight((next, layer) => layer(route, next), askOrigin);

  return async (exchange) => {
    const { request, head } = exchange.arrival;
    try {
      return respond(await send(inboundOf(request, head.url), exchange), exchange);
    } catch (error) {
      // A failure in any layer leaves in the same format as a success.
      return respondWithFailure(error, exchange);
    }
  };
}

const compiled = memoize(compileRoute);

/** Serves one request. Its route is compiled when the first request takes it. */
export const serve: Serve = (exchange) => compiled(exchange.route)(exchange);
