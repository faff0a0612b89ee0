import { gunzipSync } from "node:zlib";
import { type Bytes, utf8 } from "../bytes/bytes.ts";
import { fileText } from "../bytes/charset.ts";
import { bytesOf, type HeaderList } from "./snapshot.ts";

const STATUS_LINE = /^\s*HTTP\/\d(?:\.\d)? ([1-5]\d\d)\b[^\r\n]*/;
const REQUEST_LINE = /^\s*[A-Z]+ (?:\/|https?:\/\/)\S* HTTP\/\d(?:\.\d)?/;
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
 * Windows saves a command's output as UTF-16, or with a byte-order mark. Ciphertext must stay as it
 * is.
 */
function asUtf8(bytes: Bytes): Bytes {
  const text = fileText(bytes);
  return text !== undefined && /^[\t\n\r -~]{2}/.test(text) ? utf8(text) : bytes;
}

function splitHead(bytes: Bytes): Received | undefined {
  const start = Buffer.from(bytes.subarray(0, MAX_HEAD_BYTES)).toString("latin1");
  const [line, status] = STATUS_LINE.exec(start) ?? REQUEST_LINE.exec(start) ?? [];
  if (!line) return undefined;
  const rest = start.slice(line.length);
  const blank = /\r*\n[ \t]*\r*\n|\r\r(?!\n)|$/.exec(rest) as RegExpExecArray;
  const fields = rest.slice(0, blank.index).replace(/[\r\n]+[ \t]+/g, " ");
  const headers: HeaderList = [];
  for (const [, name = "", value = ""] of fields.matchAll(
    /^([\w!#$%&'*+.^`|~-]+):[ \t]*(.*?)[ \t]*$/gm,
  ))
    headers.push([name.toLowerCase(), value]);
  return {
    status: Number(status ?? 200),
    ...(status === undefined && { requestLine: line.trim() }),
    headers,
    body: bytes.subarray(line.length + blank.index + blank[0].length),
  };
}

/**
 * The body as it was sent: curl leaves gzip in place unless told, and editors add a last line
 * break.
 */
function sentBody({ headers, body }: Received): Bytes {
  const { "content-length": length, "content-encoding": coding } = Object.fromEntries(headers);
  if (coding && body[0] === 0x1f && body[1] === 0x8b) {
    try {
      return new Uint8Array(gunzipSync(body, { maxOutputLength: MAX_INFLATED_BYTES }));
    } catch {}
  }
  if (coding || !/^\d+$/.test(length ?? "")) return body;
  const hasPadding = body.subarray(Number(length)).every((byte) => byte <= 0x20 && byte > 0);
  return hasPadding ? body.subarray(0, Number(length)) : body;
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
