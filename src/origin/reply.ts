import type { Bytes } from "../bytes/bytes.ts";
import type { Message } from "../format/message.ts";
import { Body } from "../http/body.ts";
import { decompressed } from "../http/decompress.ts";
import { endToEnd } from "../http/hop-by-hop.ts";
import { type StreamOptions, StreamSource } from "../http/source.ts";

/** A message that may stand for a WebSocket's 101, which has to go out as it came. */
export interface Reply extends Message {
  upgrade?: Response;
}

export function declaredLength(headers: Headers): number | undefined {
  const text = headers.get("content-length") ?? "";
  return /^\d+$/.test(text) ? Number(text) : undefined;
}

function bodyOf(
  { body, headers, url }: Response,
  { timeoutMs, abort, ended }: StreamOptions,
): Body {
  if (!body) return Body.of();
  const coding = headers.get("content-encoding");
  const length = coding ? undefined : declaredLength(headers);
  const source = new StreamSource(body as ReadableStream<Bytes>, {
    timeoutMs,
    abort,
    ended,
    length,
    framed: url !== "",
  });
  // fetch undoes exactly these two spellings, and leaves the header in place.
  const undone = coding === "br" || (coding === "gzip" && url !== "");
  return Body.from(!coding || undone ? source : decompressed(source, coding, coding !== "gzip"));
}

/** Nothing of the body is read yet, so one that no step needs can go on without entering JavaScript. */
export function replyOf(response: Response, options: StreamOptions): Reply {
  const { status } = response;
  const headers = endToEnd(response.headers);
  if (status === 101) return { status, headers, body: Body.of(), upgrade: response };
  // What steps fill in is listed too, so that the object keeps one hidden class (see app/shapes.ts).
  return {
    status,
    headers,
    body: bodyOf(response, options),
    kind: undefined,
    names: undefined,
    hidden: undefined,
    changed: undefined,
  };
}
