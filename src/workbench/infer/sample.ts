import type { Bytes } from "../../bytes/bytes.ts";
import { type MessageContext, messageContext } from "../../format/context.ts";
import { type Message, requestMessage, responseMessage } from "../../format/message.ts";
import { Body } from "../../http/body.ts";
import { requestState } from "../../template/scope.ts";
import { parseResponse, type Received } from "../received.ts";
import { parseRequestLine } from "../request-line.ts";
import { headersOf } from "../snapshot.ts";

/** A partner's signed message. */
export interface Sample extends Received {
  /** The request that it is, or that it answers. */
  request?: { method: string; url: URL; role: "is" | "answers" } | undefined;
}

/** Reads a saved message. `line` names the request, such as `POST https://api.example.com/pay`. */
export function parseSample(saved: string | Bytes, line?: string): Sample {
  const received = parseResponse(saved);
  const named = line ?? received.requestLine;
  if (named === undefined) return received;
  const { method, url } = parseRequestLine(named, received.requestLine ? received.headers : []);
  return { ...received, request: { method, url, role: received.requestLine ? "is" : "answers" } };
}

export const isRequest = ({ request }: Sample): boolean => request?.role === "is";

/** A fresh message for the steps to open. */
export function toMessage(sample: Sample, vars?: Map<string, string>): [Message, MessageContext] {
  const { method = "GET", url = new URL("about:blank") } = sample.request ?? {};
  const [headers, body] = [headersOf(sample.headers), Body.of(sample.body)];
  // A saved body has been decompressed already.
  headers.delete("content-encoding");
  const request = {
    method,
    url,
    headers: isRequest(sample) ? new Headers(headers) : new Headers(),
  };
  const message = isRequest(sample)
    ? requestMessage({ method, url: new URL(url), headers }, body)
    : responseMessage(sample.status, headers, body);
  const state = requestState({ id: headers.get("x-request-id") ?? undefined, vars });
  return [message, messageContext({ peer: "worker", request, state })];
}
