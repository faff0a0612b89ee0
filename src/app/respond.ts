import { Fault, isFault } from "../fault.ts";
import { inferMessage } from "../format/failure-message.ts";
import { applyFields } from "../format/fields.ts";
import {
  becomeProblem,
  replaceBody,
  responseMessage,
  updateContent,
  updateOutcome,
} from "../format/message.ts";
import { describeOpenedFailure } from "../format/opened-failure.ts";
import { seal, wrapWithoutKeys } from "../format/pipeline.ts";
import { derivedTag, hasDerivedEtag, hasEtag } from "../gateway/conditions.ts";
import { publicAddress } from "../gateway/origin/public-address.ts";
import type { Reply } from "../gateway/reply-of.ts";
import { Body } from "../http/body.ts";
import { isBodiless } from "../http/head.ts";
import { isFailure } from "../http/status.ts";
import { rewriteDocument } from "../openapi/rewrite.ts";
import { baseUrl } from "../policy/settings.ts";
import type { Arrival } from "./arrival.ts";
import type { Exchange } from "./exchange.ts";
import { addVaryAndExpose, headerFinalizer } from "./response-headers.ts";
import { asFault, type Labels, send } from "./send.ts";

const labelsOf = ({ route, format }: Exchange, fault?: Fault): Labels => ({
  route: route.name,
  format: format.name,
  fault,
});

/** Redirects, 304, 101 and CORS preflights carry no data, so no format applies. */
export const bypassesFormat = ({ status }: Reply, { match }: Exchange): boolean =>
  status === 101 || (status >= 300 && status < 400) || match.isPreflight;

function finish(
  message: Reply,
  exchange: Exchange,
  fault?: Fault,
  context = exchange.context({ addedHeaders: new Set() }),
): Response {
  (context.finalizeHeaders ?? headerFinalizer(exchange, false))(message, context);
  addVaryAndExpose(message, context);
  exchange.arrival.sent = { reply: message, addedHeaders: context.addedHeaders ?? new Set() };
  return send(message, exchange.arrival, labelsOf(exchange, fault), exchange);
}

function notModified(message: Reply): void {
  message.content.body.cancel();
  message.status = 304;
  updateContent(message, { body: Body.of() });
  // A cache copies these onto the body that it has (RFC 9111 section 3.2).
  for (const name of ["content-type", "content-length", "content-encoding", "content-range"])
    message.headers.delete(name);
}

async function bypassFormat(reply: Reply, exchange: Exchange): Promise<Response> {
  const { caching, route, arrival } = exchange;
  const guarded = caching.protects || route.fields !== undefined;
  if (reply.upgrade) {
    if (!guarded) return finish(reply, exchange);
    const { webSocket } = reply.upgrade;
    webSocket?.accept();
    webSocket?.close(1008);
    throw new Fault(
      "unsupported_body",
      "a WebSocket's messages cannot be signed, encrypted or filtered",
    );
  }
  if (reply.status === 304 && caching.changes) {
    const tag = reply.headers.get("etag");
    if (tag && hasDerivedEtag(arrival.facts.headers, caching))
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

async function sealResponse(message: Reply, exchange: Exchange, fault?: Fault): Promise<Response> {
  const { format, plan, arrival } = exchange;
  const loading = exchange.sealingKeys();
  const keys = loading instanceof Promise ? await loading : loading;
  const context = exchange.context({
    keys,
    addedHeaders: new Set(),
    finalizeHeaders: headerFinalizer(exchange, format.protects),
    // A failure's own few bytes must always fit.
    maxBufferBytes: fault ? Number.POSITIVE_INFINITY : exchange.route.maxBufferBytes,
  });
  if (plan.sendsMessage) await inferMessage(message, context);
  await seal(format, message, context);

  // The origin never saw this If-None-Match (see conditions.ts), so a file's 304 is made here.
  const { method, headers } = arrival.facts;
  const isFile =
    message.content.state === "original" && (message.status === 200 || message.status === 206);
  const isCached = isFile && hasEtag(headers, message.headers.get("etag"));
  if (isCached && isBodiless(method) && exchange.caching.changes) notModified(message);
  return finish(message, exchange, fault, context);
}

/** From a handler's or the origin's reply to the response. */
export async function respond(reply: Reply, exchange: Exchange): Promise<Response> {
  const { route, policy, arrival } = exchange;
  arrival.simulation?.observer?.({ type: "reply", message: reply });
  if (bypassesFormat(reply, exchange)) return bypassFormat(reply, exchange);
  if (route.openapi && !isFailure(reply.status)) {
    const origins = [route.origin, policy.defaults.origin ?? baseUrl(`${arrival.env.ORIGIN}`)];
    const bases = origins.filter((origin) => origin instanceof URL);
    await rewriteDocument(reply, exchange.context(), policy, bases);
    return finish(reply, exchange);
  }
  if (route.fields) {
    const forwarding = route.fields.rewritesUrls ? exchange.forwarding?.() : undefined;
    const publicUrl = forwarding && ((address: string) => publicAddress(address, forwarding));
    await applyFields(route.fields, reply, exchange.context(), route.originFormat, publicUrl);
  }
  if (isFailure(reply.status)) describeOpenedFailure(reply, exchange.format);
  return sealResponse(reply, exchange);
}

/** A browser can read a failure only with the CORS headers of the answer that it replaces. */
function problemOf(fault: Fault, replaced?: Reply): Reply {
  const headers = new Headers({
    ...fault.headers,
    "waxseal-error": fault.code,
    "cache-control": "no-store",
  });
  for (const [name, value] of replaced?.headers ?? [])
    if (/^(access-control-|vary$)/.test(name)) headers.set(name, value);
  const problem = responseMessage(fault.status, headers);
  updateOutcome(problem, { inferred: { message: fault.message } });
  return becomeProblem(problem);
}

/** Answers with a failure in the route's format, or with a plain problem if that cannot run. */
export async function fail(
  failure: Fault | Reply,
  exchange: Exchange,
  replaced?: Reply,
): Promise<Response> {
  replaced?.content.body.cancel();
  let fault = isFault(failure) ? failure : undefined;
  if (fault?.code !== "key_unavailable") {
    try {
      const message = isFault(failure) ? problemOf(failure, replaced) : failure;
      exchange.arrival.simulation?.observer?.({ type: "failure", message });
      return await sealResponse(message, exchange, fault);
    } catch (error) {
      if (!fault || isFault(error, "key_unavailable")) fault = asFault(error);
    }
  }
  const problem = problemOf(fault as Fault, replaced);
  await wrapWithoutKeys(exchange.format, problem, exchange.context());
  return finish(problem, exchange, fault);
}

/** Answers where there is no policy, and so no route. */
export function failPlainly(fault: Fault, arrival: Arrival, route = ""): Response {
  const message = problemOf(fault);
  message.headers.set("x-request-id", arrival.requestId);
  return send(message, arrival, { route, format: "", fault });
}
