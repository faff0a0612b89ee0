import { Fault, isFault } from "../fault.ts";
import { applyFields } from "../format/fields.ts";
import { becomeProblem, type Message, replaceBody } from "../format/message.ts";
import { explain, seal } from "../format/pipeline.ts";
import { isWrap } from "../format/steps/wrap.ts";
import { Body } from "../http/body.ts";
import { isFailure } from "../http/status.ts";
import { rewriteDocument } from "../openapi/rewrite.ts";
import { derivedTag, hasDerivedEtag, hasEtag } from "../origin/conditions.ts";
import type { Reply } from "../origin/reply.ts";
import type { Route } from "../policy/route.ts";
import { baseUrl } from "../policy/settings.ts";
import { variablesIn } from "../template/text-template.ts";
import type { Arrival, Exchange } from "./exchange.ts";
import { announce, settler } from "./response-headers.ts";
import { asFault, type Labels, send } from "./send.ts";

const labelsOf = ({ route, format }: Exchange, fault?: Fault): Labels => ({
  route: route.name,
  format: format.name,
  fault,
});

/** Redirects, 304, 101 and CORS preflights carry no data, so no format applies. */
export const passesAround = ({ status }: Reply, { match }: Exchange): boolean =>
  status === 101 || (status >= 300 && status < 400) || match.isPreflight;

const sendsMessage = ({ responseHeaders }: Route): boolean =>
  [...responseHeaders.values()].some(
    ({ value }) => value && variablesIn(value).some(({ name }) => name === "message"),
  );

function finish(
  message: Reply,
  exchange: Exchange,
  fault?: Fault,
  context = exchange.context(),
): Response {
  context.added ??= new Set();
  (context.settle ?? settler(exchange, context, false))(message);
  announce(message, context);
  return send(message, exchange.arrival, labelsOf(exchange, fault));
}

function notModified(message: Message): void {
  message.body.cancel();
  Object.assign(message, { status: 304, body: Body.of() });
  // A cache copies these onto the body that it has (RFC 9111 section 3.2).
  for (const name of ["content-type", "content-length", "content-encoding", "content-range"])
    message.headers.delete(name);
}

/** A cache takes a 304's Vary for the one it has (RFC 9111 section 3.2), so it must name what the envelope consults. */
async function consultEnvelopes(reply: Reply, exchange: Exchange): Promise<void> {
  const { format } = exchange;
  const steps = format.steps.filter(isWrap);
  const empty = { status: 200, headers: new Headers(reply.headers), body: Body.of() };
  await seal({ ...format, steps, fused: steps }, empty, {
    ...exchange.context(),
    trace: undefined,
  }).catch(() => {});
}

async function passAround(reply: Reply, exchange: Exchange): Promise<Response> {
  const { treatment, route, arrival } = exchange;
  const guarded = treatment.protects || route.fields !== undefined;
  if (reply.upgrade) {
    if (!guarded) return finish(reply, exchange);
    const { webSocket } = reply.upgrade as {
      webSocket?: { accept(): void; close(code: number): void };
    };
    webSocket?.accept();
    webSocket?.close(1008);
    throw new Fault(
      "unsupported_body",
      "a WebSocket's messages cannot be signed, encrypted or filtered",
    );
  }
  if (reply.status === 304 && treatment.changes) {
    const tag = reply.headers.get("etag");
    if (tag && hasDerivedEtag(arrival.facts.headers, treatment))
      reply.headers.set("etag", derivedTag(tag, treatment.print()));
    else reply.headers.delete("etag");
    notModified(reply);
    await consultEnvelopes(reply, exchange);
  } else if (guarded) {
    reply.body.cancel();
    replaceBody(reply, Body.of(), undefined);
    reply.headers.delete("content-type");
  }
  return finish(reply, exchange);
}

async function inFormat(message: Message, exchange: Exchange, fault?: Fault): Promise<Response> {
  const { format, route, arrival } = exchange;
  const context = exchange.context(await exchange.keys(format, "seal"));
  context.added = new Set();
  context.settle = settler(exchange, context, format.protects);
  // A failure's own few bytes must always fit.
  if (fault) context.maxBufferBytes = Number.POSITIVE_INFINITY;
  if (isFailure(message.status) && sendsMessage(route)) await explain(message, context);
  await seal(format, message, context);

  // The origin's own tags are kept from it where bodies may change, so for a file the 304 is made here.
  const { method, headers } = arrival.facts;
  const isFile = !message.changed && (message.status === 200 || message.status === 206);
  const isCached = isFile && hasEtag(headers, message.headers.get("etag"));
  if (isCached && (method === "GET" || method === "HEAD") && exchange.treatment.changes)
    notModified(message);
  return finish(message, exchange, fault, context);
}

/** From a handler's or the origin's reply to the response. */
export async function respond(reply: Reply, exchange: Exchange): Promise<Response> {
  const { route, policy, arrival } = exchange;
  arrival.trace?.stage("reply", reply);
  if (passesAround(reply, exchange)) return passAround(reply, exchange);
  if (route.openapi && !isFailure(reply.status)) {
    const origins = [route.origin, policy.defaults.origin ?? baseUrl(`${arrival.env.ORIGIN}`)];
    const bases = origins.filter((origin) => origin instanceof URL);
    await rewriteDocument(reply, exchange.context(), policy, bases);
    return finish(reply, exchange);
  }
  if (route.fields) await applyFields(route.fields, reply, exchange.context(), route.originFormat);
  return inFormat(reply, exchange);
}

/** A browser can read a failure only with the CORS headers of the answer that it replaces. */
function problemOf(fault: Fault, replaced?: Reply): Message {
  const headers = new Headers({
    ...fault.headers,
    "waxseal-error": fault.code,
    "cache-control": "no-store",
  });
  for (const [name, value] of replaced?.headers ?? [])
    if (/^(access-control-|vary$)/.test(name)) headers.set(name, value);
  return becomeProblem({
    status: fault.status,
    headers,
    body: Body.of(),
    found: { message: fault.message },
  });
}

/** Answers with a failure in the route's format, or as a plain problem where the format cannot be run. */
export async function fail(
  failure: Fault | Reply,
  exchange: Exchange,
  replaced?: Reply,
): Promise<Response> {
  replaced?.body.cancel();
  let fault = isFault(failure) ? failure : undefined;
  if (fault?.code !== "key_unavailable") {
    try {
      const message = isFault(failure) ? problemOf(failure, replaced) : failure;
      exchange.arrival.trace?.stage("failure", message);
      return await inFormat(message, exchange, fault);
    } catch (error) {
      if (!fault || isFault(error, "key_unavailable")) fault = asFault(error);
    }
  }
  return finish(problemOf(fault as Fault, replaced), exchange, fault);
}

/** Answers where there is no policy, and so no route. */
export function failPlainly(fault: Fault, arrival: Arrival, route = ""): Response {
  const message = problemOf(fault);
  message.headers.set("x-request-id", arrival.requestId);
  return send(message, arrival, { route, format: "", fault });
}
