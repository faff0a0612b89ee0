import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import { type MessageContext, wholeBody } from "../format/context.ts";
import type { LegKeys } from "../format/leg.ts";
import { type RequestMessage, requestMessage } from "../format/message.ts";
import { type Opening, open, precheck } from "../format/pipeline.ts";
import { changesBody } from "../format/step.ts";
import { objectIn, wholeJson } from "../format/value.ts";
import { mayBeData, typeOf } from "../http/media.ts";
import { declaredLength, isBodiless } from "../http/request.ts";
import { streamOf } from "../http/stream.ts";
import { blameCaller, requestBody } from "../origin/request-body.ts";
import type { Route } from "../policy/route.ts";
import { exposedCipher } from "../policy/route-checks.ts";

/** The request that goes on to a handler or the origin, and what was learned of it. */
export interface OpenedRequest {
  request: Request;
  url: URL;
  opening: Opening;
}

function messageOf(
  request: Request,
  form: "as sent" | "decompressed",
  { timeoutMs }: Route,
  { request: { method, url, headers } }: MessageContext,
): RequestMessage {
  const facts = { method, url: new URL(url), headers: new Headers(headers) };
  if (form === "decompressed") facts.headers.delete("content-encoding");
  return requestMessage(facts, requestBody(request, form, timeoutMs));
}

function requestOf(
  { method, url, headers }: RequestMessage,
  body: Bytes | ReadableStream<Bytes>,
  arrived: Request,
): Request {
  const { signal, cf } = arrived as Request & { cf?: unknown };
  headers.delete("content-length");
  const init = { method, signal, cf, headers, body: isBodiless(method) ? null : body };
  return new Request(url, { ...init, duplex: "half" } as RequestInit);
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

/** Opens a request in the route's `requestFormat`. */
export async function openRequest(
  arrived: Request,
  route: Route,
  keys: LegKeys,
  context: MessageContext,
  wantsMembers: boolean,
): Promise<OpenedRequest> {
  const format = route.requestFormat;
  // A signature in headers covers the bytes as they were sent, and they go on that way.
  const form = format.steps.some(changesBody) ? "decompressed" : "as sent";
  const exposesPadding = exposedCipher(format) !== undefined;
  const message = messageOf(arrived, form, route, context);
  try {
    await precheck(format, message, context);
    await wholeBody(message, context);
    const opening = await open(format, keys, message, context, { wantsMembers });
    // With a wrong key or changed bytes, the padding is still right once in 256 times.
    if (exposesPadding && !format.signs) await wholeJson(message, context);

    const body = message.content.body.bufferedBytes();
    if (isBodiless(message.method) && body.length > 0) {
      throw new Fault("bad_request", `a ${message.method} cannot pass an opened body on`);
    }
    keepSignedHeaders(message.headers, opening);
    return { request: requestOf(message, body, arrived), url: message.url, opening };
  } catch (error) {
    message.content.body.cancel();
    // Bad padding must look like whatever would have refused the message next.
    const otherwise = format.signs && exposesPadding ? "bad_signature" : "bad_request";
    throw blameCaller(error, "requestFormat", otherwise);
  }
}

/** Reads a plain JSON request for `${request.…}`. One past `maxBufferBytes` goes on unread. */
export async function readPlainRequest(
  arrived: Request,
  route: Route,
  context: MessageContext,
): Promise<{ request: Request; members: Bytes | undefined }> {
  const { body, headers, method } = arrived;
  const isReadable = body && !arrived.bodyUsed && !isBodiless(method) && mayBeData(typeOf(headers));
  if (!isReadable || (declaredLength(headers) ?? 0) > route.maxBufferBytes) {
    return { request: arrived, members: undefined };
  }
  const message = messageOf(arrived, "decompressed", route, context);
  const content = message.content.body;
  try {
    const members = await objectIn(message, context);
    return { request: requestOf(message, await wholeBody(message, context), arrived), members };
  } catch (error) {
    if (!isFault(error, "too_large")) throw blameCaller(error, "the request's body");
    const rest = content.source
      ? streamOf(content, content.source, () => {})
      : content.bufferedBytes();
    return { request: requestOf(message, rest, arrived), members: undefined };
  }
}
