import type { Bytes } from "../../bytes/bytes.ts";
import { detached, Fault, isFault, messageOf } from "../../fault.ts";
import { declaredLength, isBodiless } from "../../http/head.ts";
import { SMALL_READ_BYTES } from "../../http/sizes.ts";
import { pipeOf } from "../../http/stream.ts";
import { IdleTimer } from "../../http/timeout.ts";
import type { Exchange } from "../exchange.ts";
import { type Inbound, ReadBody, type Reply, replyOf } from "../messages.ts";
import type { WorkerRequestInit } from "../workers.ts";
import { assertNoLoop } from "./address.ts";
import type { Destination } from "./destination.ts";
import { BYPASS_CACHE, cloudflareFault, isCloudflareError } from "./destination.ts";

/** How a call to the origin is given up. */
interface Aborting {
  signal: AbortSignal | undefined;
  abort(): void;
  /** The answer has been read to its end, so there is nothing left to abort. */
  ended(): void;
}

const NO_ABORTING: Aborting = { signal: undefined, abort() {}, ended() {} };

/** Also aborts when the caller leaves. */
function abortWith(caller: AbortSignal): Aborting {
  const controller = new AbortController();
  // In workerd, a listener that stays keeps the request in memory until a full garbage collection.
  const ended = (): void => caller.removeEventListener("abort", abort);
  const abort = (): void => {
    ended();
    controller.abort();
    detached(controller.signal.reason);
  };
  caller.addEventListener("abort", abort);
  if (caller.aborted) abort();
  return { signal: controller.signal, abort, ended };
}

const FAST_READ_BYTES = 64 * 1024;

interface UploadWatcher {
  /** The origin has taken one more part. */
  moved(): void;
  /** Must abort the request. If only its body fails, workerd ends a chunked upload normally. */
  cutOff(): void;
}

/** A request's body as it comes, watched. */
function watchedUpload(
  { body, headers }: Request,
  watcher: UploadWatcher,
): ReadableStream<Bytes> | undefined {
  const length = declaredLength(headers);
  const pipe = body && pipeOf(length);
  if (!pipe) return undefined;
  const writer = pipe.writable.getWriter();
  const pump = async (): Promise<void> => {
    const reader = body.getReader({ mode: "byob" });
    // A waiting read keeps its buffer, so only an upload that keeps filling it gets a large one.
    let buffer = new ArrayBuffer(Math.min(length || SMALL_READ_BYTES, SMALL_READ_BYTES));
    for (;;) {
      const { done, value } = await reader.read(new Uint8Array(buffer)).catch((error) => {
        watcher.cutOff();
        throw error;
      });
      if (done) break;
      const isFull = value.length === value.buffer.byteLength && value.length >= SMALL_READ_BYTES;
      const size = isFull ? FAST_READ_BYTES : Math.min(value.buffer.byteLength, SMALL_READ_BYTES);
      buffer = size === value.buffer.byteLength ? value.buffer : new ArrayBuffer(size);
      await writer.write(value.slice());
      watcher.moved();
    }
    await writer.close();
  };
  // A write fails once the origin has stopped reading, and its answer says why.
  pump().catch((error) => writer.abort(detached(error)).catch(detached));
  return pipe.readable;
}

/** An exception from an origin in the same isolate: the application's own, not a network fault. */
export class Thrown extends Error {}

/** Sends the request with its body, if it has one. `init` has all else. */
function sendWithBody(
  destination: Destination,
  { method, url, body }: Inbound,
  arrived: Request,
  init: WorkerRequestInit & { headers: Headers },
  watcher: UploadWatcher,
): Promise<Response> {
  if (!body) {
    init.headers.delete("content-length");
    return destination.send(url.href, init);
  }
  if (body instanceof ReadBody) {
    return destination.send(url.href, { ...init, body: body.bytes, cf: init.cf ?? body.cf });
  }
  const isUpload = destination.isRemote && body.body === arrived.body && !isBodiless(method);
  const watched = isUpload && watchedUpload(body, watcher);
  if (watched) return destination.send(url.href, { ...init, body: watched });
  // workerd lets a GET have a body only where both come from another Request, and the method is
  // not named again.
  return destination.send(new Request(url, body), { ...init, method: undefined });
}

/**
 * Sends a request to a destination, within the route's `timeoutMs`. The reply's body is still unread.
 * `endsWithResponse`: the runtime ends this call once the response is sent, or the caller leaves.
 */
export async function fetchReply(
  destination: Destination,
  request: Inbound,
  { arrival, route: { timeoutMs }, plan }: Exchange,
  endsWithResponse = false,
): Promise<Reply> {
  const timer = new IdleTimer(timeoutMs);
  // A signal makes a small request a fifth slower. Where the runtime closes the connection as the
  // request ends, only an upload needs one, to be cut off while it goes on.
  const needsSignal = !endsWithResponse || !destination.isOverHttp || request.body;
  const { signal, abort, ended } = needsSignal ? abortWith(arrival.request.signal) : NO_ABORTING;
  const init = {
    method: request.method,
    headers: request.headers,
    redirect: "manual" as const,
    signal,
    cf: destination.isOverHttp && !plan.caching.cachesOrigin ? BYPASS_CACHE : undefined,
  };

  let response: Response;
  try {
    // Each part of an upload starts the wait anew, so a slow caller is not cut off.
    const watcher = { moved: () => timer.noteProgress(), cutOff: abort };
    const sending = sendWithBody(destination, request, arrival.request, init, watcher);
    response = await timer.wait(sending, "no headers from the origin");
    if (isCloudflareError(response)) throw await cloudflareFault(response);
    assertNoLoop(response.headers);
    if (response.status > 599 || (response.status < 200 && response.status !== 101))
      throw new Fault("origin_unreachable", `the status ${response.status} cannot be passed on`);
  } catch (error) {
    timer.stop();
    abort();
    detached(error);
    if (error instanceof Thrown) throw error.cause;
    if (isFault(error)) throw error;
    // The runtime may quote the address, whose query must stay out of the log.
    throw new Fault(
      "origin_unreachable",
      `the request failed: ${messageOf(error).replace(/\w+:\/\/\S+/g, "the origin")}`,
    );
  }

  if (response.status === 101) timer.stop();
  const framed = destination.isOverHttp;
  const reply = replyOf(response, { timeoutMs, timer, framed, abort, ended });
  reply.headers.delete("waxseal-error");
  return reply;
}
