// HTTP messages as a user gives them: a request line, a header line, or the response from a URL.

import { isUtf8 } from "node:buffer";
import { type Bytes, NO_BYTES, textOf, utf8 } from "../bytes/bytes.ts";
import { messageOf } from "../fault.ts";
import { isBodiless, type RequestHead } from "../http/head.ts";
import { UserError } from "./user-error.ts";

export const isUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/** Undefined unless the text is a valid http or https URL. */
export const httpUrl = (text: string): URL | undefined =>
  isUrl(text) && URL.canParse(text) ? new URL(text) : undefined;

/** Reads `Name: value`. Undefined if the line is not a header. */
export function parseHeaderLine(line: string): [name: string, value: string] | undefined {
  const [, name, value = ""] = /^([^\s:]+)\s*:(.*)$/s.exec(line) ?? [];
  return name ? [name, value.trim()] : undefined;
}

export const notAHeader = (line: string): UserError =>
  new UserError(`${JSON.stringify(line)} is not a header. Write one a line, as "Name: value".`);

/**
 * Reads `[METHOD ]/path?query`, or the same with a whole URL. A path gets the Host header's host.
 */
export function parseRequestLine(line: string, list?: HeaderList): RequestHead {
  const headers = headersOf(list);
  const [, method = "GET", target = ""] =
    /^\s*(?:([a-z-]+)\s+)?(\S.*?)(?:\s+HTTP\/[\d.]+)?\s*$/i.exec(line) ?? [];
  const address = target.startsWith("/")
    ? `https://${headers.get("host") ?? "localhost"}${target}`
    : target;
  const url = httpUrl(address);
  if (!url || url.username || url.password || /^(connect|trace|track)$/i.test(method))
    throw new UserError(
      `${JSON.stringify(line)} is not a request. Write one like "POST /orders/7?full=1".`,
    );
  // A space or a letter outside ASCII is escaped by whatever sends it.
  const sentUrl = /^[!-~]+$/.test(address) ? address : undefined;
  return { method: method.toUpperCase(), url, headers, sentUrl };
}

/** A request as workerd gives it, with its URL as it was sent. `new Request` would respell that. */
export const sentRequest = (
  { method, url, headers, sentUrl = url.href }: RequestHead,
  body: Bytes | null = null,
): Request =>
  Object.defineProperty(new Request(url, { method, headers, body }), "url", { value: sentUrl });

/** A response as someone received it, or a request, which counts as a 200. */
export interface Received {
  status: number;
  headers: HeaderList;
  body: Bytes;
  /** A request's first line. */
  requestLine?: string | undefined;
  /** The body as it was sent, where that is gzip. */
  compressed?: Bytes | undefined;
  /** The first line among the headers that is none. */
  unread?: string | undefined;
}

const TIMEOUT_MS = 60_000;

/**
 * Sends one request. A redirect is returned and not followed, since it carries no signature.
 */
export async function fetchResponse(
  { method, url, headers }: RequestHead,
  body?: Bytes,
): Promise<Received> {
  if (body && isBodiless(method)) throw new UserError(`A ${method} request cannot have a body.`);
  if (body && !headers.has("content-type")) headers.set("content-type", "application/json");
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const response = await fetch(url, { method, headers, body, signal, redirect: "manual" });
    return {
      status: response.status,
      headers: [...response.headers],
      body: new Uint8Array(await response.arrayBuffer()),
    };
  } catch (error) {
    const cause = (error as Error).cause ?? error;
    throw new UserError(
      `No whole answer from ${url.origin}: ` +
        `${messageOf(cause) || (cause as { code?: string }).code}`,
    );
  }
}

export type HeaderList = [name: string, value: string][];

/** Exact bytes in a form that JSON can carry: as they are if they are UTF-8, else in Base64. */
export interface Shown {
  encoding: "utf-8" | "base64";
  text: string;
  size: number;
}

export function show(bytes: Bytes): Shown {
  const size = bytes.length;
  if (isUtf8(bytes)) return { encoding: "utf-8", text: textOf(bytes), size };
  return { encoding: "base64", text: Buffer.from(bytes).toString("base64"), size };
}

export const bytesOf = (body: string | Bytes = NO_BYTES): Bytes =>
  typeof body === "string" ? utf8(body) : body;

/**
 * Headers with their values as the bytes that would travel: Node's `Headers` holds one character
 * for each byte.
 */
export function headersOf(list: HeaderList = []): Headers {
  const headers = new Headers();
  for (const [name, value] of list) {
    try {
      headers.append(
        name,
        /[\u0100-\uffff]/.test(value) ? Buffer.from(value).toString("latin1") : value,
      );
    } catch {
      throw new UserError(
        `${JSON.stringify(name)} is not a valid header, or its value holds a line break.`,
      );
    }
  }
  return headers;
}
