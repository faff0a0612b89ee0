import { type Bytes, textOf } from "../bytes/bytes.ts";
import { isFault, unsupportedBody } from "../fault.ts";
import { envelopeIn } from "../format/facts.ts";
import { inferMessage } from "../format/failure-message.ts";
import { applyFields } from "../format/fields.ts";
import type { Format } from "../format/format.ts";
import type { MessageContext, ResponseMessage } from "../format/message.ts";
import { becomeProblem, replaceBody, updateContent } from "../format/message.ts";
import { seal } from "../format/pipeline.ts";
import { Body } from "../http/body.ts";
import { acceptsCodings } from "../http/codings.ts";
import { canDecompress } from "../http/decompress.ts";
import { isBodiless } from "../http/head.ts";
import { PREFETCH_BYTES } from "../http/sizes.ts";
import { isFailure } from "../http/status.ts";
import { joinObjects, objectOf } from "../json/object/member-path.ts";
import { OPEN_OBJECT } from "../json/scan/tokens.ts";
import { rewriteDocument } from "../openapi/rewrite.ts";
import { derivedTag, hasDerivedEtag, hasEtag } from "./conditions.ts";
import type { Exchange, Layer } from "./exchange.ts";
import type { Reply } from "./messages.ts";
import { publicAddress } from "./origin/public-address.ts";
import { addVaryAndExpose, headerFinalizer } from "./response-headers.ts";

/** A context for the reply's message, in which its headers can be given their last form. */
const replyContext = (
  exchange: Exchange,
  protects = false,
  given?: Partial<MessageContext>,
): MessageContext =>
  exchange.context("format", {
    keys: given?.keys,
    maxBufferBytes: given?.maxBufferBytes,
    addedHeaders: new Set(),
    finalizeHeaders: headerFinalizer(exchange, protects),
  });

/** Gives a reply its last headers. */
export function finish(reply: Reply, exchange: Exchange, context = replyContext(exchange)): Reply {
  context.finalizeHeaders?.(reply, context);
  addVaryAndExpose(reply, context);
  exchange.sent = { reply, addedHeaders: context.addedHeaders };
  return reply;
}

function notModified(message: Reply): void {
  message.content.body.cancel();
  message.status = 304;
  updateContent(message, { body: Body.of() });
  // A cache copies these onto the body that it has (RFC 9111 section 3.2).
  for (const name of ["content-type", "content-length", "content-encoding", "content-range"])
    message.headers.delete(name);
}

/** Passes on a reply that carries no data. Where data would be protected, it loses its body. */
function bypassFormat(reply: Reply, exchange: Exchange): Reply {
  const { caching, route, arrival } = exchange;
  const guarded = caching.protects || route.fields !== undefined;
  if (reply.upgrade) {
    if (!guarded) return finish(reply, exchange);
    const { webSocket } = reply.upgrade;
    webSocket?.accept();
    webSocket?.close(1008);
    throw unsupportedBody("a WebSocket's messages cannot be signed, encrypted or filtered");
  }
  if (reply.status === 304 && caching.changes) {
    const tag = reply.headers.get("etag");
    if (tag && hasDerivedEtag(arrival.head.headers, caching))
      reply.headers.set("etag", derivedTag(tag, caching.fingerprint()));
    else reply.headers.delete("etag");
    notModified(reply);
    // A cache replaces the Vary that it has with that of a 304 (RFC 9111 section 3.2).
    const read = exchange.format.steps.flatMap(({ facts }) => facts.readsHeaders ?? []);
    for (const name of read) exchange.match.vary.add(name);
  } else if (guarded) {
    reply.content.body.cancel();
    replaceBody(reply, Body.of(), "unchecked");
    reply.headers.delete("content-type");
  }
  return finish(reply, exchange);
}

/**
 * Gives a failure whose body is damaged a problem in its place, or the caller would lose the status
 * with the connection. A body that can leave as it came is not read for this.
 */
async function replaceDamagedBody(failure: Reply, request: Request): Promise<void> {
  const { body, state } = failure.content;
  if (state === "replaced" || body.ended) return;
  const coding = failure.headers.get("content-encoding");
  if (
    body.source?.untouched &&
    (!coding || !canDecompress(coding) || acceptsCodings(request, coding))
  )
    return;
  try {
    await body.whole(PREFETCH_BYTES);
  } catch (error) {
    if (!isFault(error)) throw error;
    if (error.code !== "too_large") becomeProblem(failure);
  }
}

/** Whether a format has a place for a failure's code and message, beside its body. */
const wrapsFailures = ({ steps }: Format): boolean =>
  steps.some((step) => envelopeIn(step)?.failure);

