import { StatusError } from "itty-router";
import { StatusError as StandaloneStatusError } from "itty-router/StatusError";
import { utf8 } from "../bytes/bytes.ts";
import { becomeProblem, replaceBody, responseMessage, updateOutcome } from "../format/message.ts";
import type { Reply } from "../gateway/messages.ts";
import { Body } from "../http/body.ts";
import { BYTES_TYPE, JSON_TYPE, TEXT_TYPE } from "../http/media.ts";
import { type Code, hasNoContent } from "../http/status.ts";

/**
 * What `reply()` adds to a handler's data.
 *
 * @example
 * const created: ReplyOptions = { status: 201, message: "created", headers: { location: "/a/7" } };
 */
export interface ReplyOptions {
  /** Default 200. From 400 on, the reply is a failure. */
  status?: number;
  /** The envelope's code. */
  code?: Code;
  /** The envelope's message. */
  message?: string;
  headers?: ResponseInit["headers"];
}

/** A handler's data, with its status, code, message and headers. */
export class HandlerReply<Data = unknown> {
  readonly data: Data;
  readonly options: ReplyOptions;

  constructor(data: Data, options: ReplyOptions) {
    this.data = data;
    this.options = options;
  }
}

function checkStatus(status: number, min: number): number {
  if (Number.isInteger(status) && status >= min && status <= 599) return status;
  throw new RangeError(
    `status must be ${min} to 599, not ${status}. An application's own code goes in \`code\`.`,
  );
}

/**
 * A handler's data with a status, code, message or headers.
 *
 * @example
 * app.post("/orders", () => reply({ id: 7n }, { status: 201, code: 1000, message: "created" }));
 */
export function reply<Data>(data: Data, options: ReplyOptions = {}): HandlerReply<Data> {
  checkStatus(options.status ?? 200, 200);
  return new HandlerReply(data, options);
}

/** What each error was given to send. A subclass may have a `data` of its own, not for callers. */
const dataToSend = new WeakMap<ApiError, unknown>();

/**
 * A failure that the caller is meant to see. It leaves in the same format as a success would.
 *
 * @example
 * throw new ApiError(403, "no permission", { code: 40301 });
 * throw new ApiError(422, "check the form", { data: [{ field: "sku" }] });
 */
export class ApiError extends Error {
  override readonly name: string = "ApiError";
  readonly status: number;
  readonly code: Code | undefined;
  readonly headers: ReplyOptions["headers"];
  /** The failure's body: an envelope's `${body}`, or the member `data` of a problem. */
  readonly data: unknown;

  constructor(
    status: number,
    message?: string,
    options: {
      code?: Code;
      headers?: ReplyOptions["headers"];
      data?: unknown;
      cause?: unknown;
    } = {},
  ) {
    super(message, options);
    this.status = checkStatus(status, 400);
    this.code = options.code;
    this.headers = options.headers;
    this.data = options.data;
    dataToSend.set(this, options.data);
  }
}

/**
 * itty-router's `StatusError` as a failure for the caller. Other errors with a `status` do not
 * count: an HTTP client's or an SDK's describes a call that the caller should not hear of.
 */
export function fromStatusError(error: unknown): ApiError | undefined {
  // Each of itty-router's entry points has its own copy of the class.
  if (!(error instanceof StatusError || error instanceof StandaloneStatusError)) return undefined;
  const { status, message, code } = error;
  if (!Number.isInteger(status) || status < 400 || status > 599) return undefined;
  const hasCode = typeof code === "string" || typeof code === "number";
  return new ApiError(status, message, hasCode ? { code } : {});
}

/** JSON in which a BigInt keeps its digits, and a Map or a Set its entries. */
function jsonOf(data: unknown): string | undefined {
  // JSON.stringify cannot write bare digits, so they go in as a string that no data can guess.
  let placeholder: string | undefined;
  const json: string | undefined = JSON.stringify(data, (_, value: unknown) => {
    if (typeof value !== "bigint")
      return value instanceof Map
        ? Object.fromEntries(value)
        : value instanceof Set
          ? [...value]
          : value;
    placeholder ??= crypto.randomUUID();
    return `${placeholder}${value}`;
  });
  return placeholder ? json?.replace(new RegExp(`"${placeholder}(-?\\d+)"`, "g"), "$1") : json;
}

const isBinary = (data: unknown): data is BodyInit =>
  ArrayBuffer.isView(data) ||
  [ArrayBuffer, Blob, ReadableStream].some((kind) => data instanceof kind);

function fromData(
  data: unknown,
  status: number | undefined,
  headers: Headers,
  replyOf: (response: Response) => Reply,
): Reply {
  const setDefaultType = (type: string): void =>
    void (headers.has("content-type") || headers.set("content-type", type));
  if (data instanceof Response) {
    const given = replyOf(data);
    for (const [name, value] of headers)
      given.headers[name === "set-cookie" ? "append" : "set"](name, value);
    return { ...given, status: status ?? given.status };
  }
  if (isBinary(data)) {
    setDefaultType((data instanceof Blob && data.type) || BYTES_TYPE);
    return replyOf(new Response(data, { status: status ?? 200, headers }));
  }
  // A lone surrogate has no UTF-8, but JSON can escape it.
  const kind = typeof data === "string" && data.isWellFormed() ? "text" : "json";
  const text = kind === "text" ? `${data}` : jsonOf(data);
  if (text === undefined || hasNoContent(status ?? 200))
    return responseMessage(status ?? 204, headers);
  setDefaultType(kind === "text" ? TEXT_TYPE : JSON_TYPE);
  return responseMessage(status ?? 200, headers, Body.of(utf8(text)), kind);
}

/** The data in what a handler returned. */
export const dataOf = (returned: unknown): unknown =>
  returned instanceof HandlerReply ? returned.data : returned;

/** @internal The reply for what a handler returned. */
export function replyOfReturned(returned: unknown, replyOf: (response: Response) => Reply): Reply {
  const { status, headers, code, message }: ReplyOptions =
    returned instanceof HandlerReply ? returned.options : {};
  const reply = fromData(dataOf(returned), status, new Headers(headers), replyOf);
  // A forwarded answer may have a code and a message already.
  const stated = reply.outcome.explicit;
  if ((code ?? message) !== undefined) {
    const wording = { code: code ?? stated?.code, message: message ?? stated?.message };
    updateOutcome(reply, { explicit: { ...wording, hasData: true } });
  }
  return reply;
}

/** @internal The reply for what a handler threw. */
export function replyOfError(error: ApiError): Reply {
  const { status, headers, code, message } = error;
  const reply = responseMessage(status, new Headers(headers));
  const wording = { code, message: message || undefined };
  const json = jsonOf(dataToSend.get(error));
  if (json === undefined) {
    updateOutcome(reply, { explicit: wording });
    return becomeProblem(reply);
  }
  updateOutcome(reply, { explicit: { ...wording, hasData: true, isErrorData: true } });
  replaceBody(reply, Body.of(utf8(json)), "json", JSON_TYPE);
  return reply;
}
