import { createSign, KeyObject } from "node:crypto";
import type { SignatureAlgorithm, Signer } from "../crypto/algorithms.ts";
import { type Key, webKeyOf } from "../crypto/key.ts";

const keyObjects = new WeakMap<CryptoKey, KeyObject>();

/** Signs chunk by chunk, which WebCrypto cannot. For RSASSA-PKCS1-v1_5 the bytes are the same. */
export function streamSigner(algorithm: SignatureAlgorithm, key: Key): Signer {
  const signing = createSign(algorithm.incrementalHash as string);
  const keyObject = keyObjects.get(webKeyOf(key)) ?? KeyObject.from(webKeyOf(key));
  keyObjects.set(webKeyOf(key), keyObject);
  return {
    update: (chunk) => void signing.update(chunk),
    finish: () => new Uint8Array(signing.sign(keyObject)),
  };
}
