import { Fault } from "../fault.ts";
import {
  type Claim,
  fits,
  isAnyoneWaiting,
  isOverdrawn,
  isQueueFull,
  type Need,
  RENEW_MS,
  renew,
  SMALL_BYTES,
  withdraw,
} from "./budget.ts";
import { LARGE_READ_BYTES, SMALL_READ_BYTES, UNCOUNTED_BYTES } from "./sizes.ts";

const MAX_POLL_MS = 64;
const MAX_PREFETCH_WAIT_MS = 250;
/** An upload is refused sooner than an answer, because it can safely be sent again. */
const MAX_UPLOAD_WAIT_MS = 10_000;

export const overloaded = (detail: string): Fault =>
  new Fault("overloaded", detail, { headers: { "retry-after": "1" } });

/** What is known of the size that a body in memory will reach. */
export interface Forecast {
  /** Its declared size. */
  expected: number | undefined;
  /** The most that it can reach. */
  most: number;
  /** `part`: a later step may go on to read more of it. */
  need: "part" | "all";
}

/**
 * One request's share of the isolate's memory budget.
 *
 * workerd may drop a request without running any more of its code, and ties each promise and timer
 * to the request that made it. So requests never wake one another: one that waits asks again on a
 * timer of its own, and one that holds bytes renews its claim on another, which dies with it.
 */
