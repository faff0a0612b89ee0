import type { Bindings, Keyring } from "../../crypto/keyring.ts";
import { Fault, KeyFault } from "../../fault.ts";
import { endToEnd } from "../../http/head.ts";
import { ruleValue } from "../../policy/headers.ts";
import type { Route } from "../../policy/route.ts";
import type { Scope } from "../../template/scope.ts";
import { acceptForFields } from "./accept.ts";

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
export function markHop(arrived: Headers, headers: Headers, hop: string): void {
  const hops = arrived.get(VIA)?.split(/\s*,\s*/);
  if (hops && (hops.includes(hop) || hops.length >= MAX_HOPS)) throw loopFault();
  headers.set(VIA, hops ? [...hops, hop].join(", ") : hop);
}

export function assertNoLoop(headers: Headers): void {
  if (headers.has(LOOP)) throw loopFault();
}

export async function headerSecret(name: string, keyring: Keyring, env: Bindings): Promise<string> {
  const text = (await keyring.secret(name, env)).trim();
  if (/^[ -~]+$/.test(text)) return text;
  throw new KeyFault(`secret ${name}`, "a header's value must be printable ASCII");
}

export function setOrRemove(headers: Headers, name: string, value: string | null): void {
  if (value === null) headers.delete(name);
  else headers.set(name, value);
}

const NOT_PASSED_ON = /^(host$|expect$|forwarded$|x-forwarded-)/;

/** The headers that the origin gets, less those that `addSecretHeaders` sets. */
export function originHeaders(given: Headers, route: Route, scope: Scope): Headers {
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

export async function addSecretHeaders(
  headers: Headers,
  route: Route,
  keyring: Keyring,
  env: Bindings,
): Promise<void> {
  for (const { name, secret } of route.headers.request.values()) {
    if (secret) headers.set(name, await headerSecret(secret, keyring, env));
  }
}
