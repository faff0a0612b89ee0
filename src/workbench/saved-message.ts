// Reads an HTTP message that was saved in a file or pasted, as curl, a log or an editor leaves it.

import { isUtf8 } from "node:buffer";
import { gunzipSync } from "node:zlib";
import { type Bytes, concat, NO_BYTES, textOf, utf8 } from "../bytes/bytes.ts";
import { fileText } from "../bytes/charset.ts";
import { attempt } from "../fault.ts";
import { isBodiless } from "../http/head.ts";
import { bytesOf, type HeaderList, notAHeader, type Received } from "./messages.ts";
import { REQUEST_LINE, STATUS_LINE } from "./start-line.ts";
import { UserError } from "./user-error.ts";

/** A blank line; or else, where that was forgotten, the line on which JSON or XML starts. */
const END_OF_HEAD = /\r*\n[ \t]*\r*\n|\r\r(?!\n)|\r*\n(?=[{[<])|$/;
const CURL_VERBOSE = /^(?:\* .*\r?\n)*> [A-Z]+ \S+ HTTP\//;
const MAX_HEAD_BYTES = 256 * 1024;
const MAX_INFLATED_BYTES = 256 * 1024 * 1024;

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

const HEADER_LINE = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:[ \t]*(.*?)[ \t]*$/s;

/** The lines of a head. An indented one continues the last, unless it reads "Name: value" itself. */
function linesOf(fields: string): string[] {
  const lines = fields.split(/[\r\n]+/).filter((line) => line.trim());
  const indent = lines[0]?.search(/\S/) ?? 0;
  const flush = lines.map((line) => line.slice(Math.min(indent, line.search(/\S/))));
  return flush
    .join("\n")
    .replace(/\n[ \t]+(?=[\w-]+ ?: )/g, "\n")
    .replace(/\n[ \t]+/g, " ")
    .split("\n")
    .filter(Boolean);
}

/** Header values are read byte by byte, but the Worker takes those of a request as UTF-8. */
function asText(bytes: string): string {
  const buffer = Buffer.from(bytes, "latin1");
  return isUtf8(buffer) ? buffer.toString() : bytes;
}

function splitHead(bytes: Bytes): Received | undefined {
  const start = Buffer.from(bytes.subarray(0, MAX_HEAD_BYTES)).toString("latin1");
  const [line, status] = STATUS_LINE.exec(start) ?? REQUEST_LINE.exec(start) ?? [];
  if (!line) return undefined;
  const rest = start.slice(line.length);
  const blank = END_OF_HEAD.exec(rest) as RegExpExecArray;
  const lines = linesOf(rest.slice(0, blank.index));
  const headers = lines.flatMap((each): HeaderList => {
    const [, name, value = ""] = HEADER_LINE.exec(each) ?? [];
    return name ? [[name.toLowerCase(), status ? value : asText(value)]] : [];
  });
  return {
    status: Number(status ?? 200),
    ...(status === undefined && { requestLine: withLocalUrl(asText(line.trim()), headers) }),
    headers,
    body: bytes.subarray(line.length + blank.index + blank[0].length),
    unread: lines.filter((each) => !HEADER_LINE.test(each)).map(asText)[0],
  };
}

/** The data of a chunked body (RFC 9112 section 7.1). Undefined if the bytes are not chunks. */
function unchunked(body: Bytes): Bytes | undefined {
  const text = Buffer.from(body).toString("latin1");
  const chunks: Bytes[] = [];
  const sizeLine = /(?:^|\r?\n)([\da-f]+)(?:;.*)?(?:\r?\n|$)/iy;
  for (let found = sizeLine.exec(text); found; found = sizeLine.exec(text)) {
    const size = Number.parseInt(found[1] ?? "", 16);
    const isEnd = size === 0 && found[0] !== "0" && text.slice(sizeLine.lastIndex).trim() === "";
    if (size === 0) return isEnd ? concat(chunks) : undefined;
    chunks.push(body.subarray(sizeLine.lastIndex, sizeLine.lastIndex + size));
    sizeLine.lastIndex += size;
  }
  return undefined;
}

/** The body without its chunks' sizes, or the last line break that an editor adds past its length. */
function contentOf({ requestLine, headers, body }: Received): Bytes {
  const named = Object.fromEntries(headers);
  // curl keeps this header in a response, but has taken the sizes out.
  if (requestLine && /chunked/i.test(named["transfer-encoding"] ?? ""))
    return unchunked(body) ?? body;
  const length = named["content-length"] ?? "";
  if (named["content-encoding"] || !/^\d+$/.test(length)) return body;
  const hasPadding = body.subarray(Number(length)).every((byte) => byte <= 0x20 && byte > 0);
  return hasPadding ? body.subarray(0, Number(length)) : body;
}

/** The message with its body decompressed: curl leaves gzip in place unless told. */
function decoded(received: Received): Received {
  const body = contentOf(received);
  const hasCoding = received.headers.some(([name]) => name === "content-encoding");
  const isGzip = hasCoding && body[0] === 0x1f && body[1] === 0x8b;
  const inflated =
    isGzip && attempt(() => gunzipSync(body, { maxOutputLength: MAX_INFLATED_BYTES }));
  if (!inflated) return { ...received, body };
  return { ...received, body: new Uint8Array(inflated), compressed: body };
}

/** For a sample, in which a lost header could make a forgery look plain. */
export function assertAllRead({ unread }: Received): void {
  if (unread !== undefined) throw notAHeader(unread);
}

/** Reads a request as it was sent, compressed or not. Undefined if the text is no request. */
export function parseRequest(
  saved: string | Bytes,
): (Received & { requestLine: string }) | undefined {
  const received = splitHead(asUtf8(bytesOf(saved)));
  if (!received?.requestLine) return undefined;
  assertAllRead(received);
  const body = isBodiless(received.requestLine.replace(/\s.*/, "").toUpperCase())
    ? NO_BYTES
    : contentOf(received);
  return { ...received, requestLine: received.requestLine, body };
}

/**
 * Reads the output of `curl -i`, a request as it was sent, or a body alone, which counts as a 200.
 */
export function parseResponse(saved: string | Bytes): Received {
  const bytes = asUtf8(bytesOf(saved));
  let received = splitHead(bytes);
  if (!received && CURL_VERBOSE.test(textOf(bytes.subarray(0, MAX_HEAD_BYTES))))
    throw new UserError(
      "This is the output of curl -v, which lacks a request's body. Save a response with curl -i.",
    );
  if (!received) return { status: 200, headers: [], body: bytes };
  // Before the response may stand a 100, a proxy's answer to CONNECT, or the redirects that -L
  // followed.
  for (let next = splitHead(received.body); next; next = splitHead(next.body)) {
    if (received.requestLine || next.requestLine) break;
    if (received.status === 200 && received.headers.some(([name]) => name === "content-type"))
      break;
    received = next;
  }
  return decoded(received);
}
