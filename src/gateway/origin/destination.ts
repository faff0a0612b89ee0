import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";
import { StreamSource } from "../../http/source.ts";
import { BASE_URL_RULE, baseUrl, type OriginSetting } from "../../policy/settings.ts";
import type { Service, WorkerEnv, WorkerRequestInit } from "../workers.ts";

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
export const BYPASS_CACHE = { cacheTtl: -1, cacheLevel: "bypass" };

/** Cloudflare may add scripts to a page, and recompress an image, after the Worker has sent it. */
export const isAlteredByCloudflare = (type: string): boolean =>
  type === "text/html" || type === "application/xhtml+xml" || type.startsWith("image/");

const TIMEOUTS = [522, 524];
const ERROR_PAGE_WAIT_MS = 250;

/** On Cloudflare's network, an origin that cannot be reached is a response and not an exception. */
export const isCloudflareError = ({ status, headers }: Response): boolean =>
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
export async function cloudflareFault({ status, headers, body }: Response): Promise<Fault> {
  const inPage = body && (await numberInPage(body as ReadableStream<Bytes>));
  const number = inPage ?? /^\w{1,20}$/.exec(headers.get("cf-error-type") ?? "")?.[0];
  const error = number && number !== `${status}` ? `, error ${number}` : "";
  return new Fault(
    TIMEOUTS.includes(status) ? "origin_timeout" : "origin_unreachable",
    `Cloudflare answered in the origin's place, with status ${status}${error}`,
  );
}
