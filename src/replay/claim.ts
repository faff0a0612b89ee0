import type { DurableObjectNamespace } from "@cloudflare/workers-types";
import { DIGESTS } from "../crypto/digests.ts";
import { toHex } from "../crypto/hex.ts";
import type { Bindings } from "../crypto/keyring.ts";
import { Fault, isFault, messageOf } from "../fault.ts";
import type { TimedSignature } from "../format/pipeline.ts";
import { within } from "../http/timeout.ts";
import { type Claim, REPLAYS_BINDING, REPLAYS_TOML } from "./replays.ts";

/** Ages are compared in whole seconds, so a time stays fresh for up to one more. */
const staleAt = (signedAtMs: number, toleranceSeconds: number): number =>
  signedAtMs + 1000 * (toleranceSeconds + 1);

/**
 * The claims of a request. A signature that covers no time makes none, since a caller may well send
 * the same body twice. They are sorted, so that all copies race for the same one first.
 */
export async function claimsOf(
  signatures: readonly TimedSignature[],
  longestToleranceSeconds: number,
): Promise<Claim[]> {
  const claims = new Map<string, Claim>();
  for (const { signature, signedAtMs, toleranceSeconds } of signatures) {
    const digest = toHex(await DIGESTS.sha256.digest(signature.bytes));
    const signer = (signature.count === "one" && signature.key?.fingerprint) || "";
    // Two claims of the same bytes would refuse each other, so they are merged.
    const same = claims.get(digest) ?? { signer, staleAtMs: Infinity, expiresAtMs: -Infinity };
    claims.set(digest, {
      digest,
      signer: same.signer === signer ? signer : "",
      staleAtMs: Math.min(same.staleAtMs, staleAt(signedAtMs, toleranceSeconds)),
      expiresAtMs: Math.max(same.expiresAtMs, staleAt(signedAtMs, longestToleranceSeconds)),
    });
  }
  return [...claims.values()].sort((a, b) => (a.digest < b.digest ? -1 : 1));
}

const DEFAULT_OBJECTS = "16";
/** An object's first use takes up to some hundreds of milliseconds. */
const TIMEOUT_MS = 5000;

const unavailable = (why: string): Fault =>
  new Fault("replay_unavailable", why, { headers: { "retry-after": "1" } });

function namespaceIn(env: Bindings): DurableObjectNamespace {
  const namespace = env[REPLAYS_BINDING] as DurableObjectNamespace | undefined;
  if (typeof namespace?.idFromName === "function") return namespace;
  throw unavailable(
    `"once" needs the Durable Object binding ${REPLAYS_BINDING}. Add export { Replays } from ` +
      `"waxseal/worker"; to the Worker's main file, and to wrangler.toml:\n${REPLAYS_TOML}`,
  );
}

/**
 * How many objects share the claims. While that number changes there are two, and a claim goes to
 * an object of each set. They are sorted so that all copies of a request race for the same one
 * first.
 */
function objectCounts(env: Bindings): number[] {
  const text = `${env.REPLAY_OBJECTS ?? ""}`.trim() || DEFAULT_OBJECTS;
  if (!/^[1-9]\d{0,3}(\s*,\s*[1-9]\d{0,3})?$/.test(text)) {
    throw unavailable('REPLAY_OBJECTS must be a number from 1 to 9999, or two such as "16,64"');
  }
  return [...new Set(text.split(",").map(Number))].sort((a, b) => a - b);
}

/** For health: throws if no claim could be made, and says what to add. It calls no object. */
export function checkReplaysSetup(env: Bindings): void {
  try {
    namespaceIn(env);
    objectCounts(env);
  } catch (error) {
    throw new Fault("replay_unavailable", messageOf(error), { message: messageOf(error) });
  }
}

async function claimIn(
  namespace: DurableObjectNamespace,
  count: number,
  claim: Claim,
): Promise<void> {
  // By the digest alone, so that claims with and without a signer reach the same object.
  const index = Number.parseInt(claim.digest.slice(0, 8), 16) % count;
  const object = namespace.get(namespace.idFromName(`${index} of ${count}`));
  // The address is never looked up: the stub takes the request to its object.
  const response = await object.fetch("https://replays.invalid/", {
    method: "POST",
    body: JSON.stringify(claim),
  });
  const verdict = await response.text();
  if (verdict === "replayed") throw new Fault("replayed", "the signed bytes were claimed before");
  if (verdict === "stale") {
    throw new Fault("stale_message", "the signed time went stale before the request was claimed");
  }
  if (verdict !== "first") throw new Error(`it answered ${response.status}, with no verdict`);
}

/** Resolves only if no claim was made before. It never retries: that could look like a replay. */
export async function makeClaims(claims: readonly Claim[], env: Bindings): Promise<void> {
  const [namespace, counts] = [namespaceIn(env), objectCounts(env)];
  // The policy promises a signed time. Should a message have none, it cannot be told from its copy.
  if (claims.length === 0) throw new Fault("bad_signature", '"once" found no signed time in it');
  // One after another, so that two copies cannot each win one claim and both be refused.
  const claimAll = async (): Promise<void> => {
    for (const claim of claims) for (const count of counts) await claimIn(namespace, count, claim);
  };
  await within(TIMEOUT_MS, `no answer within ${TIMEOUT_MS} ms`, claimAll()).catch((error) => {
    throw isFault(error) ? error : unavailable(`${REPLAYS_BINDING}: ${messageOf(error)}`);
  });
}
