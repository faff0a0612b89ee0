import { detached } from "../fault.ts";

/** How a call to the origin is given up. */
export interface Aborting {
  signal: AbortSignal | undefined;
  abort(): void;
  /** The answer has been read to its end, so there is nothing left to abort. */
  ended(): void;
}

export const NO_ABORTING: Aborting = { signal: undefined, abort() {}, ended() {} };

/** Also aborts when the caller leaves. */
export function abortWith(caller: AbortSignal): Aborting {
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
