import { isFault } from "../fault.ts";
import type { MessageContext, ResponseMessage } from "../format/message.ts";
import { setOrRemove } from "../http/head.ts";
import { typeOf } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import { type HeaderRule, ruleValue } from "../policy/headers.ts";
import { variablesIn, withFallbacks } from "../template/parse.ts";
import { derivedTag } from "./conditions.ts";
import type { Exchange, Layer } from "./exchange.ts";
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

/** At a CDN, these outrank Cache-Control. */
const CDN_HEADERS = ["cdn-cache-control", "cloudflare-cdn-cache-control", "surrogate-control"];

/** Keeps a reply out of shared caches, whose key has no signature in it. */
function makePrivate(headers: Headers): void {
  const directives = headers.get("cache-control")?.match(/(?:"[^"]*"?|[^,"])+/g) ?? [];
  // `private="Set-Cookie"` lets a shared cache keep all the rest.
  const kept = directives
    .map((each) => each.trim())
    .filter((each) => each && !/^(public|private|s-maxage)\s*(=|$)/i.test(each));
  const forbidsAll = kept.some((each) => each.toLowerCase() === "no-store");
  headers.set("cache-control", (forbidsAll ? kept : ["private", ...kept]).join(", "));
  for (const name of CDN_HEADERS) headers.delete(name);
}

/** A failure goes without a header that is too long, rather than be replaced by another failure. */
function replyValue(
  rule: HeaderRule,
  message: ResponseMessage,
  context: MessageContext,
): string | null {
  try {
    return ruleValue(rule, { context, message });
  } catch (error) {
    if (isFault(error, "too_large") && isFailure(message.status)) return null;
    throw error;
  }
}

/** Refuses a request that would make a reply's header too long, before anything is done for it. */
export const checkReplyHeaders: Layer = ({ headers }, next) => {
  const echoing = [...headers.response.values()].filter(({ template = [] }) => {
    const variables = withFallbacks(variablesIn(template));
    return (
      variables.every(({ of }) => of === "request") && variables.some(({ knownBy }) => !knownBy)
    );
  });
  if (echoing.length === 0) return next;
  return (request, exchange) => {
    const scope = exchange.requestScope(exchange.arrival.head);
    for (const rule of echoing) ruleValue(rule, scope);
    return next(request, exchange);
  };
};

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
        replyValue(rule, message, context),
      ]);
    }
    headers.set("x-request-id", exchange.arrival.id);
    for (const [name, value] of values) {
      setOrRemove(headers, name, value);
      if (value !== null && !/^access-control-/i.test(name)) context.addedHeaders?.add(name);
    }
    if (isSentAs200) headers.set("waxseal-status", `${message.status}`);
    else if (message.status === 401) addChallenge(headers);
    if (!protects && !isSentAs200) {
      if (exchange.isPrivate) makePrivate(headers);
      return;
    }
    // no-transform also turns Cloudflare's compression off, so it is sent only where it is needed.
    forbidsTransform ||= protects && isAlteredByCloudflare(typeOf(headers));
    headers.set(
      "cache-control",
      protects && forbidsTransform ? "no-store, no-transform" : "no-store",
    );
    for (const name of [...CDN_HEADERS, "expires"]) headers.delete(name);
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
