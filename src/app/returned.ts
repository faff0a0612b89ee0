import { utf8 } from "../bytes/bytes.ts";
import { becomeProblem, responseMessage, updateOutcome } from "../format/message.ts";
import { type Reply, replyOf } from "../gateway/messages.ts";
import { Body } from "../http/body.ts";
import { BYTES_TYPE, JSON_TYPE, TEXT_TYPE } from "../http/media.ts";
import { hasNoContent } from "../http/status.ts";
import { type ApiError, HandlerReply, type ReplyOptions } from "./reply.ts";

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
  timeoutMs: number,
): Reply {
  const setDefaultType = (type: string): void =>
    void (headers.has("content-type") || headers.set("content-type", type));
  if (data instanceof Response) {
    const given = replyOf(data, { timeoutMs });
    for (const [name, value] of headers)
      given.headers[name === "set-cookie" ? "append" : "set"](name, value);
    return { ...given, status: status ?? given.status };
  }
  if (isBinary(data)) {
    setDefaultType((data instanceof Blob && data.type) || BYTES_TYPE);
    return replyOf(new Response(data, { status: status ?? 200, headers }), { timeoutMs });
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

export function replyOfReturned(returned: unknown, timeoutMs: number): Reply {
  const { status, headers, code, message }: ReplyOptions =
    returned instanceof HandlerReply ? returned.options : {};
  const reply = fromData(dataOf(returned), status, new Headers(headers), timeoutMs);
  updateOutcome(reply, { explicit: { code, message } });
  return reply;
}

export function replyOfError({ status, headers, code, message }: ApiError): Reply {
  const reply = responseMessage(status, new Headers(headers));
  updateOutcome(reply, { explicit: { code, message: message || undefined } });
  return becomeProblem(reply);
}
