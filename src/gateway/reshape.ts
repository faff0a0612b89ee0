// The layers of `reshape` and `requestReshape`. A body that is not JSON passes both.

import { badRequest } from "../fault.ts";
import { applyReshape, compactJson } from "../format/reshape.ts";
import { isBodiless } from "../http/head.ts";
import { isJson, mayBeData, typeOf } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import { headersReadBy } from "../template/parse.ts";
import { type Reshape, variablesOfReshape } from "../template/reshape.ts";
import type { Exchange, Layer } from "./exchange.ts";
import { hasBody, type Inbound } from "./messages.ts";
import { asItCame, isUnreadable, messageOfHead, withBody, withUpload } from "./upload.ts";

export const reshapeReply: Layer = ({ reshape, openapi }, next) => {
  if (!reshape || openapi) return next;
  const headersRead = headersReadBy(variablesOfReshape(reshape));
  return async (request, exchange) => {
    // A 304 must have the same Vary as the body that it stands for.
    for (const name of headersRead) exchange.match.vary.add(name);
    const message = await next(request, exchange);
    if (!exchange.carriesData(message) || isFailure(message.status)) return message;
    const context = exchange.context("format");
    const json = await compactJson(message, context);
    if (json) await applyReshape(reshape, json, { message, context });
    return message;
  };
};

/** The body is read whole, so that the origin never acts on the start of one that then fails. */
function reshaped(reshape: Reshape, request: Inbound, exchange: Exchange): Promise<Inbound> {
  return withUpload(request, exchange, { reader: "requestReshape" }, async ({ sent, readInto }) => {
    const message = messageOfHead(request);
    const context = exchange.context("requestFormat");
    const json = await readInto(message)
      .then(() => compactJson(message, context))
      .catch((error) => {
        if (isJson(typeOf(request.headers)) || !isUnreadable(error, sent)) throw error;
      });
    if (!json) return asItCame(request, sent, exchange);
    if (isBodiless(message.method))
      throw badRequest(`a ${message.method} cannot pass a reshaped body on`);
    await applyReshape(reshape, json, { message, context });
    return [withBody(message, message.content.body.bufferedBytes(), exchange)];
  });
}

export const reshapeRequest: Layer = ({ requestReshape }, next) => {
  if (!requestReshape) return next;
  return async (request, exchange) => {
    const mayBeJson = hasBody(request) && mayBeData(typeOf(request.headers));
    const isReshaped = mayBeJson && !exchange.match.isPreflight;
    return next(isReshaped ? await reshaped(requestReshape, request, exchange) : request, exchange);
  };
};
