import type { AnalyticsEngineDataset } from "@cloudflare/workers-types";
import { utf8 } from "../bytes/bytes.ts";
import type { Fault } from "../fault.ts";

/** Analytics Engine refuses a longer index. */
const MAX_INDEX_BYTES = 96;

/** How a request ended. */
export interface Ending {
  requestId: string;
  method: string;
  route: string;
  format: string;
  status: number;
  bytes: number;
  startedAt: number;
  fault?: Fault | undefined;
  /** The caller went away first. */
  left?: boolean;
}

/** An exception, for the log. A SyntaxError's message is left out, since it quotes the body. */
function thrown(error: unknown): { name: string; message?: string; stack?: string } {
  if (!(error instanceof Error)) return { name: typeof error };
  const stack = error.stack
    ?.replace(error.message, "")
    .split("\n")
    .filter((line) => /^\s+at /.test(line))
    .join("\n");
  return {
    name: error.name,
    message: error instanceof SyntaxError ? undefined : error.message,
    stack,
  };
}

/** Writes one log line for a failure of waxseal's own, and one data point for every request. */
export function report(ending: Ending, metrics: AnalyticsEngineDataset | undefined): void {
  const { requestId, method, route, format, status, bytes, fault, left } = ending;
  if (fault && !left) {
    const error = fault.cause === undefined ? undefined : thrown(fault.cause);
    const line = {
      waxseal: "failure",
      requestId,
      method,
      route,
      format,
      status,
      cause: fault.code,
      detail: fault.detail,
      error,
    };
    console[fault.status >= 500 ? "error" : "warn"](JSON.stringify(line));
  }
  try {
    metrics?.writeDataPoint({
      indexes: [utf8(route).slice(0, MAX_INDEX_BYTES).buffer],
      blobs: [route, format, left ? "caller_left" : (fault?.code ?? "")],
      doubles: [status, bytes, Date.now() - ending.startedAt],
    });
  } catch {
    // A lost data point must not cost the caller its answer.
  }
}

const reportedRoutes = new WeakSet<object>();
const MAX_NAMES = 20;

/** Says, once for each route, which members of an opened envelope do not go on. */
export function reportLeftOut(
  route: { name: string },
  setting: string,
  names: readonly string[],
): void {
  if (reportedRoutes.has(route)) return;
  reportedRoutes.add(route);
  const members = names.slice(0, MAX_NAMES).map((name) => name.slice(0, 60));
  const detail = `${setting} does not name these members. "rest": "body" passes them on.`;
  console.warn(JSON.stringify({ waxseal: "members left out", route: route.name, members, detail }));
}

/** The caller's own id, where it is one that can stand in a header and a log; else a new one. */
export function requestIdOf(headers: Headers): string {
  const given = headers.get("x-request-id");
  return given && /^[ -~]{1,200}$/.test(given) ? given : crypto.randomUUID();
}

export const NO_POLICY = "No policy is in use.";

export function reportNoPolicy(): void {
  const detail =
    "there is no KV binding POLICIES and no policy in code. " +
    "If there should be one, requirePolicy refuses requests without it";
  console.warn(JSON.stringify({ waxseal: "no_policy", message: NO_POLICY, detail }));
}
