import { type Bytes, textOf } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";
import { StreamSource } from "../http/source.ts";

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
