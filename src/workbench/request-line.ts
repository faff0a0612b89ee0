import type { RequestHead } from "../http/head.ts";
import { type HeaderList, headersOf } from "./snapshot.ts";
import { UserError } from "./user-error.ts";

/** Reads `Name: value`. Undefined if the line is not a header. */
export function parseHeaderLine(line: string): [name: string, value: string] | undefined {
  const [, name, value = ""] = /^([^\s:]+)\s*:(.*)$/s.exec(line) ?? [];
  return name ? [name, value.trim()] : undefined;
}

/**
 * Reads `[METHOD ]/path?query`, or the same with a whole URL. A Host header names a path's host.
 */
export function parseRequestLine(line: string, list?: HeaderList): RequestHead {
  const headers = headersOf(list);
  const [, method = "GET", target = ""] =
    /^\s*(?:([a-z-]+)\s+)?(\S.*?)(?:\s+HTTP\/[\d.]+)?\s*$/i.exec(line) ?? [];
  const address = target.startsWith("/")
    ? `https://${headers.get("host") ?? "localhost"}${target}`
    : target;
  const url = /^https?:\/\//i.test(address) && URL.canParse(address) ? new URL(address) : undefined;
  if (!url || url.username || url.password || /^(connect|trace|track)$/i.test(method))
    throw new UserError(
      `${JSON.stringify(line)} is not a request. Write one like "POST /orders/7?full=1".`,
    );
  return { method: method.toUpperCase(), url, headers };
}
