import { type Bytes, sizeOf } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import type { MessageContext } from "../format/context.ts";
import { changesBody } from "../format/facts.ts";
import { type RequestMessage, requestMessage, updateContent } from "../format/message.ts";
import { type Opening, open, precheck } from "../format/pipeline.ts";
import { objectIn, wholeJson } from "../format/value.ts";
import { abandon, blameCaller, readRequestBody, requestBody } from "../gateway/upload.ts";
import type { WorkerRequest, WorkerRequestInit } from "../gateway/workers.ts";
import { Body, type BodyOwner } from "../http/body.ts";
import { declaredLength, isBodiless } from "../http/head.ts";
import { mayBeData, typeOf } from "../http/media.ts";
import { streamOf } from "../http/stream.ts";
import type { Route } from "../policy/route.ts";

/** The request that goes on to a handler or the origin, and what was learned of it. */
export interface OpenedRequest {
  request: Request;
  url: URL;
  opening: Opening;
}

/** A copy of the request's address and headers, which steps may change. */
const copyOfRequest = ({ request: { method, url, headers } }: MessageContext): RequestMessage =>
  requestMessage({ method, url: new URL(url), headers: new Headers(headers) });

/** Gives a message the caller's body, with `coding` undone. */
export async function readInto(
  message: RequestMessage,
  sent: Body,
  coding: string | null,
  route: Route,
  owner: BodyOwner,
): Promise<void> {
  updateContent(message, { body: Body.of(await readRequestBody(sent, coding, route, owner)) });
  if (coding !== null) message.headers.delete("content-encoding");
}

export function requestOf(
  { method, url, headers }: RequestMessage,
  body: Bytes | ReadableStream<Bytes>,
  { signal, cf }: WorkerRequest,
): Request {
  headers.delete("content-length");
  const init: WorkerRequestInit = { method, signal, cf, headers, duplex: "half" };
  if (!isBodiless(method)) init.body = body;
  return new Request(url, init);
}

/** `Connection` names headers for a proxy to remove, and is not itself signed. */
function keepSignedHeaders(headers: Headers, { signatures }: Opening): void {
  const listed = headers.get("connection")?.split(/[\s,;"]+/);
  if (!listed) return;
  const signed = signatures.flatMap((each) => each.headers ?? []).map((name) => name.toLowerCase());
  const others = listed.filter(
    (name) => /^[\w.-]+$/.test(name) && !signed.includes(name.toLowerCase()),
  );
  if (others.length > 0) headers.set("connection", others.join(", "));
  else headers.delete("connection");
}

const bytesKeptBy = ({ members, signatures }: Opening): number =>
  signatures.reduce((sum, { bytes }) => sum + bytes.length, members?.length ?? 0);

/** Opens a request in the route's `requestFormat`. */
export async function openRequest(
  arrived: Request,
  route: Route,

  context: MessageContext,
  wantsMembers: boolean,
  owner: BodyOwner,
): Promise<OpenedRequest> {
  const format = route.requestFormat;
  // A signature in headers covers the bytes as they were sent, and they go on that way.
  const coding = format.steps.some(changesBody) ? arrived.headers.get("content-encoding") : null;
  const exposesPadding = format.exposedCiphers.length > 0;
  const message = copyOfRequest(context);
  const sent = requestBody(arrived, route, owner);
  let keptBytes = 0;
  owner.memory.startUpload();
  try {
    await precheck(format, message, context);
    await readInto(message, sent, coding, route, owner);
    const opening = await open(format, message, context, { wantsMembers });
    // With a wrong key or changed bytes, the padding is still right once in 256 times.
    if (exposesPadding && !format.signs) await wholeJson(message, context);

    const body = message.content.body.bufferedBytes();
    if (isBodiless(message.method) && body.length > 0) {
      throw new Fault("bad_request", `a ${message.method} cannot pass an opened body on`);
    }
    keepSignedHeaders(message.headers, opening);
    keptBytes = body.length + bytesKeptBy(opening);
    return { request: requestOf(message, body, arrived), url: message.url, opening };
  } catch (error) {
    abandon(sent);
    // Bad padding must look like whatever would have refused the message next.
    const otherwise = format.signs && exposesPadding ? "bad_signature" : "bad_request";
    throw blameCaller(error, "requestFormat", otherwise);
  } finally {
    owner.memory.finishUpload(keptBytes);
  }
}

/** Reads a plain JSON request for `${request.…}`. It goes on as it came, readable or not. */
export async function readPlainRequest(
  arrived: Request,
  route: Route,
  context: MessageContext,
  owner: BodyOwner,
): Promise<{ request: Request; members: Bytes | undefined }> {
  const { body, headers, method } = arrived;
  const isReadable = body && !arrived.bodyUsed && !isBodiless(method) && mayBeData(typeOf(headers));
  if (!isReadable || (declaredLength(headers) ?? 0) > route.maxBufferBytes) {
    return { request: arrived, members: undefined };
  }
  const message = copyOfRequest(context);
  const sent = requestBody(arrived, route, owner);
  let keptBytes = 0;
  owner.memory.startUpload();
  try {
    await readInto(message, sent, headers.get("content-encoding"), route, owner);
    const members = await objectIn(message, context);
    const bytes = sent.bufferedBytes();
    keptBytes = bytes.length + (members?.length ?? 0);
    return { request: requestOf(copyOfRequest(context), bytes, arrived), members };
  } catch (error) {
    // A body that arrived whole may still have a coding that only the origin knows.
    const isUndecodable = sent.ended && isFault(error) && error.code !== "overloaded";
    if (!isFault(error, "too_large") && !isUndecodable) {
      abandon(sent);
      throw blameCaller(error, "the request's body");
    }
    keptBytes = sizeOf(sent.buffered);
    const rest = sent.source ? streamOf(sent, sent.source, () => {}) : sent.bufferedBytes();
    return { request: requestOf(copyOfRequest(context), rest, arrived), members: undefined };
  } finally {
    owner.memory.finishUpload(keptBytes);
  }
}
