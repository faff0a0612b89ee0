// Turns the caller's request into one for the origin: its address, and its headers.

import { Fault } from "../../fault.ts";
import { callersCodings } from "../../http/codings.ts";
import { endToEnd, setOrRemove } from "../../http/head.ts";
import { headerSecret, ruleValue } from "../../policy/headers.ts";
import { planOf, shortHash } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import { prefixOf } from "../../policy/settings.ts";
import type { Scope } from "../../template/scope.ts";
import type { Exchange, Layer } from "../exchange.ts";
import { hasBody, hideServerError, type Inbound } from "../messages.ts";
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

const NOT_PASSED_ON = /^(host$|expect$|forwarded$|x-forwarded-)/;

/** The headers that the origin gets, less those whose values are secrets. */
function originHeaders(given: Headers, route: Route, scope: Scope): Headers {
  const { request, state } = scope.context;
  const headers = endToEnd(given);
  // CGI, PHP and WSGI read X_Forwarded_For as X-Forwarded-For, so both spellings are removed.
  given.forEach((value, name) => {
    const hyphenated = name.includes("_") ? name.replaceAll("_", "-") : name;
    if (NOT_PASSED_ON.test(hyphenated) || route.headers.request.has(hyphenated))
      headers.delete(name);
    if (name === "upgrade" && value.toLowerCase() === "websocket") headers.set(name, "websocket");
  });

  const address = request.headers.get("cf-connecting-ip");
  if (address !== null) headers.set("x-forwarded-for", address);
  headers.set("x-forwarded-host", request.url.host);
  headers.set("x-forwarded-proto", request.url.protocol.slice(0, -1));
  headers.set("x-request-id", state.id ?? "");
  if (route.openapi) headers.set("accept", "application/json, application/vnd.oai.openapi+json");
  else if (route.fields) headers.set("accept", acceptForFields(given.get("accept")));

  for (const rule of route.headers.request.values()) {
    if (!rule.secret) setOrRemove(headers, rule.name, ruleValue(rule, scope));
  }
  return headers;
}

async function addressed(
  request: Inbound,
  exchange: Exchange,
): Promise<[Inbound, () => Forwarding]> {
  const { route, match, arrival, host, policy } = exchange;
  const base = host.baseUrlOf(route);
  const scope = exchange.requestScope(request);
  const { pathname, search } = request.url;
  const target = route.rewrite
    ? rewrittenTarget(route.rewrite, scope, match.rawRest)
    : pathname + search;
  const headers = originHeaders(request.headers, route, scope);
  const start = base ? base.origin + prefixOf(base) : request.url.origin;
  const hop = planOf(route).caching.fingerprint() + shortHash(base?.href ?? request.url.host);
  markHop(arrival.head.headers, headers, hop);
  // A part of a compressed body cannot be decompressed for a caller that does not know the coding.
  if (headers.has("range") && !route.headers.request.has("accept-encoding"))
    headers.set("accept-encoding", callersCodings(arrival.request) || "identity");
  for (const { name, secret } of route.headers.request.values()) {
    if (secret) headers.set(name, await headerSecret(secret, policy.keyring, host.env));
  }

  // Only the body can tell the status and the type that GET would have.
  const needsBody =
    request.method === "HEAD" && (exchange.format.steps.length > 0 || exchange.caching.changes);
  const outgoing = {
    method: needsBody ? "GET" : request.method,
    // Joined as text: resolving "//host/x" against the base would leave the origin.
    url: new URL(start + target),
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
