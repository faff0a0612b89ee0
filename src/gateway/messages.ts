// The request and the reply that pass through a route's layers, and their forms in the runtime.

import { type Bytes, NO_BYTES } from "../bytes/bytes.ts";
import type { ResponseMessage } from "../format/message.ts";
import { responseMessage, updateContent, updateOutcome } from "../format/message.ts";
import { Body } from "../http/body.ts";
import { decompressed } from "../http/decompress.ts";
import { MayBeEmptySource } from "../http/empty.ts";
import { declaredLength, endToEnd, type RequestHead } from "../http/head.ts";
import { UNCOUNTED_BYTES } from "../http/sizes.ts";
import { type StreamOptions, StreamSource } from "../http/source.ts";
import type { Route } from "../policy/route.ts";
import type { Stamp } from "../template/scope.ts";
import type { Forwarding } from "./origin/public-address.ts";
import type { WorkerRequest, WorkerRequestInit, WorkerResponse } from "./workers.ts";

/** A request's body that a layer has read whole, with what a `Request` would know of it. */
export class ReadBody {
  #bytes: Bytes;
  /** The headers that describe these bytes, whatever `headers.request` later makes of them. */
  readonly headers: Headers;
  readonly cf: WorkerRequest["cf"];

  constructor(bytes: Bytes, headers: Headers, cf?: WorkerRequest["cf"]) {
    // A part of a larger buffer, such as an envelope's data, would keep all of it alive.
    const isPart = bytes.buffer.byteLength - bytes.length > UNCOUNTED_BYTES;
    this.#bytes = isPart ? bytes.slice() : bytes;
    this.headers = headers;
    this.cf = cf;
  }

  get size(): number {
    return this.#bytes.length;
  }

  /** Hands the bytes over, once. Each layer still has its request while it awaits the reply. */
  take(): Bytes {
    const bytes = this.#bytes;
    this.#bytes = NO_BYTES;
    return bytes;
  }
}

/** A request on its way from the caller to a handler or the origin. */
export interface Inbound extends RequestHead {
  /** Until a layer reads the body, this is the `Request` that has it, so that it can stream. */
  body: Request | ReadBody | null;
  /** Set once it is addressed to the origin, so that its headers and its signature agree. */
  stamp?: Stamp;
}

export const inboundOf = (request: Request, url: URL): Inbound => ({
  method: request.method,
  url,
  headers: request.headers,
  body: request,
});

export const hasBody = ({ body }: Inbound): boolean =>
  body instanceof ReadBody || Boolean(body?.body);

const inMemory = new WeakSet<Request>();

/** Whether a `Request` was made of a body that has been read, so that none of it is still to come. */
export const isInMemory = (request: Request): boolean => inMemory.has(request);

/** A new `Request` that takes the place of the one that `arrived`. */
export function newRequest(
  { method, url, headers }: RequestHead,
  body: Bytes | ReadableStream<Bytes> | undefined,
  { signal, cf }: WorkerRequest,
): Request {
  const init: WorkerRequestInit = { method, signal, cf, headers, body, duplex: "half" };
  const request = new Request(url, init);
  if (body instanceof Uint8Array) inMemory.add(request);
  return request;
}

/** The request as a handler gets it. One that no layer has changed is the one that arrived. */
export const requestOf = (inbound: Inbound, arrived: Request): Request =>
  inbound.body === null || inbound.body instanceof ReadBody
    ? newRequest(inbound, inbound.body?.take(), arrived)
    : inbound.body;

/** A handler's or the origin's response. */
export interface Reply extends ResponseMessage {
  /** A WebSocket's 101, which is passed on as it came. */
  upgrade?: WorkerResponse;
  /** How the origin was addressed, where the origin sent it. */
  forwarding?: () => Forwarding;
  /** Another `waxseal()` app made it, and has hidden what callers may not see. */
  isFromInnerApp?: boolean;
}

function bodyOf({ body, headers, url }: Response, options: StreamOptions): Body {
  const { timeoutMs, timer, framed, abort, ended } = options;
  if (!body) {
    timer?.stop();
    ended?.();
    return Body.of();
  }
  const coding = headers.get("content-encoding");
  // Code that changes a body often keeps its old headers, and nothing but HTTP enforces the length.
  const length = framed && !coding ? declaredLength(headers) : undefined;
  const stream = body as ReadableStream<Bytes>;
  const received = new StreamSource(stream, { timeoutMs, timer, length, framed, abort, ended });
  if (!coding) return Body.from(received);
  const sentLength = declaredLength(headers);
  if (framed && sentLength === 0) {
    received.cancel();
    return Body.of();
  }
  const source = sentLength ? received : new MayBeEmptySource(received);
  // fetch undoes exactly these two spellings, and leaves the header in place.
  const undone = coding === "br" || (coding === "gzip" && url !== "");
  return Body.from(undone ? source : decompressed(source, coding, coding !== "gzip"));
}

/** Leaves the body unread, so that it can pass outside JavaScript if no step needs it. */
export function replyOf(response: Response, options: StreamOptions): Reply {
  const { status } = response;
  const headers = endToEnd(response.headers);
  if (status === 101) return { ...responseMessage(status, headers), upgrade: response };
  return responseMessage(status, headers, bodyOf(response, options));
}

/** An unexpected 5xx may hold a stack trace or a query, so it is kept out of the envelope. */
export function hideServerError(reply: Reply, { exposeErrors }: Route): Reply {
  if (reply.status < 500 || exposeErrors || reply.isFromInnerApp) return reply;
  const { explicit } = reply.outcome;
  updateOutcome(reply, { explicit: explicit && { ...explicit, message: undefined } });
  if (reply.content.role === "data") updateContent(reply, { role: "private" });
  return reply;
}
