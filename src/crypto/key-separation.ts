import { isSignature, SIGNATURES } from "./algorithms.ts";
import type { Direction, KeyUse } from "./import.ts";

// A padding oracle on RSA-PKCS1 lets an attacker sign with the key (Bleichenbacher's attack). The
// padding check gives no oracle, but a signing key is kept away from it all the same.

export const NOT_BOTH = "a key that decrypts RSA-PKCS1 may not also sign";

/** What an RSA private key is about to do, of the two things that one key may not both do. */
export function exclusiveUseOf(
  { algorithm }: KeyUse,
  direction: Direction,
): "sign" | "decrypt" | undefined {
  if (direction === "open") return algorithm === "RSA-PKCS1" ? "decrypt" : undefined;
  return isSignature(algorithm) && SIGNATURES[algorithm].keyType === "RSA" ? "sign" : undefined;
}
