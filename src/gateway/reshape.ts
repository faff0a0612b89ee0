// The layers of `reshape` and `requestReshape`. A body that is not JSON passes both.

import { badRequest } from "../fault.ts";
import { changesBody } from "../format/facts.ts";
import { applyReshape } from "../format/reshape.ts";
import { startsAsJson } from "../format/value.ts";
import { isBodiless } from "../http/head.ts";
import { FORM_TYPE, isJson, mayBeData, typeOf } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import { isSpace } from "../json/scan/tokens.ts";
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
    await applyReshape(reshape, message, exchange.context("format"));
    return message;
  };
};

/** The body is read whole, so that the origin never acts on the start of one that then fails. */
function reshaped(reshape: Reshape, request: Inbound, exchange: Exchange): Promise<Inbound> {
  return withUpload(request, exchange, { reader: "requestReshape" }, async ({ sent, readInto }) => {
    const message = messageOfHead(request);
    try {
      await readInto(message);
      const isJsonBody = await applyReshape(reshape, message, exchange.context("requestFormat"));
      if (!isJsonBody) return asItCame(request, sent, exchange);
    } catch (error) {
      if (isJson(typeOf(request.headers)) || !isUnreadable(error, sent)) throw error;
      // Under another label, a body is taken for JSON only if it starts as that.
      await sent.prefetch(() => sent.firstByte(isSpace) !== undefined);
      if (startsAsJson(sent) || startsAsJson(message.content.body)) throw error;
      return asItCame(request, sent, exchange);
    }
    if (isBodiless(message.method))
      throw badRequest(`a ${message.method} cannot pass a reshaped body on`);
    return [withBody(message, message.content.body.bufferedBytes(), exchange)];
  });
}

export const reshapeRequest: Layer = ({ requestReshape, originRequestFormat }, next) => {
  if (!requestReshape) return next;
  // A step may take a body for JSON whatever its label, and curl labels any body as a form.
  const readsAny = originRequestFormat.steps.some(changesBody);
  const mayBeJson = (type: string): boolean => readsAny || mayBeData(type) || type === FORM_TYPE;
  return async (request, exchange) => {
    const isReshaped =
      hasBody(request) && mayBeJson(typeOf(request.headers)) && !exchange.match.isPreflight;
    return next(isReshaped ? await reshaped(requestReshape, request, exchange) : request, exchange);
  };
};