export class MemoryShare {
  readonly #budget: number;
  readonly #timeoutMs: number;
  readonly #signal: AbortSignal;
  readonly #claim: Claim = {
    bytes: 0,
    state: "reading",
    unverified: false,
    renewedAt: 0,
    missedAt: undefined,
  };
  /** The request's own body, which stays in memory while its answer is read. */
  #uploadBytes = 0;
  #renewing: ReturnType<typeof setInterval> | undefined;
  #changedAt = 0;
  #onStalled: (() => void) | undefined;
  #released = false;

  /** `signal` fires when the caller leaves. */
  constructor(budget: number, timeoutMs: number, signal: AbortSignal) {
    this.#budget = budget;
    this.#timeoutMs = timeoutMs;
    this.#signal = signal;
  }

  /** Records how many bytes the current body takes, whether or not the budget has room. */
  resize(bytes: number): void {
    if (this.#released) return;
    this.#claim.bytes = this.#uploadBytes + bytes;
    renew(this.#claim);
    this.#changedAt = this.#claim.renewedAt;
    if (this.#renewing !== undefined) return;
    this.#renewing = setInterval(() => this.#renew(), RENEW_MS);
    // A response that nobody reads must not keep Node from exiting.
    (this.#renewing as { unref?(): void }).unref?.();
    this.#signal.addEventListener("abort", this.release);
  }

  #renew(): void {
    renew(this.#claim);
    const isStalled = this.#claim.renewedAt - this.#changedAt > this.#timeoutMs;
    if (isStalled && this.#onStalled && isAnyoneWaiting()) this.#onStalled();
  }

  /** Makes sure of at least `bytes` for the current body, if the budget has room. */
  reserve(bytes: number, need: Need): boolean {
    const total = this.#uploadBytes + bytes;
    if (bytes <= UNCOUNTED_BYTES || total <= this.#claim.bytes) return true;
    if (this.#released || !fits(this.#claim, total, need, this.#budget)) return false;
    this.resize(bytes);
    return true;
  }

  /** Makes sure of all that the current body can need, and waits for that if it must. */
  async require(bytes: number): Promise<void> {
    const attempt = (): boolean => this.reserve(bytes, "all");
    if (!attempt()) await this.#waitFor(attempt);
  }

  /** Counts a body that is in memory already. To wait would free nothing, so it may be refused. */
  countBuffered(bytes: number): void {
    if (bytes > SMALL_BYTES && !this.reserve(bytes, "all")) throw this.#noRoom();
  }

  /** Reserves room for a body's next read, and returns its size. 0 if there is no room. */
  reserveRead(buffered: number, { expected, most, need }: Forecast): number {
    const isStart = buffered + SMALL_READ_BYTES <= UNCOUNTED_BYTES;
    // An unverified caller must send some bytes before its Content-Length is reserved.
    if (isStart && this.#claim.unverified) return SMALL_READ_BYTES;
    if (expected !== undefined && buffered <= expected) {
      if (this.reserve(expected, need)) return LARGE_READ_BYTES;
      return isStart ? SMALL_READ_BYTES : 0;
    }
    // workerd allocates a second buffer of the size that a read offers.
    const withLargeRead = buffered + 2 * LARGE_READ_BYTES;
    const withSmallRead = buffered + SMALL_READ_BYTES;
    const isSmall = withSmallRead <= SMALL_BYTES;
    if (this.reserve(withLargeRead, isSmall ? "speed" : "part")) return LARGE_READ_BYTES;
    if (isSmall && this.reserve(withSmallRead, "part")) return SMALL_READ_BYTES;
    return this.reserve(most, need) ? LARGE_READ_BYTES : 0;
  }

  /** As `reserveRead`, once there is room. A body that `canStream` soon gives up, and gets 0. */
  async waitToRead(buffered: number, forecast: Forecast, canStream = false): Promise<number> {
    const attempt = (): number => this.reserveRead(buffered, forecast);
    if (!canStream) return this.#waitFor(attempt);
    return (await this.#poll(attempt, MAX_PREFETCH_WAIT_MS)) ?? 0;
  }

  /** Asks until `attempt` gives something, or for `patienceMs`. Then it gives undefined. */
  async #poll<T>(attempt: () => T, patienceMs: number): Promise<T | undefined> {
    const claim = this.#claim;
    if (isQueueFull(claim.unverified)) return undefined;
    const deadline = Date.now() + Math.min(patienceMs, this.#timeoutMs);
    this.resize(claim.bytes - this.#uploadBytes);
    claim.state = "waiting";
    for (let pause = 2; !this.#released && Date.now() < deadline; pause *= 2) {
      await new Promise((later) => setTimeout(later, Math.min(pause, MAX_POLL_MS)));
      const result = attempt();
      if (!result) continue;
      claim.state = "reading";
      return result;
    }
    claim.state = "reading";
    return undefined;
  }

  /** As `poll`, for what the request cannot do without. */
  async #waitFor<T>(attempt: () => T): Promise<T> {
    const patienceMs = this.#claim.unverified ? MAX_UPLOAD_WAIT_MS : this.#timeoutMs;
    const result = await this.#poll(attempt, patienceMs);
    if (result) return result;
    throw this.#noRoom();
  }

  #noRoom(): Fault {
    return overloaded(`the body found no room in MEMORY_BUDGET_MB, ${this.#budget / 2 ** 20}`);
  }

  /** Reading has paused at this size. Gives a promise if the steps must wait to copy the body. */
  finishReading(bytes: number): Promise<unknown> | undefined {
    this.resize(bytes);
    const mayCopy = (): boolean => !isOverdrawn(this.#claim, this.#budget);
    return bytes <= SMALL_BYTES || mayCopy() ? undefined : this.#waitFor(mayCopy);
  }

  /** What is read from here on comes from a caller who has proved nothing yet. */
  startUpload(): void {
    this.#claim.unverified = true;
    this.#claim.state = "reading";
  }

  /** The upload has been opened or refused, and this much more stays in memory for it. */
  finishUpload(bytes: number): void {
    this.#claim.unverified = false;
    this.#claim.state = "sending";
    this.#uploadBytes += bytes;
    if (this.#claim.bytes > 0 || this.#uploadBytes > UNCOUNTED_BYTES) this.resize(0);
  }

  /**
   * Only the response is left. `onStalled` must give it up: it is called if the caller has taken
   * nothing for `timeoutMs` while another request waits for memory.
   */
  startSending(bytes: number, onStalled: () => void): void {
    this.#claim.state = "sending";
    this.#onStalled = onStalled;
    this.resize(bytes);
  }

  /** Gives everything back, for good. */
  readonly release = (): void => {
    this.#released = true;
    this.#onStalled = undefined;
    if (this.#renewing === undefined) return;
    clearInterval(this.#renewing);
    this.#renewing = undefined;
    this.#signal.removeEventListener("abort", this.release);
    withdraw(this.#claim);
  };
}
