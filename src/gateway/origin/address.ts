// Turns the caller's request into one for the origin: its address, and its headers.

import { Fault } from "../../fault.ts";
import { callersCodings } from "../../http/codings.ts";
import { overrides } from "../../policy/headers.ts";
import { planOf, shortHash } from "../../policy/plan.ts";
import { prefixOf } from "../../policy/settings.ts";
import type { Exchange, Layer } from "../exchange.ts";
import { hasBody, hideServerError, type Inbound } from "../messages.ts";
import { withRoutesQuery } from "../query.ts";
import { fateOf, passedOn, setSecrets, setTemplates } from "../request-headers.ts";
import { acceptForFields } from "./accept.ts";
import { type Forwarding, makeHeadersPublic } from "./public-address.ts";
import { prefixSwap, rewrittenTarget } from "./rewrite.ts";

/** A request header that lists the id of each waxseal route that has forwarded the request. */
const VIA = "waxseal-via";
/** A response header that reports a loop. A status cannot, since failures may be sent as 200. */
const LOOP = "waxseal-loop";
const MAX_HOPS = 8;

const loopFault = (): Fault =>
  new Fault(
    "origin_unreachable",
    "the origin leads back to this Worker; name the API's own address",
    {
      message: "The origin leads back to this gateway, in a loop.",
      headers: { [LOOP]: "true" },
    },
  );

/** Adds a hop to an outgoing request. Throws if the request has taken the same hop before. */
function markHop(arrived: Headers, headers: Headers, hop: string): void {
  const hops = arrived.get(VIA)?.split(/\s*,\s*/);
  if (hops && (hops.includes(hop) || hops.length >= MAX_HOPS)) throw loopFault();
  headers.set(VIA, hops ? [...hops, hop].join(", ") : hop);
}

export function assertNoLoop(headers: Headers): void {
  if (headers.has(LOOP)) throw loopFault();
}

const NOT_PASSED_ON = /^(host$|expect$|forwarded$|x[-_.]forwarded[-_.])/;

/** The caller's headers that go on, and those that a proxy adds. */
function proxyHeaders(given: Headers, exchange: Exchange): Headers {
  const { route, arrival } = exchange;
  const { url } = arrival.head;
  const passes = (name: string): boolean => fateOf(name, exchange, "origin") === "passes";
  const isAppsOwn = (name: string): boolean =>
    exchange.screenedHeaders?.has(name) === false && !overrides(route.headers.request, name);
  const headers = passedOn(
    given,
    (name) => !NOT_PASSED_ON.test(name) && (passes(name) || isAppsOwn(name)),
  );
  const add = (name: string, value: string | null): void => {
    if (value !== null && passes(name)) headers.set(name, value);
  };
  add("x-forwarded-for", arrival.head.headers.get("cf-connecting-ip"));
  add("x-forwarded-host", url.host);
  add("x-forwarded-proto", url.protocol.slice(0, -1));
  add("x-request-id", arrival.id);
  if (route.openapi) add("accept", "application/json, application/vnd.oai.openapi+json");
  else if (route.fields) add("accept", acceptForFields(given.get("accept"), route.fields));
  return headers;
}

async function addressed(
  request: Inbound,
  exchange: Exchange,
): Promise<[Inbound, () => Forwarding]> {
  const { route, match, arrival, host } = exchange;
  const base = host.baseUrlOf(route);
  const scope = exchange.requestScope(request);
  const { pathname, search } = request.url;
  const target = route.rewrite ? rewrittenTarget(route.rewrite, scope, match) : pathname + search;
  const headers = proxyHeaders(request.headers, exchange);
  if (route.headers.request.size > 0) {
    setTemplates(headers, exchange, scope);
    await setSecrets(headers, exchange);
  }
  const start = base ? base.origin + prefixOf(base) : request.url.origin;
  const hop = planOf(route).caching.fingerprint() + shortHash(base?.href ?? request.url.host);
  markHop(arrival.head.headers, headers, hop);
  // A part of a compressed body cannot be decompressed for a caller that does not know the coding.
  if (headers.has("range") && !overrides(route.headers.request, "accept-encoding"))
    headers.set("accept-encoding", callersCodings(arrival.request) || "identity");

  // Only the body can tell the status and the type that GET would have.
  const needsBody =
    request.method === "HEAD" && (exchange.format.steps.length > 0 || exchange.caching.changes);
  const outgoing = {
    method: needsBody ? "GET" : request.method,
    // Joined as text: resolving "//host/x" against the base would leave the origin.
    url: withRoutesQuery(new URL(start + target), exchange, scope),
    headers,
    body: hasBody(request) && !needsBody && !match.isPreflight ? request.body : null,
    stamp: scope.context.stamp,
  };
  const forwarding = (): Forwarding => ({
    publicUrl: request.url,
    base,
    swap: route.rewrite && prefixSwap(route.rewrite, target, pathname, match.rawRest),
    forwardedHost: headers.get("x-forwarded-host"),
  });
  return [outgoing, forwarding];
}

/** Addresses the request to the origin, and makes the addresses in its answer public again. */
export const addressOrigin: Layer = (route, next) => {
  const hasFormats = route.originFormat.steps.length + route.originRequestFormat.steps.length > 0;
  return async (request, exchange) => {
    if (hasFormats && !exchange.match.isPreflight) {
      // The origin must not act on a request whose answer could not be opened.
      await exchange.keys("originFormat");
      await exchange.keys("originRequestFormat");
    }
    const [outgoing, forwarding] = await addressed(request, exchange);
    const reply = await next(outgoing, exchange);
    // It describes the content that is sent, and an answer to HEAD has none (RFC 9530 section 2).
    if (outgoing.method !== request.method && !route.originFormat.signs)
      reply.headers.delete("content-digest");
    // Only after opening, since the origin's signature may cover these headers.
    makeHeadersPublic(reply.headers, forwarding);
    reply.forwarding = forwarding;
    hideServerError(reply, route);
    exchange.host.observer?.({ type: "reply", message: reply });
    return reply;
  };
};
