import type { Reply } from "../gateway/reply-of.ts";
import type { WorkerEnv, WorkerRequest } from "../gateway/workers.ts";
import type { RequestHead } from "../http/head.ts";
import type { Mount } from "./mount.ts";
import { requestIdOf } from "./report.ts";
import type { Simulation } from "./simulation.ts";

/** A request as it arrived. */
export interface Arrival {
  request: WorkerRequest;
  facts: RequestHead;
  requestId: string;
  startedAt: number;
  env: WorkerEnv;
  /** Set where the request comes from another `waxseal()` app. */
  mount?: Mount | undefined;
  simulation?: Simulation | undefined;
  /** Its log line and data point have been written. */
  recorded?: boolean;
  /** What its response was made from, once there is one. */
  sent?: { reply: Reply; addedHeaders: ReadonlySet<string> } | undefined;
}

export const arrivalOf = (request: Request, env: WorkerEnv, mount?: Mount): Arrival => ({
  request,
  facts: { method: request.method, url: new URL(request.url), headers: request.headers },
  requestId: mount?.outer.arrival.requestId ?? requestIdOf(request.headers),
  startedAt: Date.now(),
  env,
  mount,
  recorded: false,
  sent: undefined,
});
