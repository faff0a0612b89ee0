import type { DurableObjectStorage } from "@cloudflare/workers-types";

/** The Durable Object binding that routes with `once` need. */
export const REPLAYS_BINDING = "REPLAYS";

/** What wrangler.toml needs for it. The Worker's main file must also export `Replays`. */
export const REPLAYS_TOML = `[[durable_objects.bindings]]
name = "${REPLAYS_BINDING}"
class_name = "Replays"

[[migrations]]
tag = "waxseal-replays"
new_sqlite_classes = ["Replays"]
`;

/** What is recorded of a signed request, so that a replay of it can be recognized. */
export interface Claim {
  /** The SHA-256 of the signed bytes, in hex. */
  digest: string;
  /** The verifying key's fingerprint. Empty claims the bytes whichever key signed them. */
  signer: string;
  /** From this time on, the route that took the request would refuse it as stale. */
  staleAtMs: number;
  /** From this time on every route would, so the claim can be forgotten. */
  expiresAtMs: number;
}

type Verdict = "first" | "replayed" | "stale";

// Each index, the rowid's included, would be one more billed row for every claim.
const CREATE = `CREATE TABLE IF NOT EXISTS claims (
  digest TEXT, signer TEXT, expires INTEGER, PRIMARY KEY (digest, signer)
) WITHOUT ROWID`;
const FIND = "SELECT 1 FROM claims WHERE digest = ?1 AND (?2 = '' OR signer IN (?2, '')) LIMIT 1";

/** A sweep reads the whole table, so there are only about this many in a claim's lifetime. */
const SWEEPS_PER_LIFETIME = 10;
const MIN_SWEEP_INTERVAL_MS = 1000;

/**
 * The Durable Object that remembers the requests of routes with `"once": true`. Export it from the
 * Worker's main file, and bind it as `REPLAYS`.
 *
 * @example
 * export { Replays } from "waxseal";
 * export default waxseal({ requirePolicy: true });
 */
export class Replays {
  // It does not extend `DurableObject`, since Node has no `cloudflare:workers` to import that from.
  readonly #storage: DurableObjectStorage;

  /** Only the runtime calls this. The type is loose, so that users need not have Cloudflare's. */
  constructor(state: { storage: unknown }) {
    this.#storage = state.storage as DurableObjectStorage;
  }

  /**
   * Answers a claim with its verdict. The runtime holds the answer back until the row is durable.
   */
  async fetch(request: Request): Promise<Response> {
    const claim = (await request.json()) as Claim;
    const verdict = this.#record(claim);
    if (verdict === "first") {
      const sweepAt = await this.#storage.getAlarm();
      if (sweepAt === null || claim.expiresAtMs < sweepAt) {
        await this.#storage.setAlarm(claim.expiresAtMs);
      }
    }
    return new Response(verdict);
  }

  /** It never awaits, so no other copy can come between the look-up and the insert. */
  #record({ digest, signer, staleAtMs, expiresAtMs }: Claim): Verdict {
    // Checked on the clock that expires claims, or a slow replay could arrive after the first
    // request's claim was deleted.
    if (Date.now() >= staleAtMs) return "stale";
    const { sql } = this.#storage;
    sql.exec(CREATE);
    if (sql.exec(FIND, digest, signer).toArray().length > 0) return "replayed";
    sql.exec("INSERT INTO claims VALUES (?, ?, ?)", digest, signer, expiresAtMs);
    return "first";
  }

  /** Deletes the expired claims, and the database itself once none is left. */
  async alarm(): Promise<void> {
    const { sql } = this.#storage;
    const now = Date.now();
    sql.exec(CREATE);
    sql.exec("DELETE FROM claims WHERE expires <= ?", now);
    const { soonest, latest } = sql
      .exec<{ soonest: number | null; latest: number }>(
        "SELECT min(expires) AS soonest, max(expires) AS latest FROM claims",
      )
      .one();
    if (soonest === null) return this.#storage.deleteAll();
    const interval = Math.max(MIN_SWEEP_INTERVAL_MS, (latest - now) / SWEEPS_PER_LIFETIME);
    await this.#storage.setAlarm(Math.max(soonest, Math.ceil(now + interval)));
  }
}
