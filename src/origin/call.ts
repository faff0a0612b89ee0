import type { Bytes } from "../bytes/bytes.ts";
import type { Bindings } from "../crypto/keyring.ts";
import { detached, Fault, isFault, messageOf } from "../fault.ts";
import type { MessageContext } from "../format/context.ts";
import { requestMessage } from "../format/message.ts";
import { callersCodings } from "../http/codings.ts";
import { isBodiless, type RequestFacts } from "../http/request.ts";
import { IdleTimer } from "../http/timeout.ts";
import type { Policy } from "../policy/compile.ts";
import { fingerprint, shortHash } from "../policy/fingerprint.ts";
import type { Match } from "../policy/match.ts";
import { prefixOf } from "../policy/settings.ts";
import { BYPASS_CACHE, cloudflareFault, isCloudflareError } from "./cloudflare.ts";
import type { Destination } from "./destination.ts";
import { assertNoLoop, markHop } from "./loop.ts";
import type { Forwarding } from "./public-address.ts";
import { type Reply, replyOf } from "./reply.ts";
import { originHeaders } from "./request-headers.ts";
import { prefixSwap, rewrittenTarget } from "./rewrite.ts";
import { type UploadWatcher, watchedUpload } from "./upload.ts";
import type { WorkerRequestInit } from "./workers.ts";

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
  seal: ((outgoing: RequestFacts) => Promise<{ url: URL; body: Bytes | null }>) | undefined;
  /** Cloudflare's cache may keep the answer. */
  mayCache: boolean;
  env: Bindings;
}

/** An exception from an origin in the same isolate: the application's own, not a network fault. */
export class Thrown extends Error {}

async function outgoing(call: Call): Promise<{ url: string; target: string; headers: Headers }> {
  const { request, arrived, destination, policy, match, context, env } = call;
  const { route } = match;
  const { url } = context.request;
  const { base } = destination;
  const scope = { context, message: requestMessage(context.request) };
  const target = route.rewrite
    ? rewrittenTarget(route.rewrite, scope, match.rawRest)
    : url.pathname + url.search;
  const headers = await originHeaders(request.headers, route, scope, policy.keyring, env);
  markHop(
    arrived.headers,
    headers,
    fingerprint(route, route.format) + shortHash(base?.href ?? url.host),
  );
  // A part of a compressed body cannot be decompressed for a caller that does not know the coding.
  if (headers.has("range") && !route.requestHeaders.has("accept-encoding"))
    headers.set("accept-encoding", callersCodings(arrived) || "identity");
  // Joined as text: resolving "//host/x" against the base would leave the origin.
  return { url: `${base ? base.origin + prefixOf(base) : url.origin}${target}`, target, headers };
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
  sent(): RequestFacts;
  forwarding(): Forwarding;
}

/** Sends the request to the origin. The reply's body is still unread. */
export async function callOrigin(call: Call): Promise<Called> {
  const { arrived, destination, match } = call;
  const { timeoutMs } = match.route;
  const { url: unsealed, target, headers } = await outgoing(call);
  const sealed =
    call.seal && (await call.seal({ method: call.method, url: new URL(unsealed), headers }));
  const url = sealed?.url.href ?? unsealed;
  const controller = new AbortController();
  const timer = new IdleTimer(timeoutMs);
  // In workerd, a listener that stays keeps the request in memory until a full garbage collection.
  const ended = (): void => arrived.signal.removeEventListener("abort", abort);
  const abort = (): void => {
    ended();
    controller.abort();
    detached(controller.signal.reason);
  };
  arrived.signal.addEventListener("abort", abort);
  if (arrived.signal.aborted) abort();
  const init = {
    method: call.method,
    headers,
    redirect: "manual" as const,
    signal: controller.signal,
    cf: destination.isOverHttp && !call.mayCache ? BYPASS_CACHE : undefined,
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
