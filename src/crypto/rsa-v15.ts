// The uses of PKCS#1 v1.5 that WebCrypto lacks: MD5 signatures, and encryption. node:crypto does the
// RSA, and all padding but that of a decrypted block: Node 20 refuses to take that off, and workerd
// tells bad padding by throwing. This module is imported on first use.

import type { CryptoKey, JWK } from "jose";
import { type Bytes, concat, utf8 } from "../bytes/bytes.ts";
import { fromBase64 } from "../bytes/encoding.ts";
import { attempt } from "../fault.ts";
import { checkSize, MAX_RSA_SEGMENTS } from "./descriptor.ts";
import { DIGESTS } from "./digests.ts";
import { type Key, webKeyOf } from "./key.ts";
import { keyObjectOf, nodeCrypto } from "./node-crypto.ts";
import type { RsaOperations } from "./rsa-fallback.ts";

/** A block is 00, its type, eight or more bytes of filler that are not zero, 00, and the data. */
const OVERHEAD = 11;
const ENCRYPTION_BLOCK = 2;

interface Rsa extends RsaOperations {
  /** The bytes in the modulus, and so in every block. */
  size: number;
  /** The private exponent. It is empty for a public key. */
  exponent: Bytes;
}

function inNodeCrypto(webKey: CryptoKey): RsaOperations | undefined {
  const node = nodeCrypto();
  if (!node) return undefined;
  const key = keyObjectOf(node, webKey);
  const { RSA_NO_PADDING, RSA_PKCS1_PADDING } = node.constants;
  return {
    signMd5: async (bytes) => new Uint8Array(node.sign("md5", bytes, key)),
    verifyMd5: async (signature, bytes) =>
      attempt(() => node.verify("md5", bytes, key, signature)) ?? false,
    encrypt: (data) =>
      new Uint8Array(node.publicEncrypt({ key, padding: RSA_PKCS1_PADDING }, data)),
    decryptToBlock: (sealed) =>
      new Uint8Array(node.privateDecrypt({ key, padding: RSA_NO_PADDING }, sealed)),
  };
}

const known = new WeakMap<CryptoKey, Rsa>();

async function rsaOf(key: Key): Promise<Rsa> {
  const webKey = webKeyOf(key);
  const ready = known.get(webKey);
  if (ready) return ready;
  const jwk = (await crypto.subtle.exportKey("jwk", webKey)) as JWK;
  const size = fromBase64(jwk.n ?? "").length;
  const operations =
    inNodeCrypto(webKey) ?? (await import("./rsa-fallback.ts")).inBigInts(jwk, size);
  const made = { size, exponent: fromBase64(jwk.d ?? ""), ...operations };
  known.set(webKey, made);
  return made;
}

export const signMd5 = async (key: Key, bytes: Bytes): Promise<Bytes> =>
  (await rsaOf(key)).signMd5(bytes);

export async function verifyMd5(key: Key, signature: Bytes, bytes: Bytes): Promise<boolean> {
  const rsa = await rsaOf(key);
  return signature.length === rsa.size && rsa.verifyMd5(signature, bytes);
}

const leftPadded = (bytes: Bytes, size: number): Bytes =>
  concat([new Uint8Array(size - bytes.length), bytes]);

/** Cuts bytes into pieces of a size. No bytes are one empty piece. */
const segmentsOf = (bytes: Bytes, size: number): Bytes[] =>
  Array.from({ length: Math.ceil(bytes.length / size) || 1 }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );

export async function encryptSegments(key: Key, plain: Bytes): Promise<Bytes> {
  const { size, encrypt } = await rsaOf(key);
  return concat(segmentsOf(plain, size - OVERHEAD).map(encrypt));
}

// These give and take masks, all ones or all zeros, so that no branch depends on a decrypted byte.
const ifLess = (a: number, b: number): number => (a - b) >> 31;
const ifZero = (a: number): number => ifLess(a, 1);
const select = (mask: number, yes: number, no: number): number => (yes & mask) | (no & ~mask);

async function hmacWith(secret: Bytes): Promise<(bytes: Bytes) => Promise<Bytes>> {
  const hmac = { name: "HMAC", hash: "SHA-256" };
  const key = await crypto.subtle.importKey("raw", secret, hmac, false, ["sign"]);
  return async (bytes) => new Uint8Array(await crypto.subtle.sign(hmac, key, bytes));
}

/** What a badly padded segment decrypts to: the last `length` of `bytes`, as in OpenSSL 3.2. */
async function substituteFor(sealed: Bytes, rsa: Rsa): Promise<{ bytes: Bytes; length: number }> {
  const ofKey = await hmacWith(await DIGESTS.sha256.digest(leftPadded(rsa.exponent, rsa.size)));
  const ofSegment = await hmacWith(await ofKey(sealed));
  async function expand(label: string, length: number): Promise<Bytes> {
    const bits = Uint8Array.of(length >> 5, length << 3);
    const pieces = Array.from({ length: Math.ceil(length / 32) }, (_, index) =>
      ofSegment(concat([Uint8Array.of(0, index), utf8(label), bits])),
    );
    return concat(await Promise.all(pieces)).subarray(0, length);
  }
  const tooLong = rsa.size - OVERHEAD + 1;
  const lowBits = -1 >>> Math.clz32(tooLong);
  const candidates = new DataView((await expand("length", 256)).buffer);
  let length = 0;
  for (let at = 0; at < 256; at += 2) {
    const candidate = candidates.getUint16(at) & lowBits;
    length = select(ifLess(candidate, tooLong), candidate, length);
  }
  return { bytes: await expand("message", rsa.size), length };
}

/**
 * Whoever can tell good padding from bad can decrypt and sign with the key (Bleichenbacher's
 * attack). So bad padding is no error: it gives bytes that only the key's holder can predict.
 */
async function decryptSegment(sealed: Bytes, rsa: Rsa): Promise<Bytes> {
  const substitute = await substituteFor(sealed, rsa);
  const block = rsa.decryptToBlock(sealed);
  let separator = 0;
  for (let at = block.length - 1; at >= 2; at--)
    separator = select(ifZero(block[at] as number), at, separator);
  const good =
    ifZero(block[0] as number) &
    ifZero((block[1] as number) ^ ENCRYPTION_BLOCK) &
    ~ifLess(separator, OVERHEAD - 1);
  return block
    .map((byte, at) => select(good, byte, substitute.bytes[at] as number))
    .subarray(select(good, separator + 1, rsa.size - substitute.length));
}

export async function decryptSegments(key: Key, sealed: Bytes): Promise<Bytes> {
  const rsa = await rsaOf(key);
  checkSize("RSA-PKCS1 with this key", sealed, MAX_RSA_SEGMENTS * rsa.size);
  // Older releases of JSEncrypt leave out the leading zero that one block in 256 has.
  const whole = sealed.length === rsa.size - 1 ? leftPadded(sealed, rsa.size) : sealed;
  if (whole.length === 0 || whole.length % rsa.size) throw new Error("it is not whole segments");
  const segments = segmentsOf(whole, rsa.size);
  return concat(await Promise.all(segments.map((segment) => decryptSegment(segment, rsa))));
}
