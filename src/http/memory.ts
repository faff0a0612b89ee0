import { Fault } from "../fault.ts";
import { LARGE_READ_BYTES, SMALL_READ_BYTES, UNCOUNTED_BYTES } from "./sizes.ts";

const MiB = 1024 * 1024;
const DEFAULT_BUDGET_MB = 64;
const ISOLATE_BYTES = 128 * MiB;

/** About what a form's field, an XML element or a listed member takes beside its own bytes. */
export const RECORD_BYTES = 256;

/** A body up to this size may use the room that is set aside for small ones. */
export const SMALL_BYTES = 128 * 1024;

/** How often a request renews its lease, to show that the runtime has not dropped it. */
const RENEW_MS = 400;
const MAX_SILENCE_MS = 10_000;

/** Each waiting request holds up to SMALL_BYTES that the budget had no room for. */
const MAX_WAITING = 256;

/**
 * The bytes that one request holds, or has been promised. It is plain data: the list of leases
 * outlives a dropped request, and must not keep anything of it alive.
 */
export interface Lease {
  bytes: number;
  state: "reading" | "waiting" | "sending";
  /** It is reading an upload that no signature has verified. */
  unverified: boolean;
  /** The part of `bytes` that such uploads take, while they are read and afterwards. */
  unverifiedBytes: number;
  /** Up to this size it may use the room that is set aside for small bodies. */
  smallUpTo: number;
  renewedAt: number;
  /** When another request first found its renewal overdue. */
  missedAt: number | undefined;
}

/**
 * Why a request asks for bytes, and how full that may make the budget. Requests that may ask again
 * stop well short of the top, which leaves room for one of them to get all that it needs.
 */
const CEILINGS = {
  /** For larger reads, which are only quicker. */
  speed: 1 / 4,
  /** To go on, and perhaps ask again. */
  part: 5 / 8,
  /** To finish without asking again. */
  all: 7 / 8,
  /** For what a step makes of a body that has been read, so that it can leave. */
  step: 1,
};
export type Need = keyof typeof CEILINGS;

/** The part of the budget that is left to small bodies. */
const SET_ASIDE = 1 - CEILINGS.all;

const leases = new Set<Lease>();

/** The budget in bytes, from the variable MEMORY_BUDGET_MB. */
export function budgetBytes(megabytes: unknown): number {
  const given = Number(megabytes);
  return MiB * (given > 0 ? given : DEFAULT_BUDGET_MB);
}

/** Lists a lease, or says that its request is still alive. */
function renew(lease: Lease): void {
  lease.renewedAt = Date.now();
  lease.missedAt = undefined;
  leases.add(lease);
}

function withdraw(lease: Lease): void {
  leases.delete(lease);
}

/** After a long computation every renewal is overdue, so each gets time to catch up. */
function hasExpired(lease: Lease, now: number): boolean {
  if (now - lease.renewedAt < 2 * RENEW_MS) return false;
  if (now - lease.renewedAt > MAX_SILENCE_MS) return true;
  lease.missedAt ??= now;
  return now - lease.missedAt > 3 * RENEW_MS;
}

/** Sums over leases, in bytes. `waiters` is a count, and `active` is all that is not waiting. */
type Usage = Record<
  "total" | "active" | "small" | "sending" | "waiters" | "largestWaiting",
  number
>;

/** Adds up the leases beside this one. There are few, and no running total can then go wrong. */
function usageBeside(own: Lease | undefined, onlyUnverified: boolean): Usage {
  const usage = { total: 0, active: 0, small: 0, sending: 0, waiters: 0, largestWaiting: 0 };
  const now = Date.now();
  for (const lease of leases) {
    if (lease === own) continue;
    const { state } = lease;
    const bytes = onlyUnverified ? lease.unverifiedBytes : lease.bytes;
    if (hasExpired(lease, now)) {
      leases.delete(lease);
      continue;
    }
    usage.total += bytes;
    if (state === "waiting") {
      if (lease.unverified === onlyUnverified) usage.waiters++;
      usage.largestWaiting = Math.max(usage.largestWaiting, bytes);
      continue;
    }
    usage.active += bytes;
    if (lease.bytes <= lease.smallUpTo) usage.small += bytes;
    if (state === "sending") usage.sending += bytes;
  }
  return usage;
}

function fitsAmong(
  lease: Lease,
  bytes: number,
  need: Need,
  limit: number,
  unverified: boolean,
): boolean {
  const { total, active, small, largestWaiting } = usageBeside(lease, unverified);
  if (total + bytes <= limit * CEILINGS[need]) return true;
  if (need === "speed") return false;
  if (bytes <= lease.smallUpTo && (total + bytes <= limit || small + bytes <= limit * SET_ASIDE))
    return true;
  // Where the others only wait, or there are none, waiting would free nothing. So the request that
  // has got furthest goes ahead, even past the budget.
  return active <= limit * SET_ASIDE && lease.bytes >= largestWaiting;
}

