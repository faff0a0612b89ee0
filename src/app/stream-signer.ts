import { createSign, KeyObject } from "node:crypto";
import { ALGORITHMS, type SignatureName, type Signer } from "../crypto/algorithms.ts";
import type { Key } from "../crypto/import.ts";

const keyObjects = new WeakMap<CryptoKey, KeyObject>();

/** WebCrypto signs only whole buffers. For RSASSA-PKCS1-v1_5 this gives the same bytes, piece by piece. */
export function streamSigner(algorithm: SignatureName, key: Key): Signer {
  const signing = createSign(`${ALGORITHMS[algorithm].web.hash}`.replace("-", ""));
  const keyObject = keyObjects.get(key.crypto) ?? KeyObject.from(key.crypto);
  keyObjects.set(key.crypto, keyObject);
  return {
    update: (chunk) => void signing.update(chunk),
    finish: () => new Uint8Array(signing.sign(keyObject)),
  };
}
