// The layers that a request passes before a handler or the origin gets it.

import { NO_BYTES } from "../bytes/bytes.ts";
import { badRequest } from "../fault.ts";
import { replaceBody } from "../format/message.ts";
import { objectIn, utf8Body, withoutBoms } from "../format/value.ts";
import { declaredLength, isBodiless, setOrRemove } from "../http/head.ts";
import { mayBeData, ownJsonType, typeOf } from "../http/media.ts";
import { overrides, setsHeader } from "../policy/headers.ts";
import { CONDITIONAL_HEADERS, translatedConditions } from "./conditions.ts";
import type { Exchange, Layer } from "./exchange.ts";
import { hasBody, type Inbound, inboundOf, ReadBody } from "./messages.ts";
import { fateOf, passedOn, setTemplates } from "./request-headers.ts";
import { assertReplyIsSignable } from "./signed-query.ts";
import { asItCame, isUnreadable, messageOfHead, withBody, withUpload } from "./upload.ts";

/** Loads the keys of the reply's format, unless the reply will not be sealed in it. */
async function loadReplyKeys(exchange: Exchange): Promise<void> {
  if (!exchange.match.isPreflight && !exchange.route.openapi) await exchange.keys("format");
}

/** Refuses a request that could not be answered, before anything is done for it. */
export const admit: Layer =
  ({ respond }, next) =>
  async (request, exchange) => {
    const { host, match, plan } = exchange;
    for (const load of plan.loaders) await load();
    if (!respond) exchange.handlers = await host.findHandlers?.(exchange);
    if (match.refusal) throw match.refusal;
    if (match.reportedRefusal) host.onWouldRefuse(match.reportedRefusal);
    // A request that a handler may answer does not need the origin's keys yet.
    if (!exchange.handlers && !match.isPreflight) await exchange.keys("originFormat");
    await loadReplyKeys(exchange);
    return next(request, exchange);
  };

/** Reads a plain JSON request for `${request.…}`. It goes on as it came, readable or not. */
async function withMembersRead(request: Inbound, exchange: Exchange): Promise<Inbound> {
  const { method, headers, body } = request;
  const { match, route, state } = exchange;
  exchange.hasReadMembers = true;
  const isUsed = !(body instanceof ReadBody) && body?.bodyUsed;
  if (match.isPreflight || isBodiless(method) || !hasBody(request) || isUsed) return request;
  if (!mayBeData(typeOf(headers)) || (declaredLength(headers) ?? 0) > route.maxBufferBytes)
    return request;

  return withUpload(
    request,
    exchange,
    { reader: "the request's body" },
    async ({ sent, readInto }) => {
      try {
        const message = messageOfHead(request);
        await readInto(message);
        state.members = await objectIn(message, exchange.context("requestFormat"));
      } catch (error) {
        if (!isUnreadable(error, sent)) throw error;
      }
      const [next, keptBytes = state.members?.length] = asItCame(request, sent, exchange);
      return [next, keptBytes];
    },
  );
}

const needsMembers = ({ plan, hasReadMembers }: Exchange): boolean =>
  plan.readsRequestMembers && !hasReadMembers;

/** Every route has this layer, since a handler may choose a format that has `${request.…}`. */
export const readMembers: Layer = (_, next) => (request, exchange) =>
  needsMembers(exchange)
    ? withMembersRead(request, exchange).then((read) => next(read, exchange))
    : next(request, exchange);

/**
 * Applies `requestFields` to a request's JSON body. The body is read whole, so that the origin
 * never acts on the start of one that turns out not to be JSON.
 */
export const filterRequest: Layer = ({ requestFields: fields }, next) => {
  if (!fields) return next;
  return async (request, exchange) => {
    if (!hasBody(request)) return next(request, exchange);
    const filtered = await withUpload(
      request,
      exchange,
      { reader: "requestFields" },
      async (upload) => {
        const message = messageOfHead(request);
        await upload.readInto(message);
        if (message.content.body.empty) return [withBody(message, NO_BYTES, exchange)];
        if (isBodiless(message.method)) {
          throw badRequest(`a ${message.method} cannot pass a filtered body on`);
        }
        const text = await withoutBoms(await utf8Body(message, exchange.context("requestFormat")));
        const json = await text.through(fields.filter({ success: true, lines: false }), exchange);
        replaceBody(message, json, "json", ownJsonType(message.headers) ?? "application/json");
        exchange.host.observer?.({ type: "requestFields", message });
        return [withBody(message, json.bufferedBytes(), exchange)];
      },
    );
    return next(filtered, exchange);
  };
};

export const callHandlers: Layer = (_, next) => (request, exchange) =>
  exchange.handlers ? exchange.handlers(request, next) : next(request, exchange);

/** The request with its conditions as a handler or the origin must see them. */
function withOriginalConditions(request: Inbound, { arrival, caching, route }: Exchange): Inbound {
  const { method, headers } = arrival.head;
  if (!CONDITIONAL_HEADERS.some((name) => headers.has(name))) return request;
  // The headers of a request that has arrived cannot be changed.
  const own =
    request.body === arrival.request
      ? inboundOf(new Request(arrival.request), request.url)
      : request;
  for (const [name, value] of translatedConditions(headers, isBodiless(method), caching)) {
    if (!overrides(route.headers.request, name)) setOrRemove(own.headers, name, value);
  }
  return own;
}

export const restoreConditions: Layer = (_, next) => (request, exchange) =>
  next(withOriginalConditions(request, exchange), exchange);

/**
 * The request with the headers that an app's code is to get, but for secrets. If none changes, it
 * is the same one.
 */
export function withHandlersHeaders(request: Inbound, exchange: Exchange): Inbound {
  const { route, policy } = exchange;
  const rules = route.headers.request;
  if (rules.size + route.requestFormat.steps.length + policy.identityHeaders.size === 0)
    return request;
  const names = [...request.headers.keys()];
  const screened = new Set(names.filter((name) => fateOf(name, exchange, "handler") === "passes"));
  exchange.screenedHeaders = screened;
  const passes = (name: string): boolean => screened.has(name);
  if (![...rules.values()].some(setsHeader) && names.every(passes)) return request;

  const headers = passedOn(request.headers, passes);
  setTemplates(headers, exchange, exchange.requestScope(request));
  const { body, url } = request;
  if (body === null || body instanceof ReadBody) return { ...request, headers };
  return body.bodyUsed
    ? { ...request, headers, body: null }
    : inboundOf(new Request(body, { headers }), url);
}

/**
 * Does again what depends on the reply's format. Code may choose another between any two of its
 * functions, so this runs before each of them, and before the origin is called in their place.
 */
export async function prepareForFormat(request: Inbound, exchange: Exchange): Promise<Inbound> {
  await loadReplyKeys(exchange);
  assertReplyIsSignable(exchange);
  const read = needsMembers(exchange) ? await withMembersRead(request, exchange) : request;
  return withOriginalConditions(read, exchange);
}