/** Whether a lease may grow to `bytes`. Unverified uploads share half of the budget. */
const fits = (lease: Lease, bytes: number, need: Need, budget: number): boolean =>
  fitsAmong(lease, bytes, need, budget, false) &&
  (!lease.unverified || fitsAmong(lease, bytes, need, budget / 2, true));

/**
 * Whether bodies that grew unannounced, as in a step in code, have taken the budget past its
 * limit. They are on their way out, so waiting for them cannot deadlock.
 */
function isOverdrawn(lease: Lease, budget: number): boolean {
  const { total, sending } = usageBeside(lease, false);
  return total + lease.bytes > budget && sending > budget / 4;
}

/** Whether no more unverified uploads, or no more other bodies, may wait. */
const isQueueFull = (unverified: boolean): boolean =>
  leases.size >= MAX_WAITING && usageBeside(undefined, unverified).waiters >= MAX_WAITING;

const isAnyoneWaiting = (): boolean => [...leases].some(({ state }) => state === "waiting");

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

/** The memory budget, as a step sees it. */
export interface Budget {
  /**
   * Counts what a step is about to make beside the `held` bytes that it makes it of. It gives a
   * promise if that must wait for room. For a small body, `made` is not even called.
   */
  makeRoom(held: number, made: () => number): Promise<unknown> | undefined;
}

/**
 * One request's share of the isolate's memory budget.
 *
 * workerd may drop a request without running any more of its code, and ties each promise and timer
 * to the request that made it. So requests never wake one another: one that waits asks again on a
 * timer of its own, and one that holds bytes renews its lease on another, which dies with it.
 */
