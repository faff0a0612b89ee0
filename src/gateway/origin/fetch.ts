import type { Bytes } from "../../bytes/bytes.ts";
import type { Bindings } from "../../crypto/keyring.ts";
import { detached, Fault, isFault, messageOf } from "../../fault.ts";
import type { MessageContext } from "../../format/context.ts";
import { requestMessage } from "../../format/message.ts";
import { callersCodings } from "../../http/codings.ts";
import type { RequestHead } from "../../http/head.ts";
import { declaredLength, isBodiless } from "../../http/head.ts";
import { SMALL_READ_BYTES } from "../../http/sizes.ts";
import { pipeOf } from "../../http/stream.ts";
import { IdleTimer } from "../../http/timeout.ts";
import type { Policy } from "../../policy/compile.ts";
import type { Match } from "../../policy/match.ts";
import type { Plan } from "../../policy/plan.ts";
import { fingerprint, shortHash } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import { prefixOf } from "../../policy/settings.ts";
import type { Reply } from "../reply-of.ts";
import { replyOf } from "../reply-of.ts";
import type { WorkerRequestInit } from "../workers.ts";
import { addSecretHeaders, assertNoLoop, markHop, originHeaders } from "./address.ts";
import type { Destination } from "./destination.ts";
import { BYPASS_CACHE, cloudflareFault, isCloudflareError } from "./destination.ts";
import type { Forwarding } from "./public-address.ts";
import { prefixSwap, rewrittenTarget } from "./rewrite.ts";

/** How a call to the origin is given up. */
interface Aborting {
  signal: AbortSignal | undefined;
  abort(): void;
  /** The answer has been read to its end, so there is nothing left to abort. */
  ended(): void;
}

const NO_ABORTING: Aborting = { signal: undefined, abort() {}, ended() {} };

/** Also aborts when the caller leaves. */
function abortWith(caller: AbortSignal): Aborting {
  const controller = new AbortController();
  // In workerd, a listener that stays keeps the request in memory until a full garbage collection.
  const ended = (): void => caller.removeEventListener("abort", abort);
  const abort = (): void => {
    ended();
    controller.abort();
    detached(controller.signal.reason);
  };
  caller.addEventListener("abort", abort);
  if (caller.aborted) abort();
  return { signal: controller.signal, abort, ended };
}

const FAST_READ_BYTES = 64 * 1024;

interface UploadWatcher {
  /** The origin has taken one more part. */
  moved(): void;
  /** Must abort the request. If only its body fails, workerd ends a chunked upload normally. */
  cutOff(): void;
}

/** A request's body as it comes, watched. */
function watchedUpload(
  { body, headers }: Request,
  watcher: UploadWatcher,
): ReadableStream<Bytes> | undefined {
  const length = declaredLength(headers);
  const pipe = body && pipeOf(length);
  if (!pipe) return undefined;
  const writer = pipe.writable.getWriter();
  const pump = async (): Promise<void> => {
    const reader = body.getReader({ mode: "byob" });
    // A waiting read keeps its buffer, so only an upload that keeps filling it gets a large one.
    let buffer = new ArrayBuffer(Math.min(length || SMALL_READ_BYTES, SMALL_READ_BYTES));
    for (;;) {
      const { done, value } = await reader.read(new Uint8Array(buffer)).catch((error) => {
        watcher.cutOff();
        throw error;
      });
      if (done) break;
      const isFull = value.length === value.buffer.byteLength && value.length >= SMALL_READ_BYTES;
      const size = isFull ? FAST_READ_BYTES : Math.min(value.buffer.byteLength, SMALL_READ_BYTES);
      buffer = size === value.buffer.byteLength ? value.buffer : new ArrayBuffer(size);
      await writer.write(value.slice());
      watcher.moved();
    }
    await writer.close();
  };
  // A write fails once the origin has stopped reading, and its answer says why.
  pump().catch((error) => writer.abort(detached(error)).catch(detached));
  return pipe.readable;
}

export interface Call {
  /** The request as it is to go on: opened, where the route opens it. */
  request: Request;
  /** The request as it arrived. Its signal fires when the caller leaves. */
  arrived: Request;
  method: string;
  destination: Destination;
  policy: Policy;
  match: Match;
  /** The request's own, so that it does not fix the response's time or nonce. */
  context: MessageContext;
  /** Set where the route seals its requests to the origin. */
  seal: ((outgoing: RequestHead) => Promise<{ url: URL; body: Bytes | null }>) | undefined;
  plan: Plan;
  /** The runtime ends this call when the response has been sent, or the caller leaves. */
  endsWithResponse: boolean;
  env: Bindings;
}

/** An exception from an origin in the same isolate: the application's own, not a network fault. */
export class Thrown extends Error {}

/** What is the same for each request that one route sends to one base URL. */
interface Upstream {
  base: URL;
  /** The URL up to where the target begins. */
  start: string;
  hop: string;
}

const upstreams = new WeakMap<Route, Upstream>();

