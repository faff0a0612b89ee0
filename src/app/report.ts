import { utf8 } from "../bytes/bytes.ts";
import type { Bindings } from "../crypto/keyring.ts";
import type { Fault } from "../fault.ts";

/** Analytics Engine refuses a longer index. */
const MAX_INDEX_BYTES = 96;

interface Dataset {
  writeDataPoint(point: { indexes: Uint8Array[]; blobs: string[]; doubles: number[] }): void;
}

/** How a request ended. */
export interface Outcome {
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

/** An application's exception, for the log. A SyntaxError's message quotes what was being parsed, so it is left out. */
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

/** A preview puts a function among the bindings under this key, and gets each outcome in place of the log. */
export const ON_OUTCOME = Symbol();

/** Writes one log line for a failure of waxseal's own, and one data point for every request. */
export function report(outcome: Outcome, env: Bindings): void {
  if (ON_OUTCOME in env) return void (env[ON_OUTCOME] as (outcome: Outcome) => void)(outcome);
  const { requestId, method, route, format, status, bytes, fault, left } = outcome;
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
    (env.METRICS as Dataset | undefined)?.writeDataPoint({
      indexes: [utf8(route).slice(0, MAX_INDEX_BYTES)],
      blobs: [route, format, left ? "caller_left" : (fault?.code ?? "")],
      doubles: [status, bytes, Date.now() - outcome.startedAt],
    });
  } catch {
    // A lost data point must not cost the caller its answer.
  }
}

/** The caller's own id, where it is one that can stand in a header and a log; else a new one. */
export function requestIdOf(headers: Headers): string {
  const given = headers.get("x-request-id");
  return given && /^[ -~]{1,200}$/.test(given) ? given : crypto.randomUUID();
}