/** Words a failure as a problem with further members, which RFC 9457 section 3.2 allows. */
function becomeProblemWith(message: ResponseMessage, members: Bytes): void {
  const problem = becomeProblem(message).content.body.bufferedBytes();
  updateContent(message, { body: Body.of(joinObjects(problem, members)) });
}

/** With no envelope, an `ApiError` is a problem, so that its data does not displace its message. */
async function describeErrorData(message: Reply, { format, host }: Exchange): Promise<void> {
  const { body, role } = message.content;
  if (role !== "data" || wrapsFailures(format) || host.isSealedOutside) return;
  becomeProblemWith(message, objectOf([["data", await body.whole(Number.POSITIVE_INFINITY)]]));
}

/** Seals a reply or a failure in the format that the caller was promised. */
export async function sealed(
  message: Reply,
  exchange: Exchange,
  maxBufferBytes?: number,
): Promise<Reply> {
  const { format, plan, arrival } = exchange;
  const keys = await exchange.keys("format");
  const context = replyContext(exchange, format.protects, { keys, maxBufferBytes });
  if (message.outcome.explicit?.isErrorData) await describeErrorData(message, exchange);
  if (plan.sendsMessage) await inferMessage(message, context);
  await seal(format, message, context);
  if (isFailure(message.status)) await replaceDamagedBody(message, arrival.request);

  // The origin never saw this If-None-Match (see conditions.ts), so a file's 304 is made here.
  const { method, headers } = arrival.head;
  const isFile =
    message.content.state === "original" && (message.status === 200 || message.status === 206);
  const isCached = isFile && hasEtag(headers, message.headers.get("etag"));
  if (isCached && isBodiless(method) && exchange.caching.changes) notModified(message);
  return finish(message, exchange, context);
}

/** What envelopes put in the place of a body that they do not have. */
const NO_DATA = /^(?:\{\s*\}|\[\s*\]|"")$/;
const MAX_NO_DATA_BYTES = 64;

/**
 * Turns a failure from an opened envelope into an RFC 9457 problem, unless it has its own body.
 * Under a format with no `failure` template, only the body tells the caller its code and message.
 */
function describeOpenedFailure(message: ResponseMessage, format: Format): void {
  const { body, kind, role } = message.content;
  if (role === "absent") return void becomeProblem(message);
  const { code, message: text, envelope } = message.outcome.explicit ?? {};
  const isLost = (code ?? text) !== undefined && !wrapsFailures(format);
  if (!envelope || !isLost || kind !== "json" || role === "problem" || !body.ended) return;

  const json = body.bufferedBytes();
  if (json.length <= MAX_NO_DATA_BYTES && NO_DATA.test(textOf(json))) {
    becomeProblem(message);
  } else if (envelope.isAmongBody && json[0] === OPEN_OBJECT) {
    // Such as the number of a pending payment.
    becomeProblemWith(message, json);
  }
}

const isDocument = ({ status }: Reply, { route }: Exchange): boolean =>
  route.openapi && !isFailure(status);

/** Applies `format` and `headers.response`. An OpenAPI document leaves in no format. */
export const sealReply: Layer = (_, next) => async (request, exchange) => {
  const reply = await next(request, exchange);
  if (!exchange.carriesData(reply)) return bypassFormat(reply, exchange);
  if (isDocument(reply, exchange)) return finish(reply, exchange);
  if (isFailure(reply.status)) describeOpenedFailure(reply, exchange.format);
  return sealed(reply, exchange);
};

/** Rewrites the origin's OpenAPI document to describe what the policy's routes send. */
export const rewriteOpenApi: Layer = (route, next) => {
  if (!route.openapi) return next;
  return async (request, exchange) => {
    const reply = await next(request, exchange);
    if (!exchange.carriesData(reply) || !isDocument(reply, exchange)) return reply;
    const { policy, host } = exchange;
    await rewriteDocument(reply, exchange.context("format"), {
      policy,
      route,
      originVariable: host.env.ORIGIN,
    });
    return reply;
  };
};

/** Applies `fields`. */
export const filterReply: Layer = ({ fields, originFormat }, next) => {
  if (!fields) return next;
  return async (request, exchange) => {
    const reply = await next(request, exchange);
    if (!exchange.carriesData(reply) || isDocument(reply, exchange)) return reply;
    const forwarding = fields.rewritesUrls ? reply.forwarding?.() : undefined;
    const publicUrl = forwarding && ((address: string) => publicAddress(address, forwarding));
    await applyFields(fields, reply, exchange.context("format"), originFormat, publicUrl);
    return reply;
  };
};