function upstreamOf(route: Route, base: URL | undefined, url: URL): Omit<Upstream, "base"> {
  const known = upstreams.get(route);
  if (known && known.base === base) return known;
  const hop = fingerprint(route, route.format) + shortHash(base?.href ?? url.host);
  if (!base) return { start: url.origin, hop };
  const upstream = { base, start: base.origin + prefixOf(base), hop };
  upstreams.set(route, upstream);
  return upstream;
}

export function outgoing(
  call: Pick<Call, "request" | "arrived" | "destination" | "match" | "context">,
): { url: string; target: string; headers: Headers } {
  const { request, arrived, destination, match, context } = call;
  const { route } = match;
  const { url } = context.request;
  const scope = { context, message: requestMessage(context.request) };
  const target = route.rewrite
    ? rewrittenTarget(route.rewrite, scope, match.rawRest)
    : url.pathname + url.search;
  const headers = originHeaders(request.headers, route, scope);
  const { start, hop } = upstreamOf(route, destination.base, url);
  markHop(arrived.headers, headers, hop);
  // A part of a compressed body cannot be decompressed for a caller that does not know the coding.
  if (headers.has("range") && !route.headers.request.has("accept-encoding"))
    headers.set("accept-encoding", callersCodings(arrived) || "identity");
  // Joined as text: resolving "//host/x" against the base would leave the origin.
  return { url: start + target, target, headers };
}

/** Sends the caller's body on, if it has one. `init` has all else. */
function forward(
  { request, arrived, method, match, destination }: Call,
  url: string,
  init: WorkerRequestInit & { headers: Headers },
  watcher: UploadWatcher,
): Promise<Response> {
  if (!request.body || match.isPreflight || method !== request.method) {
    init.headers.delete("content-length");
    return destination.send(url, init);
  }
  const isUpload = destination.isRemote && request.body === arrived.body && !isBodiless(method);
  const body = isUpload && watchedUpload(request, watcher);
  if (body) return destination.send(url, { ...init, body });
  // workerd lets a GET have a body only where both come from another Request, and the method is
  // not named again.
  return destination.send(new Request(url, request), { ...init, method: undefined });
}

function forwardingOf(call: Call, target: string, headers: Headers): Forwarding {
  const publicUrl = call.context.request.url;
  const { route, rawRest } = call.match;
  return {
    publicUrl,
    base: call.destination.base,
    swap: route.rewrite && prefixSwap(route.rewrite, target, publicUrl.pathname, rawRest),
    forwardedHost: headers.get("x-forwarded-host"),
  };
}

/** The origin's reply, and what few routes need to know of the request that it answers. */
interface Called {
  reply: Reply;
  sent(): RequestHead;
  forwarding(): Forwarding;
}

/** Sends the request to the origin. The reply's body is still unread. */
export async function callOrigin(call: Call): Promise<Called> {
  const { arrived, destination, match } = call;
  const { timeoutMs } = match.route;
  const { url: unsealed, target, headers } = outgoing(call);
  if (call.plan.sendsSecrets)
    await addSecretHeaders(headers, match.route, call.policy.keyring, call.env);
  const sealed =
    call.seal && (await call.seal({ method: call.method, url: new URL(unsealed), headers }));
  const url = sealed?.url.href ?? unsealed;
  const timer = new IdleTimer(timeoutMs);
  // A signal makes a small request a fifth slower. Where the runtime closes the connection as the
  // request ends, only an upload needs one, to be cut off while it goes on.
  const needsSignal = !call.endsWithResponse || !destination.isOverHttp || call.request.body;
  const { signal, abort, ended } = needsSignal ? abortWith(arrived.signal) : NO_ABORTING;
  const init = {
    method: call.method,
    headers,
    redirect: "manual" as const,
    signal,
    cf: destination.isOverHttp && !call.plan.caching.cachesOrigin ? BYPASS_CACHE : undefined,
  };

  let response: Response;
  try {
    // Each part of an upload starts the wait anew, so a slow caller is not cut off.
    const sending = sealed
      ? destination.send(url, { ...init, body: sealed.body })
      : forward(call, url, init, { moved: () => timer.noteProgress(), cutOff: abort });
    response = await timer.wait(sending, "no headers from the origin");
    if (isCloudflareError(response)) throw await cloudflareFault(response);
    assertNoLoop(response.headers);
    if (response.status > 599 || (response.status < 200 && response.status !== 101))
      throw new Fault("origin_unreachable", `the status ${response.status} cannot be passed on`);
  } catch (error) {
    timer.stop();
    abort();
    detached(error);
    if (error instanceof Thrown) throw error.cause;
    if (isFault(error)) throw error;
    // The runtime may quote the address, whose query must stay out of the log.
    throw new Fault(
      "origin_unreachable",
      `the request failed: ${messageOf(error).replace(/\w+:\/\/\S+/g, "the origin")}`,
    );
  }

  if (response.status === 101) timer.stop();
  const framed = destination.isOverHttp;
  const reply = replyOf(response, { timeoutMs, timer, framed, abort, ended });
  reply.headers.delete("waxseal-error");
  return {
    reply,
    sent: () => ({ method: call.method, url: new URL(url), headers }),
    forwarding: () => forwardingOf(call, target, headers),
  };
}
