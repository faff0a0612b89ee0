import { type Bytes, sizeOf } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import type { Reply } from "../gateway/reply-of.ts";
import type { WorkerResponseInit } from "../gateway/workers.ts";
import { MAX_JOINED_BYTES } from "../http/body.ts";
import { acceptsCodings } from "../http/codings.ts";
import { canDecompress } from "../http/decompress.ts";
import { declaredLength } from "../http/head.ts";
import { sentStatus } from "../http/outcome.ts";
import { hasNoContent } from "../http/status.ts";
import { contentOf, pipeOf, streamOf } from "../http/stream.ts";
import type { Arrival } from "./arrival.ts";
import type { Exchange } from "./exchange.ts";
import { type Ending, report } from "./report.ts";

const OF_COMPRESSED_BYTES = [
  "content-encoding",
  "content-length",
  "content-digest",
  "repr-digest",
  "digest",
  "content-md5",
  "accept-ranges",
];

export const asFault = (error: unknown): Fault =>
  isFault(error)
    ? error
    : new Fault("handler_error", "an exception was thrown", { cause: error ?? null });

export type Labels = Pick<Ending, "route" | "format" | "fault">;

/** Reports how a request ended, unless that has been done. */
export function record(
  arrival: Arrival,
  { route, format, fault }: Labels,
  ending: Pick<Ending, "status" | "bytes" | "left">,
): void {
  if (arrival.recorded) return;
  arrival.recorded = true;
  const { request, facts, requestId, startedAt, env } = arrival;
  if (!fault && !env.METRICS && !arrival.simulation) return;
  const { status, bytes } = ending;
  const left = ending.left || request.signal.aborted;
  const { method } = facts;
  const whole = { requestId, method, route, format, status, bytes, startedAt, fault, left };
  if (arrival.simulation) arrival.simulation.onEnd(whole);
  // The outer app counts a request that it has passed to an inner one.
  else report(whole, arrival.mount ? undefined : env.METRICS);
}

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
  for (const name of OF_COMPRESSED_BYTES) headers.delete(name);
  // The runtime decompresses these two itself, once no header asks it to compress them again.
  return coding === "gzip" || coding === "br" ? stream : undefined;
}

/** Turns a finished reply into the response, and reports how the request ended. */
export function send(
  message: Reply,
  arrival: Arrival,
  labels: Labels,
  exchange?: Exchange,
): Response {
  const { headers, upgrade } = message;
  const { body } = message.content;
  const changed = message.content.state === "replaced";
  const { source } = body;
  const init = { status: sentStatus(message), headers };
  const done = (bytes: number, error?: unknown, left?: boolean): void =>
    record(arrival, error === undefined ? labels : { ...labels, fault: asFault(error) }, {
      status: message.status,
      bytes,
      left,
    });

  const untouched = untouchedStream(message, arrival.request);
  const isHead = arrival.facts.method === "HEAD";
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
