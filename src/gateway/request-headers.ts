// Which of a caller's headers go on, and which the route adds. A handler and the origin get the
// same, so that neither takes a caller's word for the gateway's.

import { memoize } from "../collections.ts";
import type { Format } from "../format/format.ts";
import { endToEnd, hyphenated, setOrRemove } from "../http/head.ts";
import {
  headerSecret,
  passesWithoutRule,
  ruleFor,
  ruleValue,
  setsHeader,
} from "../policy/headers.ts";
import { includesOrigin } from "../policy/identity-headers.ts";
import type { Scope } from "../template/scope.ts";
import type { Exchange } from "./exchange.ts";

/**
 * What becomes of a caller's header. One that is `withheld` does not go on, but a template of
 * `originRequestFormat` may still copy its value.
 */
type Fate = "passes" | "withheld" | "removed";

type Receiver = "handler" | "origin";

/** Without these, a preflight would be an ordinary OPTIONS request. */
const PREFLIGHT = /^(origin$|access-control-request-)/;
const METHOD_OVERRIDE = /^x-(http-method|http-method-override|method-override)$/;

/** Headers that waxseal or Cloudflare may set on any route. */
const OWN = new Set([
  "x-request-id",
  "waxseal-via",
  "cf-connecting-ip",
  "content-type",
  "content-length",
  "content-encoding",
]);

/** The headers in which a format's signature or session key travels. */
const carriersOf = memoize(
  ({ addsHeaders }: Format) => new Set([...addsHeaders.keys()].map(hyphenated)),
);

/** A preflight goes around `requestFormat`, so nothing in it may say that it was verified. */
export const skipsOpening = ({ match, route }: Exchange): boolean =>
  match.isPreflight && route.requestFormat.steps.length > 0;

/** Whether a route of the policy tells this receiver, in this header, who the caller is. */
function isIdentityHeader(
  { route, policy, host, arrival }: Exchange,
  to: Receiver,
  spelling: string,
): boolean {
  const origins = policy.identityHeaders.get(spelling);
  if (!origins || isSetByOuterApp(host.outer, spelling)) return false;
  // An origin with no address is an app in this isolate, which counts as a handler.
  if (to === "handler" || !(route.origin ?? host.baseUrlOf(route))) return true;
  return includesOrigin(origins, route.origin, host.env.ORIGIN, arrival.head.url);
}

/** `X_Nonce` beside the `X-Nonce` that was verified. Some origins read the two as one. */
function isLookalike(name: string, spelling: string, verified: readonly string[]): boolean {
  if (OWN.has(spelling)) return name !== spelling;
  return !verified.includes(name) && verified.some((each) => hyphenated(each) === spelling);
}

/** What becomes of one of the caller's headers, by its name in lower case. */
export function fateOf(name: string, exchange: Exchange, to: Receiver): Fate {
  const { headers, requestFormat, originRequestFormat } = exchange.route;
  const spelling = hyphenated(name);
  const rule = ruleFor(headers.request, name);
  // Middleware may check the caller's own credential, in a header that later gets a secret.
  const isForMiddleware = to === "handler" && rule?.secret && rule.name.toLowerCase() === name;
  const isRemoved =
    (rule && !rule.passes && !isForMiddleware) ||
    isIdentityHeader(exchange, to, spelling) ||
    isLookalike(name, spelling, exchange.verifiedHeaders) ||
    (skipsOpening(exchange) &&
      (METHOD_OVERRIDE.test(spelling) || carriersOf(requestFormat).has(spelling)));
  if (isRemoved) return "removed";

  if (to === "origin" && originRequestFormat.steps.length > 0) {
    if (carriersOf(originRequestFormat).has(spelling)) return "withheld";
    // The caller's credentials are for this gateway, and the origin may be someone else's.
    const isCredential =
      carriersOf(requestFormat).has(spelling) || spelling.startsWith("cf-access-");
    if (isCredential && !rule && !originRequestFormat.signedHeaders.includes(name))
      return "withheld";
  }
  if (rule || passesWithoutRule(headers.request, name)) return "passes";
  return exchange.match.isPreflight && PREFLIGHT.test(name) ? "passes" : "withheld";
}

/** An outer app has already put its own value in the place of the caller's. */
function isSetByOuterApp(outer: Exchange | undefined, name: string): boolean {
  const rule = outer && ruleFor(outer.route.headers.request, name);
  return rule ? setsHeader(rule) : outer !== undefined && isSetByOuterApp(outer.host.outer, name);
}

/**
 * A copy of a request's headers with only those that `passes` takes. `Connection` goes too, since
 * a caller could list a header of the route's in it, for the next proxy to remove.
 */
export function passedOn(given: Headers, passes: (name: string) => boolean): Headers {
  const headers = endToEnd(given);
  given.forEach((value, name) => {
    if (!passes(name)) headers.delete(name);
    else if (name === "upgrade" && value.toLowerCase() === "websocket")
      headers.set(name, "websocket");
  });
  return headers;
}

/** Sets the headers for which the route has a template. */
export function setTemplates(headers: Headers, exchange: Exchange, scope: Scope): void {
  if (skipsOpening(exchange)) return;
  for (const rule of exchange.route.headers.request.values())
    if (rule.template) setOrRemove(headers, rule.name, ruleValue(rule, scope));
}

/** Sets the headers for which the route has a secret. */
export async function setSecrets(
  headers: Headers,
  { route, policy, host }: Exchange,
): Promise<void> {
  for (const { name, secret } of route.headers.request.values())
    if (secret) headers.set(name, await headerSecret(secret, policy.keyring, host.env));
}

/**
 * Puts back the withheld headers that `originRequestFormat` copies, for its templates to read.
 * Returns those that must be removed again once it has run.
 */
export function borrowWithheld(headers: Headers, exchange: Exchange): string[] {
  const format = exchange.route.originRequestFormat;
  const names = format.copiedHeaders.filter(
    (name) => !headers.has(name) && fateOf(name, exchange, "origin") === "withheld",
  );
  for (const name of names) setOrRemove(headers, name, exchange.arrival.head.headers.get(name));
  const isAdded = (name: string): boolean =>
    [...format.addsHeaders.keys()].some((added) => added.toLowerCase() === name);
  return names.filter((name) => !isAdded(name));
}
