const MiB = 1024 * 1024;
const DEFAULT_BUDGET_MB = 64;

/** A body up to this size may use the room that is set aside for small ones. */
export const SMALL_BYTES = 128 * 1024;

/** How often a request renews its claim, to show that the runtime has not dropped it. */
export const RENEW_MS = 400;
const MAX_SILENCE_MS = 10_000;

/** Each waiting request holds up to SMALL_BYTES that the budget had no room for. */
const MAX_WAITING = 256;

/**
 * The bytes that one request holds, or has been promised. It is plain data: the list of claims
 * outlives a dropped request, and must not keep anything of it alive.
 */
export interface Claim {
  bytes: number;
  state: "reading" | "waiting" | "sending";
  /** It is for an upload whose signature has not been checked yet. */
  unverified: boolean;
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
};
export type Need = keyof typeof CEILINGS;

/** The part of the budget that is left to small bodies. */
const SET_ASIDE = 1 - CEILINGS.all;

const claims = new Set<Claim>();

/** The budget in bytes, from the variable MEMORY_BUDGET_MB. */
export function budgetBytes(megabytes: unknown): number {
  const given = Number(megabytes);
  return MiB * (given > 0 ? given : DEFAULT_BUDGET_MB);
}

/** Lists a claim, or says that its request is still alive. */
export function renew(claim: Claim): void {
  claim.renewedAt = Date.now();
  claim.missedAt = undefined;
  claims.add(claim);
}

export function withdraw(claim: Claim): void {
  claims.delete(claim);
}

/** After a long computation every renewal is overdue, so each gets time to catch up. */
function hasExpired(claim: Claim, now: number): boolean {
  if (now - claim.renewedAt < 2 * RENEW_MS) return false;
  if (now - claim.renewedAt > MAX_SILENCE_MS) return true;
  claim.missedAt ??= now;
  return now - claim.missedAt > 3 * RENEW_MS;
}

/** Sums over claims, in bytes. `waiters` is a count, and `active` is all that is not waiting. */
type Usage = Record<
  "total" | "active" | "small" | "sending" | "waiters" | "largestWaiting",
  number
>;

/** Adds up the claims beside this one. There are few, and no running total can then go wrong. */
function usageBeside(own: Claim | undefined, onlyUnverified: boolean): Usage {
  const usage = { total: 0, active: 0, small: 0, sending: 0, waiters: 0, largestWaiting: 0 };
  const now = Date.now();
  for (const claim of claims) {
    const { bytes, state } = claim;
    if (claim === own || (onlyUnverified && !claim.unverified)) continue;
    if (hasExpired(claim, now)) {
      claims.delete(claim);
      continue;
    }
    usage.total += bytes;
    if (state === "waiting") {
      if (claim.unverified === onlyUnverified) usage.waiters++;
      usage.largestWaiting = Math.max(usage.largestWaiting, bytes);
      continue;
    }
    usage.active += bytes;
    if (bytes <= SMALL_BYTES) usage.small += bytes;
    if (state === "sending") usage.sending += bytes;
  }
  return usage;
}

function fitsAmong(
  claim: Claim,
  bytes: number,
  need: Need,
  limit: number,
  unverified: boolean,
): boolean {
  const { total, active, small, largestWaiting } = usageBeside(claim, unverified);
  if (total + bytes <= limit * CEILINGS[need]) return true;
  if (need === "speed") return false;
  if (bytes <= SMALL_BYTES && (total + bytes <= limit || small + bytes <= limit * SET_ASIDE))
    return true;
  // Where the others only wait, or there are none, waiting would free nothing. So the request that
  // has got furthest goes ahead, even past the budget.
  return active <= limit * SET_ASIDE && claim.bytes >= largestWaiting;
}

/** Whether a claim may grow to `bytes`. Unverified uploads share half of the budget. */
export const fits = (claim: Claim, bytes: number, need: Need, budget: number): boolean =>
  fitsAmong(claim, bytes, need, budget, false) &&
  (!claim.unverified || fitsAmong(claim, bytes, need, budget / 2, true));

/**
 * Whether bodies that grew, as hex doubles one, have taken the budget past its limit. They are
 * on their way out, so waiting for them cannot deadlock.
 */
export function isOverdrawn(claim: Claim, budget: number): boolean {
  const { total, sending } = usageBeside(claim, false);
  return total + claim.bytes > budget && sending > budget / 4;
}

/** Whether no more unverified uploads, or no more other bodies, may wait. */
export const isQueueFull = (unverified: boolean): boolean =>
  claims.size >= MAX_WAITING && usageBeside(undefined, unverified).waiters >= MAX_WAITING;

export const isAnyoneWaiting = (): boolean => [...claims].some(({ state }) => state === "waiting");
