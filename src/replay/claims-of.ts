import { DIGESTS } from "../crypto/digests.ts";
import { toHex } from "../crypto/hex.ts";
import type { TimedSignature } from "../format/pipeline.ts";
import type { Claim } from "./replays.ts";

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
    const claim = {
      digest,
      signer: signature.count === "one" ? signature.key.fingerprint : "",
      staleAtMs: staleAt(signedAtMs, toleranceSeconds),
      expiresAtMs: staleAt(signedAtMs, longestToleranceSeconds),
    };
    // Two claims of the same bytes would refuse each other.
    const same = claims.get(digest) ?? claim;
    claims.set(digest, {
      digest,
      signer: same.signer === claim.signer ? claim.signer : "",
      staleAtMs: Math.min(same.staleAtMs, claim.staleAtMs),
      expiresAtMs: Math.max(same.expiresAtMs, claim.expiresAtMs),
    });
  }
  return [...claims.values()].sort((a, b) => (a.digest < b.digest ? -1 : 1));
}
