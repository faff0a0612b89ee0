// The Worker's log lines and data points.

import type { AnalyticsEngineDataset } from "@cloudflare/workers-types";
import { utf8 } from "../bytes/bytes.ts";
import type { Arrival, Ending, LeftOut } from "../gateway/exchange.ts";

/** Analytics Engine refuses a longer index. */
const MAX_INDEX_BYTES = 96;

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
export function report(
  { route, format, status, bytes, fault, left }: Ending,
  { id: requestId, request, head: { method } }: Arrival,
  milliseconds: number,
  metrics: AnalyticsEngineDataset | undefined,
): void {
  const hasLeft = left || request.signal.aborted;
  if (fault && !hasLeft) {
    const error = fault.cause === undefined ? undefined : thrown(fault.cause);
    const { code: cause, detail } = fault;
    const line = {
      waxseal: "failure",
      requestId,
      method,
      route,
      format,
      status,
      cause,
      detail,
      ...fault.evidence,
      error,
    };
    console[fault.status >= 500 ? "error" : "warn"](JSON.stringify(line));
  }
  try {
    metrics?.writeDataPoint({
      indexes: [utf8(route).slice(0, MAX_INDEX_BYTES).buffer],
      blobs: [route, format, hasLeft ? "caller_left" : (fault?.code ?? "")],
      doubles: [status, bytes, milliseconds],
    });
  } catch {
    // A lost data point must not cost the caller its answer.
  }
}

const reportedRoutes = new WeakSet<object>();
const MAX_NAMES = 20;

/** Says, once for each route, which members of an opened envelope do not go on. */
export function reportLeftOut({ route, setting, names, by }: LeftOut): void {
  if (by !== "envelope" || reportedRoutes.has(route)) return;
  reportedRoutes.add(route);
  const members = names.slice(0, MAX_NAMES).map((name) => name.slice(0, 60));
  const detail = `${setting} does not name these members. "rest": "body" passes them on.`;
  console.warn(JSON.stringify({ waxseal: "members left out", route: route.name, members, detail }));
}

export const NO_POLICY = "No policy is in use.";

export function reportNoPolicy(): void {
  const detail =
    "there is no KV binding POLICIES and no policy in code. " +
    "If there should be one, requirePolicy refuses requests without it";
  console.warn(JSON.stringify({ waxseal: "no_policy", message: NO_POLICY, detail }));
}

export function reportPolicyKept(detail: string): void {
  const message = "The last good policy stays in use.";
  console.error(JSON.stringify({ waxseal: "policy_kept", message, detail }));
}
