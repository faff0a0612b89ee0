import { sizeOf } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import { type Message, sentStatus } from "../format/message.ts";
import { hasNoContent } from "../format/status.ts";
import { streamOf } from "../format/stream.ts";
import { declaredLength } from "../origin/reply.ts";
import type { Arrival } from "./exchange.ts";
import { type Outcome, report } from "./report.ts";

export const asFault = (error: unknown): Fault =>
  isFault(error) ? error : new Fault("handler_error", "an exception was thrown", { cause: error ?? null });

export type Labels = Pick<Outcome, "route" | "format" | "fault">;

export function record(
  { request, facts, requestId, startedAt, env }: Arrival,
  labels: Labels,
  status: number,
  bytes: number,
): void {
  report({ ...labels, requestId, method: facts.method, status, bytes, startedAt, left: request.signal.aborted }, env);
}

/** Turns a finished reply into the response, and reports how the request ended. */
export function send(message: Message, arrival: Arrival, labels: Labels): Response {
  const { headers, body } = message;
  const { source } = body;
  const init = { status: sentStatus(message), headers };
  const done = (bytes: number, error?: unknown): void =>
    record(arrival, error === undefined ? labels : { ...labels, fault: asFault(error) }, message.status, bytes);

  const isHead = arrival.facts.method === "HEAD";
  const bodiless = isHead || hasNoContent(init.status) || init.status === 304;
  const untouched = message.changed ? undefined : source?.untouched;
  if (!untouched && (message.changed || !bodiless || !body.empty)) {
    // What was read was also decompressed, which a digest of the compressed bytes does not survive.
    const stale = headers.has("content-encoding")
      ? ["content-encoding", "content-digest", "repr-digest", "digest", "content-md5"]
      : [];
    if (!message.changed) for (const name of stale) headers.delete(name);
    if (isHead && body.ended && !hasNoContent(init.status)) headers.set("content-length", `${sizeOf(body.held)}`);
    else headers.delete("content-length");
  }

  if (bodiless) {
    body.cancel();
    done(0);
    return new Response(null, init);
  }
  if (source && !untouched) return new Response(streamOf(body, source, done), init);
  const response = new Response(untouched ?? body.start(), init);
  done(untouched ? (declaredLength(headers) ?? 0) : sizeOf(body.held));
  return response;
}
