import { type Bytes, sizeOf } from "../bytes/bytes.ts";
import { asFault, type Fault } from "../fault.ts";
import { BODY_HEADERS } from "../format/message.ts";
import { MAX_JOINED_BYTES } from "../http/body.ts";
import { acceptsCodings } from "../http/codings.ts";
import { canDecompress } from "../http/decompress.ts";
import { mayBeEmptyStream } from "../http/empty.ts";
import { declaredLength } from "../http/head.ts";
import { codeOf, hasNoContent, sentStatus } from "../http/status.ts";
import { contentOf, type OnEnd, pipeOf, streamOf } from "../http/stream.ts";
import type { Arrival, Ending, Exchange, Host } from "./exchange.ts";
import type { Reply } from "./messages.ts";
import type { WorkerResponseInit } from "./workers.ts";

/**
 * The origin's own stream, if the body can pass without entering JavaScript. An unchanged body
 * leaves decompressed if it has been read or the caller lacks its coding, and then loses the
 * headers that describe the compressed bytes.
 */
function untouchedStream(
  { status, headers, content: { body, state } }: Reply,
  request: Request,
): ReadableStream<Bytes> | undefined {
  if (state === "replaced") return undefined;
  const stream = body.source?.untouched;
  const coding = headers.get("content-encoding");
  if (!coding || status === 304) return stream;
  const isRead = !stream && !(request.method === "HEAD" && body.empty);
  if (!isRead && (status === 206 || !canDecompress(coding) || acceptsCodings(request, coding)))
    return stream;
  const mayBeEmpty = !declaredLength(headers);
  for (const name of BODY_HEADERS) headers.delete(name);
  // The runtime decompresses these two itself, once no header asks it to compress them again.
  if (!stream || (coding !== "gzip" && coding !== "br")) return undefined;
  return mayBeEmpty && request.method !== "HEAD" ? mayBeEmptyStream(stream) : stream;
}

/** Turns a finished reply into the response, and reports how the request ended. */
export function send(
  message: Reply,
  { arrival, host }: { arrival: Arrival; host: Pick<Host, "onEnd"> },
  { route, format, fault }: Pick<Ending, "route" | "format" | "fault">,
  exchange?: Exchange,
): Response {
  const { headers, upgrade } = message;
  const { body } = message.content;
  const changed = message.content.state === "replaced";
  const { source } = body;
  const init = { status: sentStatus(message), headers };
  const done: OnEnd = (bytes, error, left) => {
    const cause = error === undefined ? fault : asFault(error);
    const { status } = message;
    host.onEnd({ route, format, fault: cause, status, code: codeOf(message), bytes, left });
  };

  const untouched = untouchedStream(message, arrival.request);
  const isHead = arrival.head.method === "HEAD";
  if (changed && isHead && body.ended && !hasNoContent(init.status))
    headers.set("content-length", `${sizeOf(body.buffered)}`);
  else if (changed) headers.delete("content-length");

  if (isHead || upgrade || hasNoContent(init.status) || init.status === 304) {
    body.cancel();
    exchange?.releaseMemory();
    done(0);
    const bodiless: WorkerResponseInit = upgrade ? { ...init, webSocket: upgrade.webSocket } : init;
    return new Response(null, bodiless);
  }
  if (source && !untouched) {
    const stream = streamOf(body, source, done, exchange?.memory);
    // Older runtimes end a failed stream as if it were whole, unless it has a fixed length.
    const pipe = changed || source.length === undefined ? undefined : pipeOf(source.length);
    return new Response(pipe ? stream.pipeThrough(pipe) : stream, init);
  }
  if (untouched) source?.handOver?.();
  const size = untouched ? (declaredLength(headers) ?? 0) : sizeOf(body.buffered);
  const isLarge = !untouched && size > MAX_JOINED_BYTES;
  if (!isLarge) exchange?.releaseMemory();
  const response = new Response(
    untouched ?? contentOf(body, isLarge ? exchange?.memory : undefined),
    init,
  );
  done(size);
  return response;
}

/** As `send`, for the reply of a route. */
export const respond = (reply: Reply, exchange: Exchange, fault?: Fault): Response =>
  send(
    reply,
    exchange,
    { route: exchange.route.name, format: exchange.format.name, fault },
    exchange,
  );
