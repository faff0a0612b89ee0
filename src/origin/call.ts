import type { Bytes } from "../bytes/bytes.ts";
import type { Bindings } from "../crypto/keyring.ts";
import { Fault, isFault, messageOf } from "../fault.ts";
import type { MessageContext } from "../format/context.ts";
import { requestMessage } from "../format/message.ts";
import { callersCodings } from "../http/codings.ts";
import type { RequestFacts } from "../http/request.ts";
import { withIdleTimeout } from "../http/timeout.ts";
import type { Policy } from "../policy/compile.ts";
import { fingerprint, shortHash } from "../policy/fingerprint.ts";
import type { Match } from "../policy/match.ts";
import { type Destination, prefixOf, publicLocation } from "./destination.ts";
import { assertNoLoop, markHop } from "./loop.ts";
import { type Reply, replyOf } from "./reply.ts";
import { originHeaders } from "./request-headers.ts";
import { rewrittenTarget } from "./rewrite.ts";
import { type UploadWatcher, watchedUpload } from "./upload.ts";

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
  env: Bindings;
}

/** An exception from an origin in the same isolate: the application's own, not a network fault. */
export class Thrown extends Error {}

async function outgoing(call: Call): Promise<{ url: string; headers: Headers }> {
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
  return { url: `${base ? base.origin + prefixOf(base) : url.origin}${target}`, headers };
}

function send(
  call: Call,
  url: string,
  headers: Headers,
  signal: AbortSignal,
  watcher: UploadWatcher,
): Promise<Response> {
  const { request, arrived, method, match, destination } = call;
  const redirect = "manual";
  if (!request.body || match.isPreflight || method !== request.method) {
    headers.delete("content-length");
    return destination.send(url, { method, headers, redirect, signal });
  }
  const isUpload =
    destination.isRemote && request.body === arrived.body && method !== "GET" && method !== "HEAD";
  const body = isUpload && watchedUpload(request, watcher);
  if (body) return destination.send(url, { method, headers, redirect, signal, body });
  // workerd lets a GET have a body only where both come from another Request, and the method is not named again.
  return destination.send(new Request(url, request), { headers, redirect, signal });
}

/** Sends the request to the origin. The reply's body is still unread. */
export async function callOrigin(call: Call): Promise<{ reply: Reply; sent: () => RequestFacts }> {
  const { arrived, destination, match, context } = call;
  const { timeoutMs } = match.route;
  const { url: target, headers } = await outgoing(call);
  const sealed =
    call.seal && (await call.seal({ method: call.method, url: new URL(target), headers }));
  const url = sealed?.url.href ?? target;
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  if (arrived.signal.aborted) abort();
  arrived.signal.addEventListener("abort", abort, { once: true });

  let response: Response;
  try {
    // Each part of an upload starts the wait anew, so a slow caller is not cut off.
    response = await withIdleTimeout(timeoutMs, "no headers from the origin", async (moved) =>
      sealed
        ? destination.send(url, {
            method: call.method,
            headers,
            redirect: "manual",
            signal: controller.signal,
            body: sealed.body,
          })
        : send(call, url, headers, controller.signal, { moved, cutOff: abort }),
    );
    assertNoLoop(response.headers);
    if (response.status > 599 || (response.status < 200 && response.status !== 101))
      throw new Fault("origin_unreachable", `the status ${response.status} cannot be passed on`);
  } catch (error) {
    abort();
    if (error instanceof Thrown) throw error.cause;
    if (isFault(error)) throw error;
    // The runtime may quote the address, whose query must stay out of the log.
    throw new Fault(
      "origin_unreachable",
      `the request failed: ${messageOf(error).replace(/\w+:\/\/\S+/g, "the origin")}`,
    );
  }

  // In workerd a listener that stays keeps the whole request in memory until a full garbage collection.
  const ended = (): void => arrived.signal.removeEventListener("abort", abort);
  const reply = replyOf(response, { timeoutMs, abort, ended });
  reply.headers.delete("waxseal-error");
  for (const name of ["location", "content-location"]) {
    const location = destination.base && reply.headers.get(name);
    if (location)
      reply.headers.set(
        name,
        publicLocation(location, destination.base as URL, context.request.url),
      );
  }
  return { reply, sent: () => ({ method: call.method, url: new URL(url), headers }) };
}
