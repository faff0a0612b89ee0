import type { MessageContext, ResponseMessage } from "../format/message.ts";
import { setOrRemove } from "../http/head.ts";
import { typeOf } from "../http/media.ts";
import { ruleValue } from "../policy/headers.ts";
import { derivedTag } from "./conditions.ts";
import type { Exchange } from "./exchange.ts";
import { isAlteredByCloudflare } from "./origin/fetch.ts";

/** Adds names to a header that lists names. A `*` there already says it, unless `starIsName`. */
function addToList(
  headers: Headers,
  list: string,
  names: Iterable<string>,
  starIsName = false,
): void {
  const present =
    headers
      .get(list)
      ?.split(",")
      .map((name) => name.trim())
      .filter(Boolean) ?? [];
  if (present.includes("*") && !starIsName) return;
  const all = new Map([...names, ...present].map((name) => [name.toLowerCase(), name]));
  if (all.size > present.length)
    headers.set(list, [...new Set([...present, ...all.values()])].join(", "));
}

/** RFC 9110 section 15.5.2 asks for one, and some clients throw on a 401 without it. */
function addChallenge(headers: Headers): void {
  if (headers.has("www-authenticate")) return;
  const cause = headers.get("waxseal-error");
  // Only the origin knows its scheme. A made-up "Basic" would have browsers ask for a password.
  headers.set("www-authenticate", cause ? `Signature error="${cause}"` : 'Custom realm="api"');
}

/**
 * Makes the function that sets a reply's final headers. It runs before each signature and again at
 * the end, with the same values, so that what is signed is what is sent.
 */
export function headerFinalizer(
  exchange: Exchange,
  protects: boolean,
): (message: ResponseMessage, context: MessageContext) => void {
  let values: [name: string, value: string | null][] | undefined;
  let forbidsTransform = exchange.plan.caching.signsWireBytes;
  return (message, context) => {
    const { headers } = message;
    const isSentAs200 = message.outcome.sentAs === "200";
    if (!values) {
      const tag = (message.content.state === "replaced" || protects) && headers.get("etag");
      if (tag) headers.set("etag", derivedTag(tag, exchange.caching.fingerprint()));
      values = [...exchange.route.headers.response.values()].map((rule) => [
        rule.name,
        ruleValue(rule, { context, message }),
      ]);
    }
    headers.set("x-request-id", exchange.arrival.id);
    for (const [name, value] of values) {
      setOrRemove(headers, name, value);
      if (value !== null && !/^access-control-/i.test(name)) context.addedHeaders?.add(name);
    }
    if (isSentAs200) headers.set("waxseal-status", `${message.status}`);
    else if (message.status === 401) addChallenge(headers);
    if (!protects && !isSentAs200) return;
    // no-transform also turns Cloudflare's compression off, so it is sent only where it is needed.
    forbidsTransform ||= protects && isAlteredByCloudflare(typeOf(headers));
    headers.set(
      "cache-control",
      protects && forbidsTransform ? "no-store, no-transform" : "no-store",
    );
    // These outrank Cache-Control at a CDN.
    for (const name of [
      "cdn-cache-control",
      "cloudflare-cdn-cache-control",
      "surrogate-control",
      "expires",
    ])
      headers.delete(name);
  };
}

/** Lists the request headers that were read in Vary, and exposes the added ones to CORS. */
export function addVaryAndExpose(
  { headers }: ResponseMessage,
  { vary, addedHeaders }: MessageContext,
): void {
  if (vary?.size) addToList(headers, "vary", vary);
  exposeAddedHeaders(headers, addedHeaders);
}

export function exposeAddedHeaders(headers: Headers, addedHeaders?: Iterable<string>): void {
  if (!headers.has("access-control-allow-origin")) return;
  const own = ["X-Request-Id", "Waxseal-Error", "Waxseal-Status"].filter((name) =>
    headers.has(name),
  );
  addToList(
    headers,
    "access-control-expose-headers",
    [...own, ...(addedHeaders ?? [])],
    headers.has("access-control-allow-credentials"),
  );
}
