// HTTP messages as a user gives them: a request line, a header line, a message saved in a file, or
// the response from a URL.

import { isUtf8 } from "node:buffer";
import { gunzipSync } from "node:zlib";
import { type Bytes, NO_BYTES, textOf, utf8 } from "../bytes/bytes.ts";
import { fileText } from "../bytes/charset.ts";
import { attempt, messageOf } from "../fault.ts";
import { isBodiless, type RequestHead } from "../http/head.ts";
import { REQUEST_LINE, STATUS_LINE } from "./start-line.ts";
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

/** A blank line; or else, where that was forgotten, the line on which JSON or XML starts. */
const END_OF_HEAD = /\r*\n[ \t]*\r*\n|\r\r(?!\n)|\r*\n(?=[{[<])|$/;
const MAX_HEAD_BYTES = 256 * 1024;
const MAX_INFLATED_BYTES = 256 * 1024 * 1024;

/** A response as someone received it, or a request, which counts as a 200. */
export interface Received {
  status: number;
  headers: HeaderList;
  body: Bytes;
  /** A request's first line. */
  requestLine?: string | undefined;
}

/**
 * Windows saves a command's output as UTF-16, or with a byte-order mark. This converts such text to
 * plain UTF-8, and leaves other bytes, such as ciphertext, as they are.
 */
function asUtf8(bytes: Bytes): Bytes {
  const text = fileText(bytes);
  return text !== undefined && /^[\t\n\r -~]{2}/.test(text) ? utf8(text) : bytes;
}

/** A path is taken as HTTPS, but a request to a local Worker was not sent so. */
function withLocalUrl(line: string, headers: HeaderList): string {
  const { host = "" } = Object.fromEntries(headers);
  const isLocal = /^(localhost|127\.0\.0\.1|\[::1\]):\d+$/i.test(host);
  return isLocal ? line.replace(/(?<=^\S+\s+)\//, `http://${host}/`) : line;
}

function splitHead(bytes: Bytes): Received | undefined {
  const start = Buffer.from(bytes.subarray(0, MAX_HEAD_BYTES)).toString("latin1");
  const [line, status] = STATUS_LINE.exec(start) ?? REQUEST_LINE.exec(start) ?? [];
  if (!line) return undefined;
  const rest = start.slice(line.length);
  const blank = END_OF_HEAD.exec(rest) as RegExpExecArray;
  const fields = rest.slice(0, blank.index).replace(/[\r\n]+[ \t]+/g, " ");
  const lines = [...fields.matchAll(/^([\w!#$%&'*+.^`|~-]+):[ \t]*(.*?)[ \t]*$/gm)];
  const headers: HeaderList = lines.map(([, name = "", value = ""]) => [name.toLowerCase(), value]);
  return {
    status: Number(status ?? 200),
    ...(status === undefined && { requestLine: withLocalUrl(line.trim(), headers) }),
    headers,
    body: bytes.subarray(line.length + blank.index + blank[0].length),
  };
}

/** The body without the last line break that an editor adds, where Content-Length shows one. */
function withoutPadding({ headers, body }: Received): Bytes {
  const { "content-length": length, "content-encoding": coding } = Object.fromEntries(headers);
  if (coding || !/^\d+$/.test(length ?? "")) return body;
  const hasPadding = body.subarray(Number(length)).every((byte) => byte <= 0x20 && byte > 0);
  return hasPadding ? body.subarray(0, Number(length)) : body;
}

/** The body, decompressed: curl leaves gzip in place unless told. */
function sentBody(received: Received): Bytes {
  const { headers, body } = received;
  const { "content-encoding": coding } = Object.fromEntries(headers);
  const isGzip = coding && body[0] === 0x1f && body[1] === 0x8b;
  const inflated =
    isGzip && attempt(() => gunzipSync(body, { maxOutputLength: MAX_INFLATED_BYTES }));
  return inflated ? new Uint8Array(inflated) : withoutPadding(received);
}

/** Reads a request as it was sent, compressed or not. Undefined if the text is no request. */
export function parseRequest(
  saved: string | Bytes,
): (Received & { requestLine: string }) | undefined {
  const received = splitHead(asUtf8(bytesOf(saved)));
  if (!received?.requestLine) return undefined;
  const body = isBodiless(received.requestLine.replace(/\s.*/, "").toUpperCase())
    ? NO_BYTES
    : withoutPadding(received);
  return { ...received, requestLine: received.requestLine, body };
}

/**
 * Reads the output of `curl -i`, a request as it was sent, or a body alone, which counts as a 200.
 */
export function parseResponse(saved: string | Bytes): Received {
  const bytes = asUtf8(bytesOf(saved));
  let received = splitHead(bytes);
  if (!received) return { status: 200, headers: [], body: bytes };
  // Before the response may stand a 100, a proxy's answer to CONNECT, or the redirects that -L
  // followed.
  for (let next = splitHead(received.body); next; next = splitHead(next.body)) {
    if (received.requestLine || next.requestLine) break;
    if (received.status === 200 && received.headers.some(([name]) => name === "content-type"))
      break;
    received = next;
  }
  return { ...received, body: sentBody(received) };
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
