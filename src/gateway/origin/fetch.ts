import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { detached, Fault, isFault, messageOf } from "../../fault.ts";
import { declaredLength, isBodiless } from "../../http/head.ts";
import { StreamSource } from "../../http/source.ts";
import { IdleTimer } from "../../http/timeout.ts";
import { BASE_URL_RULE, baseUrl, type OriginSetting } from "../../policy/settings.ts";
import type { Exchange } from "../exchange.ts";
import { type Inbound, isInMemory, ReadBody, type Reply, replyOf } from "../messages.ts";
import type { Service, WorkerEnv, WorkerRequestInit } from "../workers.ts";
import { assertNoLoop } from "./address.ts";
import { type UploadWatcher, watchedForApp, watchedForRemote } from "./watched-upload.ts";

/** Where a route's requests go. */
export interface Destination {
  /** Its base URL. Unset where the request keeps its public address. */
  base?: URL;
  /** It is not a function in this isolate. */
  isRemote?: boolean;
  /** It is reached by HTTP, through the zone's cache. Only then is a Content-Length binding. */
  isOverHttp?: boolean;
  /** As `fetch`. */
  send(input: string | Request, init: WorkerRequestInit): Promise<Response>;
}

const overNetwork = (base?: URL): Destination => ({
  base,
  isRemote: true,
  isOverHttp: true,
  send: (input, init) => fetch(input, init),
});

let fromVariable: { text: unknown; base: URL | undefined } | undefined;

/** The route's own origin, or else the variable ORIGIN. */
export function destinationOf(setting: OriginSetting | undefined, env: WorkerEnv): Destination {
  if (setting === "zone") return overNetwork();
  if (setting instanceof URL) return overNetwork(setting);
  if (setting) {
    const service = env[setting.service] as Service | undefined;
    if (typeof service?.fetch === "function")
      return { isRemote: true, send: (input, init) => service.fetch(input, init) };
    throw new Fault("origin_unreachable", `there is no service binding ${setting.service}`);
  }

  if (!env.ORIGIN)
    throw new Fault(
      "no_route",
      "no handler takes the request, and neither the policy nor ORIGIN names an origin",
    );
  if (fromVariable?.text !== env.ORIGIN)
    fromVariable = { text: env.ORIGIN, base: baseUrl(`${env.ORIGIN}`) };
  if (fromVariable.base) return overNetwork(fromVariable.base);
  throw new Fault("origin_unreachable", `ORIGIN must be ${BASE_URL_RULE}`);
}

/**
 * Keeps a `fetch` out of the zone's cache, whose key has no cookie or signature in it. The standard
 * `cache: "no-store"` does this too, but also sends `Cache-Control: no-cache`, for which Express
 * withholds its 304.
 */
const BYPASS_CACHE = { cacheTtl: -1, cacheLevel: "bypass" };

/** Cloudflare may add scripts to a page, and recompress an image, after the Worker has sent it. */
export const isAlteredByCloudflare = (type: string): boolean =>
  type === "text/html" || type === "application/xhtml+xml" || type.startsWith("image/");

const TIMEOUTS = [522, 524];
const ERROR_PAGE_WAIT_MS = 250;

/** On Cloudflare's network, an origin that cannot be reached is a response and not an exception. */
const isCloudflareError = ({ status, headers }: Response): boolean =>
  status >= 500 &&
  ((status >= 520 && status <= 527) || status === 530 || headers.has("cf-error-type"));

/** The 1016 of "error code: 1016", which says more than the status 530 that it comes with. */
async function numberInPage(body: ReadableStream<Bytes>): Promise<string | undefined> {
  const source = new StreamSource(body, { timeoutMs: ERROR_PAGE_WAIT_MS });
  const start = await source.read(64).catch(() => undefined);
  source.cancel();
  return start && /^error code: (\d{3,5})\b/.exec(textOf(start))?.[1];
}

/** The fault that one of Cloudflare's error responses stands for. */
async function cloudflareFault({ status, headers, body }: Response): Promise<Fault> {
  const inPage = body && (await numberInPage(body as ReadableStream<Bytes>));
  const number = inPage ?? /^\w{1,20}$/.exec(headers.get("cf-error-type") ?? "")?.[0];
  const error = number && number !== `${status}` ? `, error ${number}` : "";
  return new Fault(
    TIMEOUTS.includes(status) ? "origin_timeout" : "origin_unreachable",
    `Cloudflare answered in the origin's place, with status ${status}${error}`,
  );
}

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

/** An exception from an origin in the same isolate: the application's own, not a network fault. */
export class Thrown extends Error {}

/** Sends the request with its body, if it has one. `init` has all else. */
function sendWithBody(
  destination: Destination,
  { method, url, body }: Inbound,
  init: WorkerRequestInit & { headers: Headers },
  watcher: UploadWatcher,
): Promise<Response> {
  if (!body) {
    init.headers.delete("content-length");
    return destination.send(url.href, init);
  }
  if (body instanceof ReadBody) {
    return destination.send(url.href, { ...init, body: body.take(), cf: init.cf ?? body.cf });
  }
  const upload = !isInMemory(body) && !isBodiless(method) && (body.body as ReadableStream<Bytes>);
  const watch = destination.isRemote ? watchedForRemote : watchedForApp;
  const watched = upload && watch(upload, declaredLength(body.headers), watcher);
  if (watched) return destination.send(url.href, { ...init, body: watched, duplex: "half" });
  // workerd lets a GET have a body only where both come from another Request, and the method is
  // not named again.
  return destination.send(new Request(url, body), { ...init, method: undefined });
}

/**
 * Sends a request to a destination, within the route's `timeoutMs`. The reply's body is unread.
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
    const sending = sendWithBody(destination, request, init, watcher);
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
