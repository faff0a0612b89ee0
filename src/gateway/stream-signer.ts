import type { Signer } from "../crypto/algorithms.ts";
import type { SignatureAlgorithm } from "../crypto/descriptor.ts";
import { type Key, webKeyOf } from "../crypto/key.ts";
import { keyObjectOf, nodeCrypto } from "../crypto/node-crypto.ts";

/** Signs chunk by chunk, which WebCrypto cannot. For RSASSA-PKCS1-v1_5 the bytes are the same. */
export function streamSigner(algorithm: SignatureAlgorithm, key: Key): Signer {
  const node = nodeCrypto();
  if (!node) throw new Error("signing a large body needs the compatibility flag nodejs_compat");
  const signing = node.createSign(algorithm.incrementalHash as string);
  const keyObject = keyObjectOf(node, webKeyOf(key));
  return {
    update: (chunk) => void signing.update(chunk),
    finish: () => new Uint8Array(signing.sign(keyObject)),
  };
}
