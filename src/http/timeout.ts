import { Fault } from "../fault.ts";

/**
 * Bounds each wait for a peer, one wait at a time. A single timer serves them all, since a timer
 * for each part of a body would cost more than checking that part: when it fires, it looks at how
 * long the current wait has really lasted.
 */
export class IdleTimer {
  readonly #timeoutMs: number;
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** When the current wait began or last made progress, unless the timer was set just then. */
  #progressAt: number | undefined;
  #reject: ((fault: Fault) => void) | undefined;
  #missing = "";

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  /** Waits for `work` until it has stood still for too long. `missing` is for the log. */
  wait<T>(work: Promise<T>, missing: string): Promise<T> {
    if (this.#timer === undefined) this.#start(this.#timeoutMs);
    else this.noteProgress();
    this.#missing = missing;
    return new Promise((resolve, reject) => {
      this.#reject = reject;
      work.then(resolve, reject);
    });
  }

  /** Starts the current wait anew. */
  noteProgress(): void {
    this.#progressAt = Date.now();
  }

  /** Nothing more is awaited, for now. */
  stop(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#reject = undefined;
  }

  #start(delayMs: number): void {
    this.#progressAt = undefined;
    this.#timer = setTimeout(() => this.#check(), delayMs);
  }

  #check(): void {
    const timeoutMs = this.#timeoutMs;
    const left = this.#progressAt === undefined ? 0 : this.#progressAt + timeoutMs - Date.now();
    if (left > 0) {
      this.#start(Math.min(left, timeoutMs));
      return;
    }
    // Rejecting a wait that is already over does nothing.
    this.#reject?.(new Fault("origin_timeout", `${this.#missing} within timeoutMs, ${timeoutMs}`));
    this.stop();
  }
}

/** The result of `work`, or an error with this message if it takes longer than `timeoutMs`. */
export function within<T>(timeoutMs: number, message: string, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(message)), timeoutMs);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
