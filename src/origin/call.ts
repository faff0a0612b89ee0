import { Fault, isFault, messageOf } from "../fault.ts";
import { Body } from "../format/body.ts";
import type { Context, RequestFacts } from "../format/context.ts";
import type { Bindings } from "../keys/keyring.ts";
import type { Policy } from "../policy/compile.ts";
import { fingerprint, shortHash } from "../policy/fingerprint.ts";
import type { Match } from "../policy/match.ts";
import { type Destination, prefixOf, publicLocation } from "./destination.ts";
import { assertNoLoop, markHop } from "./loop.ts";
import { type Reply, replyOf } from "./reply.ts";
import { originHeaders } from "./request-headers.ts";
import { rewrittenTarget } from "./rewrite.ts";
import { inTime } from "./source.ts";

export interface Call {
  /** The request as it is to go on: opened, where the route opens it. */
  request: Request;
  /** The caller's own signal, which fires when it leaves. */
  signal: AbortSignal;
  method: string;
  destination: Destination;
  policy: Policy;
  match: Match;
  context: Context;
  env: Bindings;
}

/** An exception from an origin in the same isolate: the application's own, not a network fault. */
export class Thrown extends Error {}

async function outgoing({
  request,
  method,
  destination,
  policy,
  match,
  context,
  env,
}: Call): Promise<{ url: string; init: RequestInit & { headers: Headers } }> {
  const { route } = match;
  const { url } = context.request;
  const { base } = destination;
  // The request is a message of its own, so it must not fix the response's time or nonce.
  const scope = { context: { ...context }, message: { status: 200, headers: request.headers, body: Body.of() } };
  const target = route.rewrite ? rewrittenTarget(route.rewrite, scope, match.rawRest) : url.pathname + url.search;
  const headers = await originHeaders(request.headers, route, scope, policy.keyring, env);
  markHop(headers, fingerprint(route, route.format) + shortHash(base?.href ?? url.host));
  if (match.isPreflight) headers.delete("content-length");
  // Joined as text: resolving "//host/x" against the base would leave the origin.
  return {
    url: `${base ? base.origin + prefixOf(base) : url.origin}${target}`,
    init: { method, headers, redirect: "manual" },
  };
}

/** Sends the request to the origin. The reply's body is still unread. */
export async function callOrigin(call: Call): Promise<{ reply: Reply; sent: () => RequestFacts }> {
  const { request, signal, destination, match, context } = call;
  const { timeoutMs } = match.route;
  const { url, init } = await outgoing(call);
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  if (signal.aborted) abort();
  signal.addEventListener("abort", abort, { once: true });

  let response: Response;
  try {
    // A Request given as the options keeps its body's length, and a GET's body too.
    const base = request.body && !match.isPreflight ? new Request(url, request) : url;
    const sending = Promise.resolve(destination.send(new Request(base, { ...init, signal: controller.signal })));
    response = await inTime(sending, timeoutMs, "headers from the origin");
  } catch (error) {
    abort();
    if (error instanceof Thrown) throw error.cause;
    throw isFault(error)
      ? error
      : new Fault("origin_unreachable", `the request failed: ${messageOf(error).replaceAll(url, "the origin")}`);
  }

  const reply = replyOf(response, { timeoutMs, abort });
  try {
    assertNoLoop(reply.headers);
  } catch (error) {
    reply.body.cancel();
    throw error;
  }
  reply.headers.delete("waxseal-error");
  for (const name of ["location", "content-location"]) {
    const location = destination.base && reply.headers.get(name);
    if (location) reply.headers.set(name, publicLocation(location, destination.base as URL, context.request.url));
  }
  return { reply, sent: () => ({ method: call.method, url: new URL(url), headers: init.headers }) };
}