export class MemoryShare implements Budget {
  readonly #budget: number;
  readonly #timeoutMs: number;
  readonly #signal: AbortSignal;
  readonly #lease: Lease = {
    bytes: 0,
    state: "reading",
    unverified: false,
    unverifiedBytes: 0,
    smallUpTo: SMALL_BYTES,
    renewedAt: 0,
    missedAt: undefined,
  };
  /** The request's own body, which stays in memory while its answer is read. */
  #uploadBytes = 0;
  #isVerified = false;
  /** The size of the current body as it was read, before any step. 0 if it is uncounted. */
  #readBytes = 0;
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
    this.#lease.bytes = this.#uploadBytes + bytes;
    if (this.#lease.unverified) this.#lease.unverifiedBytes = this.#lease.bytes;
    renew(this.#lease);
    this.#changedAt = this.#lease.renewedAt;
    if (this.#renewing !== undefined) return;
    this.#renewing = setInterval(() => this.#renew(), RENEW_MS);
    // A response that nobody reads must not keep Node from exiting.
    (this.#renewing as { unref?(): void }).unref?.();
    this.#signal.addEventListener("abort", this.release);
  }

  #renew(): void {
    renew(this.#lease);
    const isStalled = this.#lease.renewedAt - this.#changedAt > this.#timeoutMs;
    if (isStalled && this.#onStalled && isAnyoneWaiting()) this.#onStalled();
  }

  /** Makes sure of at least `bytes` for the current body, if the budget has room. */
  reserve(bytes: number, need: Need): boolean {
    const total = this.#uploadBytes + bytes;
    if (bytes <= UNCOUNTED_BYTES || total <= this.#lease.bytes) return true;
    if (this.#released || !fits(this.#lease, total, need, this.#budget)) return false;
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
    this.#readBytes = Math.max(this.#readBytes, bytes);
    if (bytes > SMALL_BYTES && !this.reserve(bytes, "all")) throw this.#noRoom();
  }

  makeRoom(held: number, made: () => number): Promise<unknown> | undefined {
    if (this.#readBytes <= UNCOUNTED_BYTES) return undefined;
    const bytes = held + Math.ceil(made());
    if (bytes - held <= UNCOUNTED_BYTES) return undefined;
    // A request that is alone may pass the budget, but this would end the isolate.
    if (bytes > Math.max(ISOLATE_BYTES, this.#budget))
      throw new Fault("too_large", `a step would need ${bytes} bytes of memory for the body`);
    const lease = this.#lease;
    if (this.#readBytes <= SMALL_BYTES)
      lease.smallUpTo = Math.max(lease.smallUpTo, this.#uploadBytes + bytes);
    const attempt = (): boolean => this.reserve(bytes, "step");
    return attempt() ? undefined : this.#waitFor(attempt);
  }

  /** Reserves room for a body's next read, and returns its size. 0 if there is no room. */
  reserveRead(buffered: number, forecast: Forecast): number {
    const mayBeUncounted = buffered <= UNCOUNTED_BYTES;
    if (!this.#lease.unverified)
      return this.#reserveAhead(buffered, forecast) || (mayBeUncounted ? SMALL_READ_BYTES : 0);
    return mayBeUncounted ? SMALL_READ_BYTES : this.#reserveAsSent(buffered, forecast);
  }

  /**
   * An unknown caller may never send what it has declared, so only its next read is reserved. Where
   * room is short it goes on only if all of it would fit. So the last upload that was let on can
   * always finish, and half-sent ones never block one another (the banker's algorithm).
   */
  #reserveAsSent(buffered: number, { expected, most }: Forecast): number {
    const isDeclared = expected !== undefined && buffered <= expected;
    const size = buffered < 4 * LARGE_READ_BYTES ? SMALL_READ_BYTES : LARGE_READ_BYTES;
    const likely = isDeclared ? expected : buffered <= SMALL_BYTES ? SMALL_BYTES : Infinity;
    const withRead = Math.min(buffered + 2 * size, likely);
    if (isDeclared && expected > SMALL_BYTES) this.#lease.smallUpTo = 0;
    if (this.reserve(withRead, "part")) return size;
    const whole = this.#uploadBytes + (isDeclared ? expected : most);
    if (this.#released || !fits(this.#lease, whole, "all", this.#budget)) return 0;
    this.resize(withRead);
    return size;
  }

  #reserveAhead(buffered: number, { expected, most, need }: Forecast): number {
    if (expected !== undefined && buffered <= expected)
      return this.reserve(expected, need) ? LARGE_READ_BYTES : 0;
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
    const lease = this.#lease;
    if (isQueueFull(lease.unverified)) return undefined;
    const deadline = Date.now() + Math.min(patienceMs, this.#timeoutMs);
    this.resize(lease.bytes - this.#uploadBytes);
    lease.state = "waiting";
    for (let pause = 2; !this.#released && Date.now() < deadline; pause *= 2) {
      await new Promise((later) => setTimeout(later, Math.min(pause, MAX_POLL_MS)));
      const result = attempt();
      if (!result) continue;
      lease.state = "reading";
      return result;
    }
    lease.state = "reading";
    return undefined;
  }

  /** As `poll`, for what the request cannot do without. */
  async #waitFor<T>(attempt: () => T): Promise<T> {
    const patienceMs = this.#lease.unverified ? MAX_UPLOAD_WAIT_MS : this.#timeoutMs;
    const result = await this.#poll(attempt, patienceMs);
    if (result) return result;
    throw this.#noRoom();
  }

  #noRoom(): Fault {
    return overloaded(`the body found no room in MEMORY_BUDGET_MB, ${this.#budget / 2 ** 20}`);
  }

  /** Reading has paused at this size. Gives a promise if the steps must wait to copy the body. */
  finishReading(bytes: number): Promise<unknown> | undefined {
    this.#readBytes = Math.max(this.#readBytes, bytes);
    this.resize(bytes);
    const mayCopy = (): boolean => !isOverdrawn(this.#lease, this.#budget);
    return bytes <= SMALL_BYTES || mayCopy() ? undefined : this.#waitFor(mayCopy);
  }

  /** Whether any of the request's own body is counted. */
  get holdsUpload(): boolean {
    return this.#uploadBytes > 0;
  }

  /** Takes the upload out of the half of the budget that callers with no key share. */
  markVerified(): void {
    this.#isVerified = true;
    this.#lease.unverified = false;
    this.#lease.unverifiedBytes = 0;
  }

  /** A layer starts to read the request's body. `readBytes` of it are counted already. */
  startUpload(readBytes: number): void {
    this.#lease.unverified = !this.#isVerified;
    this.#lease.state = "reading";
    this.#uploadBytes -= readBytes;
  }

  /** The upload has been opened or refused, and this much more stays in memory for it. */
  finishUpload(bytes: number): void {
    const lease = this.#lease;
    this.#uploadBytes += bytes;
    if (lease.bytes > 0 || this.#uploadBytes > UNCOUNTED_BYTES) this.resize(0);
    lease.unverified = false;
    lease.smallUpTo ||= SMALL_BYTES;
    lease.state = "sending";
  }

  /** This much of what stayed for the upload has been let go. */
  forgetUpload(bytes: number): void {
    const lease = this.#lease;
    this.#uploadBytes -= bytes;
    lease.bytes = Math.max(0, lease.bytes - bytes);
    lease.unverifiedBytes = Math.max(0, lease.unverifiedBytes - bytes);
  }

  /** The reply is the current body from here on. Its templates may repeat the request's members. */
  startReply(memberBytes: number): void {
    this.#readBytes = memberBytes;
  }

  /**
   * Only the response is left. `onStalled` must give it up: it is called if the caller has taken
   * nothing for `timeoutMs` while another request waits for memory.
   */
  startSending(bytes: number, onStalled: () => void): void {
    this.#lease.state = "sending";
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
    withdraw(this.#lease);
  };
}
