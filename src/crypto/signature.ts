import type { Bytes } from "../bytes/bytes.ts";
import { ALGORITHMS, type SignatureName } from "./algorithms.ts";
import { derSequence, INTEGER } from "./der.ts";
import type { Key } from "./import.ts";

export async function signBytes(algorithm: SignatureName, key: Key, bytes: Bytes): Promise<Bytes> {
  return new Uint8Array(await crypto.subtle.sign(ALGORITHMS[algorithm].web, key.crypto, bytes));
}

/** Java and OpenSSL write ECDSA's r and s as a DER sequence; WebCrypto wants them side by side. */
function sideBySide(signature: Bytes): Bytes {
  const numbers = derSequence(signature);
  if (numbers.length !== 2) return signature;
  const joined = new Uint8Array(64);
  for (const [index, { tag, content }] of numbers.entries()) {
    const digits = content[0] === 0 ? content.subarray(1) : content;
    if (tag !== INTEGER || digits.length > 32) return signature;
    joined.set(digits, 32 * (index + 1) - digits.length);
  }
  return joined;
}

/** The RFCs salt PSS with the hash's length. Node and OpenSSL, unless told, use all the room that the key has. */
function variantsOf(algorithm: SignatureName, key: Key): (Algorithm | RsaPssParams)[] {
  const { web } = ALGORITHMS[algorithm];
  if (!web.saltLength) return [web];
  const { modulusLength } = key.crypto.algorithm as RsaKeyAlgorithm;
  return [web, { ...web, saltLength: Math.ceil((modulusLength - 1) / 8) - web.saltLength - 2 }];
}

/** Whether any of the keys made this signature. */
export async function verifyBytes(
  algorithm: SignatureName,
  keys: readonly Key[],
  signature: Bytes,
  bytes: Bytes,
): Promise<boolean> {
  const given =
    algorithm === "ES256" && signature.length !== 64 ? sideBySide(signature) : signature;
  for (const key of keys) {
    for (const variant of variantsOf(algorithm, key)) {
      // Some runtimes throw on a signature of the wrong length.
      if (await crypto.subtle.verify(variant, key.crypto, given, bytes).catch(() => false))
        return true;
    }
  }
  return false;
}
