import type { Bytes } from "../bytes/bytes.ts";
import { type ResponseMessage, responseMessage } from "../format/message.ts";
import { Body } from "../http/body.ts";
import { decompressed } from "../http/decompress.ts";
import { declaredLength, endToEnd } from "../http/head.ts";
import { type StreamOptions, StreamSource } from "../http/source.ts";
import type { WorkerResponse } from "./workers.ts";

/** A handler's or the origin's response. `upgrade` is a WebSocket's 101, passed on as it came. */
export interface Reply extends ResponseMessage {
  upgrade?: WorkerResponse;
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
  const source = new StreamSource(stream, { timeoutMs, timer, length, framed, abort, ended });
  // fetch undoes exactly these two spellings, and leaves the header in place.
  const undone = coding === "br" || (coding === "gzip" && url !== "");
  return Body.from(!coding || undone ? source : decompressed(source, coding, coding !== "gzip"));
}

/** Leaves the body unread, so that it can pass outside JavaScript if no step needs it. */
export function replyOf(response: Response, options: StreamOptions): Reply {
  const { status } = response;
  const headers = endToEnd(response.headers);
  if (status === 101) return { ...responseMessage(status, headers), upgrade: response };
  return responseMessage(status, headers, bodyOf(response, options));
}
