// Reading a caller's body: within the route's limit and the memory budget, and with its faults
// blamed on the caller.

import { type Bytes, sizeOf } from "../bytes/bytes.ts";
import { attempt, Fault, isFault } from "../fault.ts";
import { type RequestMessage, requestMessage, updateContent } from "../format/message.ts";
import { Body } from "../http/body.ts";
import { inflateUpload } from "../http/decompress.ts";
import { declaredLength, isBodiless, type RequestHead, setOrRemove } from "../http/head.ts";
import { LARGE_READ_BYTES, UNCOUNTED_BYTES } from "../http/sizes.ts";
import { type Source, StreamSource } from "../http/source.ts";
import { streamOf } from "../http/stream.ts";
import { assemble, memberAt } from "../json/object/member-path.ts";
import { variablesOfRules } from "../policy/headers.ts";
import { pathOf, readsRequestBody, withFallbacks } from "../template/parse.ts";
import { variablesOfReshape } from "../template/reshape.ts";
import type { Exchange } from "./exchange.ts";
import { type Inbound, inboundOf, newRequest, ReadBody } from "./messages.ts";

/** Room for a coding's own headers, where the data did not compress. */
const withCodingOverhead = (bytes: number): number => Math.ceil(bytes * 1.01) + 1024;

/** A caller's body, for a layer to read. */
export interface Upload {
  /** The body as it was sent. */
  sent: Body;
  /** Gives a message all of the body: decompressed, or with its Content-Encoding left on. */
  readInto(message: RequestMessage, as?: "decompressed" | "sent"): Promise<void>;
}

export interface Reading {
  /** What the log says was reading the body. */
  reader: string;
  /** The cause that the caller is told for a fault that has no cause of its own for callers. */
  cause?: "bad_request" | "bad_signature";
}

/** The request that goes on, and how many bytes stay in memory for it beside its body. */
type Result = [next: Inbound, keptBytes?: number];

function sentBody({ body }: Inbound, exchange: Exchange): Body {
  if (body instanceof ReadBody) return Body.of(body.take());
  if (!body?.body) return Body.of();
  const options = { timeoutMs: exchange.route.timeoutMs, length: declaredLength(body.headers) };
  const unread = Body.from(new StreamSource(body.body as ReadableStream<Bytes>, options));
  unread.chargeTo(exchange);
  return unread;
}

/**
 * A fault that a request's body caused, as the caller is to see it: only the cause, with a 4xx.
 * Which step refused, and why, is for the log.
 */
export function blameCaller(error: unknown, { reader, cause = "bad_request" }: Reading): unknown {
  // A 500 or a 503 is the Worker's own trouble, such as a missing key.
  if (!isFault(error) || error.status === 500 || error.status === 503) return error;
  const detail = `${reader}: ${error.detail}`;
  if (error.code === "too_large") return new Fault("too_large", detail, { status: 413 });
  const keepsCode = error.code === "bad_signature" || error.code === "stale_message";
  const { code, evidence } = error;
  return new Fault(keepsCode ? code : cause, detail, { cause: error.cause, evidence });
}

/** Lets `work` read a request's body, and make the request that goes on. */
export async function withUpload(
  request: Inbound,
  exchange: Exchange,
  reading: Reading,
  work: (upload: Upload) => Promise<Result>,
): Promise<Inbound> {
  const { memory } = exchange;
  const { maxBufferBytes } = exchange.route;
  const sent = sentBody(request, exchange);
  const readInto: Upload["readInto"] = async (message, as = "decompressed") => {
    const coding = as === "sent" ? null : (request.body?.headers.get("content-encoding") ?? null);
    const bytes = await sent.whole(coding ? withCodingOverhead(maxBufferBytes) : maxBufferBytes);
    const plain = coding ? await inflateUpload(bytes, coding, maxBufferBytes, memory) : bytes;
    updateContent(message, { body: Body.of(plain) });
    if (coding !== null) message.headers.delete("content-encoding");
  };
  let heldBytes = 0;
  // An upload that an outer app holds has had its turn there, and must not wait for itself.
  if (exchange.host.outer?.memory.holdsUpload) memory.markVerified();
  memory.startUpload(sizeOf(sent.buffered));
  try {
    const [next, keptBytes = 0] = await work({ sent, readInto });
    heldBytes = keptBytes + (next.body instanceof ReadBody ? next.body.size : 0);
    return next;
  } catch (error) {
    // A body that has not been touched is left to the runtime: `wrangler dev` drains such a body,
    // and may answer with a 500 of its own for one that was cancelled.
    if (!sent.source?.untouched) sent.cancel();
    throw blameCaller(error, reading);
  } finally {
    memory.finishUpload(heldBytes);
  }
}

/** A copy of a request's address and headers, which steps may change. */
export const messageOfHead = ({ method, url, headers }: RequestHead): RequestMessage =>
  requestMessage({ method, url: new URL(url), headers: new Headers(headers) });

/** The request that goes on, with a body that has been read. */
export function withBody(
  { method, url, headers }: RequestHead,
  bytes: Bytes,
  { arrival }: Exchange,
): Inbound {
  headers.delete("content-length");
  const body = isBodiless(method) ? null : new ReadBody(bytes, headers, arrival.request.cf);
  return { method, url, headers, body };
}

/**
 * Whether a body that could not be read can still go on as it came: it is too long, or it arrived
 * whole and may have a coding that only the origin knows.
 */
export const isUnreadable = (error: unknown, sent: Body): boolean =>
  isFault(error, "too_large") || (sent.ended && isFault(error) && error.code !== "overloaded");

/** An upload that is too long to read whole. What was read of it counts until that has gone on. */
function restOf(sent: Body, source: Source, { memory }: Exchange): ReadableStream<Bytes> {
  // A read that waits keeps two buffers.
  let buffered = Math.max(0, sizeOf(sent.buffered) - 2 * LARGE_READ_BYTES);
  const read: Source["read"] = (most) => {
    memory.forgetUpload(buffered);
    buffered = 0;
    return source.read(most);
  };
  return streamOf(sent, { read, cancel: () => source.cancel() }, () => {});
}

/** The request with its body as it was sent, however much of that has been read. */
export function asItCame(request: Inbound, sent: Body, exchange: Exchange): Result {
  const head = messageOfHead(request);
  if (!sent.source) {
    const whole = withBody(head, sent.bufferedBytes(), exchange);
    setOrRemove(whole.headers, "content-length", request.headers.get("content-length"));
    return [whole];
  }
  head.headers.delete("content-length");
  const keptBytes = sizeOf(sent.buffered);
  const rest = newRequest(head, restOf(sent, sent.source, exchange), exchange.arrival.request);
  return [inboundOf(rest, request.url), keptBytes];
}

/** Lets go of the request's members, but for those that the way back reads as `${request.…}`. */
export function keepMembersForReply(exchange: Exchange): void {
  const { state, route, format } = exchange;
  const { members } = state;
  if (!members || members.buffer.byteLength <= UNCOUNTED_BYTES) return;
  const inHeaders = withFallbacks(variablesOfRules(route.headers.response));
  const kept = [
    ...route.originFormat.variables,
    ...format.variables,
    ...inHeaders,
    ...variablesOfReshape(route.reshape),
  ]
    .filter(readsRequestBody)
    .map(pathOf)
    .flatMap((path) => {
      const json = attempt(() => memberAt(members, path), Fault);
      return json ? [[path, json] as const] : [];
    });
  state.members = assemble(kept);
  exchange.memory.forgetUpload(members.length - state.members.length);
}
