import { isFault } from "../fault.ts";
import { updateContent, updateOutcome } from "../format/message.ts";
import { type Destination, destinationOf } from "../gateway/origin/destination.ts";
import { callOrigin } from "../gateway/origin/fetch.ts";
import { applyOriginType, openOriginReply, sealForOrigin } from "../gateway/origin/formats.ts";
import { makeHeadersPublic } from "../gateway/origin/public-address.ts";
import type { Reply } from "../gateway/reply-of.ts";
import type { Policy } from "../policy/compile.ts";
import type { Arrival } from "./arrival.ts";
import { Exchange } from "./exchange.ts";
import { Mount } from "./mount.ts";
import { ApiError } from "./reply.ts";
import { reportLeftOut } from "./report.ts";
import { bypassesFormat, fail, respond } from "./respond.ts";
import { replyOfError } from "./returned.ts";
import { asFault, record } from "./send.ts";

/** The status that nginx logs for a caller that left before any answer. */
const CALLER_LEFT = 499;

/** What an application adds to the policy. */
export interface Application {
  /** A handler's reply, if one takes the request. */
  handle?: ((exchange: Exchange) => Promise<Reply | undefined>) | undefined;
  origin?: ((mount: Mount) => Destination) | undefined;
  onError?: ((error: unknown) => unknown) | undefined;
  /** It runs no code that could outlive the response, so the runtime ends whatever is left. */
  endsWithResponse?: boolean;
}

/** An unexpected 5xx may hold a stack trace or a query, so it is kept out of the envelope. */
export function hideServerError(reply: Reply, { route }: Exchange): Reply {
  if (reply.status < 500 || route.exposeErrors) return reply;
  const { explicit } = reply.outcome;
  updateOutcome(reply, { explicit: explicit && { ...explicit, message: undefined } });
  if (reply.content.role === "data") updateContent(reply, { role: "private" });
  return reply;
}

async function askOrigin(exchange: Exchange, application: Application): Promise<Reply> {
  const { arrival, policy, match, route, plan } = exchange;
  const { env, facts, simulation } = arrival;
  const seals = route.originRequestFormat.steps.length > 0 && !match.isPreflight;
  const opens = route.originFormat.steps.length > 0 && !match.isPreflight;
  const openingKeys = opens ? await exchange.keys(plan.legs.originFormat) : undefined;
  const preparing = exchange.prepareRequest();
  const request = preparing instanceof Promise ? await preparing : preparing;
  const sealingKeys = seals ? await exchange.keys(plan.legs.originRequestFormat) : undefined;
  // Only the body can tell the status and the type that GET would have.
  const needsBody =
    facts.method === "HEAD" && (exchange.format.steps.length > 0 || exchange.caching.changes);
  const mount = application.origin && new Mount(exchange, "origin");
  const inCode = mount && application.origin?.(mount);
  const ofRequest = exchange.context({ peer: "origin", request: exchange.forwarded });
  const { reply, sent, forwarding } = await callOrigin({
    request,
    arrived: arrival.request,
    method: needsBody ? "GET" : facts.method,
    destination: simulation?.destination ?? destinationOf(route.origin, inCode, env),
    policy,
    match,
    context: ofRequest,
    seal:
      sealingKeys &&
      ((outgoing) =>
        sealForOrigin(
          outgoing,
          request,
          route,
          // `rewrite` and `headers` may have sent the time and the nonce that are to be signed.
          exchange.requestContext({ peer: "origin", keys: sealingKeys, stamp: ofRequest.stamp }),
          exchange,
        )),
    plan,
    endsWithResponse: application.endsWithResponse ?? false,
    env,
  });
  exchange.receive(reply);
  exchange.forwarding = forwarding;
  // It describes the content that is sent, and an answer to HEAD has none (RFC 9530 section 2).
  if (needsBody && !route.originFormat.signs) reply.headers.delete("content-digest");
  const isFromInnerApp = mount?.restore(reply);

  let opened = reply;
  if ((openingKeys || route.originType) && !bypassesFormat(reply, exchange)) {
    const context = exchange.context({
      peer: "origin",
      request: sent(),
      keys: openingKeys,
      vary: undefined,
      onLeftOut: (names) => reportLeftOut(route, "originFormat", names),
    });
    if (openingKeys) opened = await openOriginReply(route, reply, context);
    if (route.originType) await applyOriginType(opened, route, context);
  }
  // Only after opening, since the origin's signature may cover these headers.
  makeHeadersPublic(opened.headers, forwarding);
  return isFromInnerApp ? opened : hideServerError(opened, exchange);
}

async function mapError(error: unknown, { onError }: Application): Promise<unknown> {
  if (isFault(error) || error instanceof ApiError) return error;
  try {
    const mapped = await onError?.(error);
    return mapped instanceof ApiError ? mapped : error;
  } catch (thrown) {
    return thrown;
  }
}

/**
 * Serves one request: match a route, open the request, call a handler or the origin, filter the
 * fields, and apply the format. A failure leaves in the same format.
 */
export async function serve(
  arrival: Arrival,
  policy: Policy,
  application: Application = {},
): Promise<Response> {
  const exchange = new Exchange(arrival, policy);
  arrival.mount?.share(exchange, exchange.format, "policy");
  const signal = arrival.env.METRICS && arrival.request.signal;
  // The runtime drops a request whose caller has left, so this is the last chance to count it.
  const left = (): void =>
    record(
      arrival,
      { route: exchange.route.name, format: exchange.format.name },
      { status: CALLER_LEFT, bytes: 0 },
    );
  signal?.addEventListener("abort", left);
  let reply: Reply | undefined;
  try {
    for (const load of exchange.plan.loaders) await load();
    const handled = application.handle && (await application.handle(exchange));
    reply = handled ? exchange.receive(handled) : await askOrigin(exchange, application);
    return await respond(reply, exchange);
  } catch (thrown) {
    const error = await mapError(thrown, application);
    return await fail(
      error instanceof ApiError ? replyOfError(error) : asFault(error),
      exchange,
      reply ?? exchange.answered,
    ).catch((unanswerable) => {
      exchange.releaseMemory();
      throw unanswerable;
    });
  } finally {
    signal?.removeEventListener("abort", left);
  }
}
