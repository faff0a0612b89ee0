// WebCrypto hashes the whole message for each key that it tries. But an RSA signature shows its
// padding only under the key that made it, which takes no message to see. These rule the other keys
// out. They accept nothing: WebCrypto still verifies with each key that is left.

import { attempt } from "../fault.ts";
import type { Sieve } from "./descriptor.ts";
import { type Key, webKeyOf } from "./key.ts";
import { keyObjectOf, type NodeCrypto, nodeCrypto } from "./node-crypto.ts";

export const modulusBits = (key: Key): number =>
  (webKeyOf(key).algorithm as { name: string; modulusLength: number }).modulusLength;

const sieve =
  (isPadded: (block: Uint8Array, key: Key, node: NodeCrypto) => boolean): Sieve =>
  (key, signature) => {
    const node = nodeCrypto();
    if (!node) return true;
    const raw = { key: keyObjectOf(node, webKeyOf(key)), padding: node.constants.RSA_NO_PADDING };
    // It throws for a signature that is too large for the key.
    const block = attempt(() => node.publicDecrypt(raw, signature));
    return block !== undefined && isPadded(block, key, node);
  };

/** A zero, and the longest DigestInfo, which is SHA-512's. */
const PKCS1_TAIL = 1 + 19 + 64;

/** RFC 8017 section 9.2: the block is 00 01, FF as filler, 00, and the digest with its name. */
export const pkcs1Sieve = sieve(
  (block) =>
    block[0] === 0 &&
    block[1] === 1 &&
    block.subarray(2, -PKCS1_TAIL).every((byte) => byte === 0xff),
);

const PSS_TRAILER = 0xbc;

/**
 * RFC 8017 section 9.1: the block is masked data, the mask's seed, and BC. The data starts with 00,
 * or with 01 under the longest salt. About one wrong key in 30,000 gives such a block by chance.
 */
export const pssSieve = (hashBits: number): Sieve =>
  sieve((block, key, node) => {
    if (block.at(-1) !== PSS_TRAILER) return false;
    const seed = block.subarray(-1 - hashBits / 8, -1);
    const mask = node.createHash(`sha${hashBits}`).update(seed).update(new Uint8Array(4)).digest();
    // The data starts one bit below the modulus, and the bits above it are zero.
    const spareBits = 8 * block.length - (modulusBits(key) - 1);
    const first = block[spareBits >> 3] as number;
    return (first ^ ((mask[0] as number) & (0xff >> (spareBits % 8)))) <= 1;
  });
