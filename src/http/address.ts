// A signature is over a request's address as its sender spelled it. The URL parser respells some:
// it escapes an apostrophe in a query, and resolves `..` in a path.

import { attempt } from "../fault.ts";
import type { RequestHead } from "./head.ts";

/** The parts of a URL that a signature may cover. */
export type Address = Pick<URL, "origin" | "protocol" | "host" | "pathname" | "search">;

const TARGET = /^[^/]*\/\/[^/\\?#]*([^?#]*)([^#]*)/;

/** `url` is the request's own, unless a step has changed the query. That change is kept. */
function asSent({ url: arrived, sentUrl = "" }: RequestHead, url: URL): Address {
  const [, path, query] = TARGET.exec(sentUrl) ?? [];
  const pathname = path || url.pathname;
  const search = query && url.search === arrived.search ? query : url.search;
  if (pathname === url.pathname && search === url.search) return url;
  return { origin: url.origin, protocol: url.protocol, host: url.host, pathname, search };
}

/**
 * What a signature may be over. Some senders sign the parser's spelling, and both lead to the same
 * request. The one that was sent comes last.
 */
export function spellingsOf(request: RequestHead, url = request.url): Address[] {
  const sent = asSent(request, url);
  return sent === url ? [url] : [url, sent];
}

/** The spelling that waxseal signs. It leaves out a `?` with nothing after it, as callers do. */
export function spellingToSign(request: RequestHead, url = request.url): Address {
  const sent = asSent(request, url);
  return sent.search === "?" ? { ...sent, search: "" } : sent;
}

/** Decodes the escapes that can be decoded, and leaves the others as they are. */
export function decodeLeniently(text: string): string {
  if (!text.includes("%")) return text;
  return text.replace(
    /(%[0-7][\da-f])+|%[c-f][\da-f](%[89ab][\da-f])+/gi,
    (escapes) => attempt(() => decodeURIComponent(escapes)) ?? escapes,
  );
}
