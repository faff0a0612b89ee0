// What Workers add to the standard types. The command runs this code in Node too, so each
// addition is optional.
import type * as Workers from "@cloudflare/workers-types";
import type { Bindings } from "../crypto/keyring.ts";

export type WorkerRequest = Request & Pick<Workers.Request, "cf">;

export type WorkerRequestInit = RequestInit &
  Pick<Workers.RequestInit, "cf"> & {
    /** Node wants this with a body that is a stream. */
    duplex?: "half";
  };

export type WorkerResponse = Response & Partial<Pick<Workers.Response, "webSocket">>;

export type WorkerResponseInit = ResponseInit & Pick<Workers.ResponseInit, "webSocket">;

/** The bindings that have fixed names. The policy names the others: secrets and services. */
export interface WorkerEnv extends Bindings {
  readonly POLICIES?: Workers.KVNamespace;
  /** How many seconds an isolate keeps the policy before it asks KV again. */
  readonly POLICY_TTL?: string | number;
  readonly ORIGIN?: string;
  readonly METRICS?: Workers.AnalyticsEngineDataset;
}

/** A service binding, with the standard `Request` and `Response`. */
export type Service = Omit<Workers.Fetcher, "fetch"> & {
  fetch(input: string | Request, init: WorkerRequestInit): Promise<WorkerResponse>;
};
