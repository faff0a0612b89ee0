import type { Bytes } from "../bytes/bytes.ts";
import { der, derInteger, derSequence, INTEGER, SEQUENCE } from "./der.ts";

// An ECDSA or SM2 signature is two numbers, r and s. Java and OpenSSL write them as a DER sequence;
// WebCrypto and JOSE put them side by side, in 32 bytes each.

/** r and s side by side, from either form. Undefined if the signature is in neither. */
export function sideBySide(signature: Bytes): Bytes | undefined {
  if (signature.length === 64) return signature;
  const numbers = derSequence(signature);
  if (numbers.length !== 2) return undefined;
  const joined = new Uint8Array(64);
  for (const [index, { tag, content }] of numbers.entries()) {
    const digits = content[0] === 0 ? content.subarray(1) : content;
    if (tag !== INTEGER || digits.length > 32) return undefined;
    joined.set(digits, 32 * (index + 1) - digits.length);
  }
  return joined;
}

/** The DER form of r and s side by side. */
export const asDer = (signature: Bytes): Bytes =>
  der(SEQUENCE, derInteger(signature.subarray(0, 32)), derInteger(signature.subarray(32)));
