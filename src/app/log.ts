// The Worker's log lines and data points.

import type { AnalyticsEngineDataset } from "@cloudflare/workers-types";
import { utf8 } from "../bytes/bytes.ts";
import type { Fault } from "../fault.ts";
import type { Arrival, Ending, LeftOut } from "../gateway/exchange.ts";

/** Analytics Engine refuses a longer index. */
const MAX_INDEX_BYTES = 96;
/** An origin's code may be any text, and Analytics Engine refuses a point that is too large. */
const MAX_CODE_LENGTH = 64;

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

/** All that is told of a request that has ended. */
export interface Report extends Ending {
  /** The id of the key that verified it. */
  signer: string | undefined;
  /** What `reportOnly` spared it. */
  reported: Fault | undefined;
  milliseconds: number;
}

const CALLER_LEFT = "caller_left";

/** The members with which each line about a request starts. */
const membersOf = (
  { id: requestId, head: { method } }: Arrival,
  { route, format, status }: Pick<Ending, "route" | "format" | "status">,
): object => ({ requestId, method, route, format, status });

function logFailure(fault: Fault, members: object, more: object): void {
  const { code: cause, detail, evidence } = fault;
  const error = fault.cause === undefined ? undefined : thrown(fault.cause);
  const line = { waxseal: "failure", ...members, cause, detail, ...evidence, error, ...more };
  console[fault.status >= 500 ? "error" : "warn"](JSON.stringify(line));
}

/** Writes the line that a request would have got without `reportOnly`. */
export function logWouldRefuse(
  fault: Fault,
  arrival: Arrival,
  names: Pick<Ending, "route" | "format">,
): void {
  logFailure(fault, membersOf(arrival, { ...names, status: fault.status }), { reportOnly: true });
}

/** Writes a request's line: for a failure of waxseal's own, or under `"log": "all"`. */
export function logEnding(report: Report, arrival: Arrival, logsAll: boolean): void {
  const { fault, left, signer } = report;
  const more = { signer, milliseconds: logsAll ? report.milliseconds : undefined };
  if (fault && !left) logFailure(fault, membersOf(arrival, report), more);
  else if (logsAll) {
    const cause = left ? CALLER_LEFT : undefined;
    console.log(
      JSON.stringify({ waxseal: "request", ...membersOf(arrival, report), cause, ...more }),
    );
  }
}

export function writeDataPoint(report: Report, metrics: AnalyticsEngineDataset): void {
  const {
    route,
    format,
    status,
    bytes,
    milliseconds,
    fault,
    left,
    signer = "",
    code = "",
  } = report;
  const cause = left ? CALLER_LEFT : ((fault ?? report.reported)?.code ?? "");
  try {
    metrics.writeDataPoint({
      indexes: [utf8(route).slice(0, MAX_INDEX_BYTES).buffer],
      // Queries know a blob by its place. The fifth is not in use.
      blobs: [route, format, cause, signer, "", `${code}`.slice(0, MAX_CODE_LENGTH).toWellFormed()],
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
