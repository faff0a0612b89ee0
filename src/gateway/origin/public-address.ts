import { prefixOf } from "../../policy/settings.ts";
import type { PrefixSwap } from "./rewrite.ts";

/** How one request's public address was turned into the origin's. */
export interface Forwarding {
  publicUrl: URL;
  /** The origin's base URL. Unset where the origin is called under the public host. */
  base: URL | undefined;
  /** Unset where the route has no `rewrite`, or one that cannot be undone. */
  swap: PrefixSwap | undefined;
  /** The `X-Forwarded-Host` that the origin got, which a header rule may have set. */
  forwardedHost: string | null;
}

/** Split as text, since URL parsing would respell a template such as `/users{?page}`. */
const ADDRESS = /^(?:((?:https?:)?\/\/[^/\\?#{]+)|(?=\/(?![/\\])))([^?#]*)(.*)$/is;

/** Whether `path` is `prefix` or below it. A servlet's `;jsessionid` may follow any segment. */
const isUnder = (path: string, prefix: string): boolean =>
  path.startsWith(prefix) && /^(?:$|[/;{])/.test(path.slice(prefix.length));

const basePathOf = ({ base }: Forwarding): string => (base ? prefixOf(base) : "");
const rooted = (path: string): string => (path.startsWith("/") ? path : `/${path}`);

/** Takes the base path off one of the origin's paths, and undoes the swap of prefixes. */
function publicPath(path: string, forwarding: Forwarding): string {
  const { swap } = forwarding;
  const basePath = basePathOf(forwarding);
  if (!isUnder(path, basePath)) return path;
  const inner = path.slice(basePath.length);
  const isSwapped = swap && isUnder(inner, swap.originPrefix);
  return rooted(isSwapped ? swap.publicPrefix + inner.slice(swap.originPrefix.length) : inner);
}

/**
 * An origin that was told its public prefix, as by Django's FORCE_SCRIPT_NAME, writes it into its
 * paths. It must not be added twice, unless the origin's own paths start that way too.
 */
function isPublicAlready(path: string, forwarding: Forwarding): boolean {
  const { swap } = forwarding;
  if (!swap || swap.originPrefix || basePathOf(forwarding)) return false;
  return isUnder(path, swap.publicPrefix) && !isUnder(swap.rest, swap.publicPrefix);
}

/** Turns an address on the origin into the public one. Any other text stays as it is. */
export function publicAddress(address: string, forwarding: Forwarding): string {
  const { publicUrl, base, swap, forwardedHost } = forwarding;
  const [found, site, path = "", queryAndFragment] = ADDRESS.exec(address) ?? [];
  if (found === undefined || (!site && !swap && !basePathOf(forwarding))) return address;
  if (site && !URL.canParse(site, base ?? publicUrl)) return address;

  // Schemes are not compared: an origin behind TLS termination often gets its own wrong.
  const host = site ? new URL(site, base ?? publicUrl).host : publicUrl.host;
  const isOurs = host === publicUrl.host || host === base?.host;
  if (!isOurs && host !== forwardedHost) return address;
  const isPublic = host !== base?.host && isPublicAlready(path, forwarding);
  const outer = isPublic ? path : publicPath(path, forwarding);
  return `${isOurs ? publicUrl.origin : site}${outer}${queryAndFragment}`;
}

/** RFC 6265 section 5.1.4. */
const coversPath = (cookiePath: string, path: string): boolean =>
  path === cookiePath || path.startsWith(cookiePath.endsWith("/") ? cookiePath : `${cookiePath}/`);

/** RFC 6265 section 5.1.3. */
const coversHost = (domain: string, host: string): boolean =>
  `.${host}`.endsWith(`.${domain.replace(/^\./, "").toLowerCase()}`);

function publicCookiePath(path: string, forwarding: Forwarding): string {
  const { publicUrl, swap } = forwarding;
  if (!path.startsWith("/") || coversPath(path, publicUrl.pathname)) return path;
  if (isPublicAlready(path, forwarding)) return path;
  const outer = publicPath(path, forwarding);
  // A cookie for /apps also belongs to all that is served from /apps/shop.
  const served = basePathOf(forwarding) + (swap?.originPrefix ?? "");
  if (coversPath(path, served) && !coversPath(outer, publicUrl.pathname)) {
    return rooted(swap?.publicPrefix ?? "");
  }
  return outer;
}

/** A `Set-Cookie` that the caller's browser will keep and send back. */
const publicCookie = (cookie: string, forwarding: Forwarding): string =>
  cookie.replace(/(;\s*(path|domain)\s*=\s*)([^;]*)/gi, (attribute, lead, name, written) => {
    const value: string = written.trim();
    if (name.toLowerCase() === "domain") {
      return !value || coversHost(value, forwarding.publicUrl.hostname) ? attribute : "";
    }
    const path = publicCookiePath(value, forwarding);
    return path === value ? attribute : lead + path;
  });

/** Quoted parameters are matched only to skip them: a title may hold `<` too. */
const publicLinks = (links: string, forwarding: Forwarding): string =>
  links.replace(/"(?:[^"\\]|\\.)*"?|<([^<>]*)>/g, (text, target?: string) =>
    target === undefined ? text : `<${publicAddress(target, forwarding)}>`,
  );

const ADDRESS_HEADERS = [
  ["location", publicAddress],
  ["content-location", publicAddress],
  ["link", publicLinks],
] as const;

/**
 * Rewrites the addresses in an origin's response headers. Most responses have none. Only a header
 * that changes is set: workerd reads a value as UTF-8, so setting it again would destroy Latin-1.
 */
export function makeHeadersPublic(headers: Headers, forwarding: () => Forwarding): void {
  for (const [name, rewrite] of ADDRESS_HEADERS) {
    const value = headers.get(name);
    const rewritten = value && rewrite(value, forwarding());
    if (rewritten && rewritten !== value) headers.set(name, rewritten);
  }
  if (!headers.has("set-cookie")) return;
  const cookies = headers.getSetCookie();
  const rewritten = cookies.map((cookie) => publicCookie(cookie, forwarding()));
  if (rewritten.every((cookie, at) => cookie === cookies[at])) return;
  headers.delete("set-cookie");
  for (const cookie of rewritten) headers.append("set-cookie", cookie);
}
