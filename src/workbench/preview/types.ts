import type { Bytes } from "../../bytes/bytes.ts";
import type { PolicyOptions } from "../files.ts";
import type { HeaderList, Shown, Stage } from "../messages.ts";
import type { Throwaway } from "./stand-ins.ts";
import type { Routing } from "./why.ts";

export interface PreviewInput extends PolicyOptions {
  /** `POST /var/pay?x=1`, or the same with a whole URL. */
  request: string;
  requestHeaders?: HeaderList | undefined;
  requestBody?: string | Bytes | undefined;
  /** What the origin does. Default: 200, as application/json, with no body. */
  origin?: {
    status?: number | undefined;
    headers?: HeaderList | undefined;
    body?: string | Bytes | undefined;
    /** It does not answer. */
    fails?: "timeout" | "unreachable" | undefined;
    /** As `asIs` below, which is its default, for the answer alone. */
    asIs?: boolean | undefined;
  };
  /**
   * The variable ORIGIN, for routes that name no origin. Without it they keep the public address.
   */
  defaultOrigin?: string | undefined;
  /**
   * Secrets by name, such as those of `readDevVars`. A throwaway stands in for each key that is
   * missing.
   */
  secrets?: Record<string, string> | undefined;
  /** Do not seal a plain sample for a route's requestFormat or originFormat. */
  asIs?: boolean | undefined;
  /** The time, in milliseconds since 1970. Default: the real time. */
  now?: number | undefined;
  /** The id of a request that has no X-Request-Id. Default: a random one. */
  requestId?: string | undefined;
  /** Use a throwaway for every key, and sign the request with the one that has the id `signer`. */
  onlyThrowaways?: { signer: string | undefined } | undefined;
}

export interface Preview {
  route: Routing;
  /**
   * In order: `request`, its `open …` steps, `origin request`, `origin response`, `reply`,
   * `fields`, each step.
   */
  stages: Stage[];
  /** What the caller gets. */
  response: { status: number; headers: HeaderList; body: Shown };
  /** A failure of waxseal's own, with the detail that the Worker would log. */
  fault: { code: string; detail: string } | null;
  throwaways: Throwaway[];
  notes: string[];
}
