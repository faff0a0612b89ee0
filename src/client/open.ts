import { type Bytes, textOf } from "../bytes/bytes.ts";
import { badSignature, Fault } from "../fault.ts";
import { inferMessage } from "../format/failure-message.ts";
import { type Format, withAnyId } from "../format/format.ts";
import type { MessageContext, ResponseMessage } from "../format/message.ts";
import { messageContext, responseMessage } from "../format/message.ts";
import { openResponse } from "../format/pipeline.ts";
import { openPlainEnvelope } from "../format/plain-envelope.ts";
import { objectIn, readFailure, readValue } from "../format/value.ts";
import { Body } from "../http/body.ts";
import { type Code, codeOf, isFailure, messageTextOf } from "../http/status.ts";
import { readsRequestBody } from "../template/parse.ts";
import type { ClientOptions } from "./options.ts";
import { clientKeys, explained, formatOf, messageFrom, routeStateOf } from "./options.ts";

/**
 * The format to open a response in, and its keys.
 *
 * @example
 * const options: OpenOptions = { format: "rsa-json", keys: { verify: publicPem } };
 */
export interface OpenOptions extends ClientOptions {
  /**
   * The request that was sent, where the signature covers it. Default: a GET of the response's URL.
   */
  request?: Request;
}

/**
 * What a response held.
 *
 * @example
 * const { ok, message, data }: Opened<Order> = await open<Order>(response, options);
 * if (!ok) throw new Error(message);
 */
export interface Opened<Data = unknown> {
  ok: boolean;
  /** The real status, also for a failure that was sent as 200. */
  status: number;
  code: Code;
  message: string;
  /** The parsed data. A file's is a Uint8Array. */
  data: Data;
  /** The data's exact JSON text, in which a 64-bit id keeps its digits. Empty for a file. */
  json: string;
}

export async function resultOf(message: ResponseMessage, context: MessageContext): Promise<Opened> {
  const { status } = message;
  await inferMessage(message, context);
  const value = await (isFailure(status) ? readFailure : readValue)(message, context);
  const outcome = {
    ok: status < 300,
    status,
    code: codeOf(message),
    message: messageTextOf(message),
  };
  if (value.kind === "file")
    return { ...outcome, data: message.content.body.bufferedBytes(), json: "" };
  const text = value.kind === "empty" ? "null" : textOf(value.body.bufferedBytes());
  return value.kind === "text"
    ? { ...outcome, data: text, json: JSON.stringify(text) }
    : { ...outcome, data: JSON.parse(text), json: text };
}

/** For a signature over `${request.…}`: the request's body, if that is a JSON object. */
async function membersOf(
  request: Request | undefined,
  { variables }: Format,
): Promise<Bytes | undefined> {
  if (!request || request.bodyUsed || !variables.some(readsRequestBody)) return undefined;
  const message = await messageFrom(request);
  return objectIn(message, messageContext({ peer: "worker", request: message }));
}

/** For diagnosing a message: an observer of each step, and another time than now. */
export type Watch = Pick<MessageContext, "observer" | "stamp">;

/** As `open`. With `watch`, a key need not have the id that the message names. */
export async function openTraced(
  response: Response,
  options: OpenOptions,
  watch?: Watch,
): Promise<Opened> {
  const format = formatOf(options);
  const { status, headers } = response;
  const { request } = options;
  const bytes = await response.arrayBuffer().catch((cause: unknown) => {
    throw new Fault("origin_unreachable", "the response was cut off", { cause });
  });
  // These two are never sealed: the Worker lacks what it would take.
  const cause = headers.get("waxseal-error");
  if (isFailure(status) && (cause === "no_policy" || cause === "key_unavailable"))
    throw new Fault(cause, `the Worker answered ${status}, unsealed`);

  const state = {
    id: headers.get("x-request-id") ?? undefined,
    ...routeStateOf(format, options),
    members: await membersOf(request, format),
  };
  const sentUrl = request?.url || response.url || "about:blank";
  const asked = {
    method: request?.method ?? "GET",
    url: new URL(sentUrl),
    headers: request?.headers ?? new Headers(),
    sentUrl,
  };
  const loaded = await clientKeys(format, "open", options.keys ?? {});
  const keys = watch ? withAnyId(loaded) : loaded;
  const context = messageContext({ peer: "worker", request: asked, state, keys, ...watch });
  const received = responseMessage(status, headers, Body.of(new Uint8Array(bytes)));
  // fetch follows a redirect unasked, and whoever made it chose which signed answer came back.
  if (format.signs && response.redirected) {
    throw badSignature("fetch followed a redirect, and a redirect carries no signature");
  }
  if (status < 200 || (status >= 300 && status < 400)) {
    if (format.signs) throw badSignature(`a ${status || "redirect"} carries no signature`);
    return { ...(await resultOf(received, context)), ok: false };
  }
  const { message, refusal } = await openResponse(format, received, context);
  // A proxy's error page may stand in for an envelope. Nothing may stand in for what was to be
  // signed or encoded.
  if (refusal && (format.signs || (!format.passesFiles && !isFailure(status)))) throw refusal;
  const plain = refusal && (await openPlainEnvelope(format, received, context));
  return resultOf(plain && isFailure(plain.status) ? plain : message, context);
}

/**
 * Decodes, verifies and unwraps a response. A failure in the envelope resolves with `ok: false`; a
 * response that does not open rejects with an error whose `code` names the cause.
 *
 * @example
 * const options = { format: "rsa-json", keys: { verify: publicPem } };
 * const { ok, data } = await open(await fetch(url), options);
 */
export function open<Data = unknown>(
  response: Response,
  options: OpenOptions,
): Promise<Opened<Data>> {
  return openTraced(response, options).catch(explained) as Promise<Opened<Data>>;
}
