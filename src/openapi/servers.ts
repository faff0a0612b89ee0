import { isEqual, ownMember } from "../collections.ts";
import type { Policy } from "../policy/compile.ts";
import type { Route } from "../policy/route.ts";
import { baseUrl, prefixOf } from "../policy/settings.ts";
import { listOf, type Node, nodeOf, textIn, without } from "./json.ts";

/** Where the document was asked for, and the base URLs of the origins that it may refer to. */
export interface Site {
  url: URL;
  origins: URL[];
  /** The variable ORIGIN. */
  originVariable: string | undefined;
}

/** The Worker that serves a document. */
export interface Serving extends Pick<Site, "originVariable"> {
  policy: Policy;
  /** The document's own route. */
  route: Route;
}

export function siteOf({ policy, route, originVariable }: Serving, url: URL): Site {
  const named = [route.origin, policy.defaults.origin ?? baseUrl(`${originVariable}`)];
  return { url, origins: named.filter((origin) => origin instanceof URL), originVariable };
}

/** An origin's path as callers reach it: less the origin's base path, which the Worker adds. */
export function publicPath({ origins }: Site, path: string): string {
  const prefix = origins.map(prefixOf).find((each) => each && `${path}/`.startsWith(`${each}/`));
  return path.slice(prefix?.length);
}

/** A server's URL, with each variable at its default. */
function addressOf(site: Site, server: unknown): URL | undefined {
  const { url, variables } = nodeOf(server);
  if (typeof url !== "string") return undefined;
  const text = url.replace(/\{([^{}]*)\}/g, (_, name) => {
    const value = nodeOf(ownMember(variables, name)).default;
    return typeof value === "object" ? "" : `${value ?? name}`;
  });
  return URL.canParse(text, site.url) ? new URL(text, site.url) : undefined;
}

const isOrigin = ({ origins }: Site, { host }: URL): boolean =>
  origins.some((origin) => origin.host === host);

/** An example URL on an origin's host, with the Worker's address in its place. */
export function publicUrlOf(site: Site, text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !isOrigin(site, url)) return text;
  return site.url.origin + publicPath(site, url.pathname) + url.search + url.hash;
}

/**
 * The base path that operations are matched under: that of the first server that is known to be
 * this API.
 */
export function basePathOf(site: Site, servers: unknown): string {
  const addresses = listOf(servers).flatMap((server) => addressOf(site, server) ?? []);
  const ours =
    addresses.find((address) => address.host === site.url.host || isOrigin(site, address)) ??
    addresses[0];
  return ours ? prefixOf(ours) : "";
}

/**
 * A server that points at the origin points at the Worker instead. Any other may be the public
 * name, and stays.
 */
export function publicServers(site: Site, servers: unknown): unknown {
  if (!Array.isArray(servers)) return servers;
  return servers.map((server) => {
    const address = addressOf(site, server);
    if (!address) return server;
    const path = publicPath(site, prefixOf(address));
    const moves = isOrigin(site, address);
    if (!moves && path === prefixOf(address)) return server;
    return {
      ...without(server, ["variables"]),
      url: (moves ? site.url.origin : address.origin) + path,
    };
  });
}

/** Swagger 2.0's `host` and `basePath`, as a list of servers. */
export function serversOfSwagger({ host, basePath }: Node): Node[] {
  return [{ url: `${textIn(host) && `//${host}`}${textIn(basePath) || "/"}` }];
}

/** The reverse of `serversOfSwagger`: the members of `source` that these servers change. */
export function swaggerOfServers(site: Site, source: Node, servers: unknown): Node {
  const address = addressOf(site, listOf(servers)[0]);
  if (!address || isEqual(servers, serversOfSwagger(source))) return {};
  const moved = source.host && address.host === site.url.host;
  return {
    basePath: source.basePath && address.pathname,
    ...(moved
      ? { host: address.host, schemes: source.schemes && [site.url.protocol.slice(0, -1)] }
      : {}),
  };
}
