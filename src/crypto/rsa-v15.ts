// The paddings of PKCS#1 v1.5 that runtimes lack: browsers have neither, Node 20 refuses to decrypt
// with it, and workerd tells bad padding by throwing. This module is imported on first use.

import { invert, mod, pow } from "@noble/curves/abstract/modular.js";
import type { CryptoKey, JWK } from "jose";
import { type Bytes, concat, sameBytes, utf8 } from "../bytes/bytes.ts";
import { fromBase64 } from "../bytes/encoding.ts";
import { attempt } from "../fault.ts";
import { checkSize, MAX_RSA_SEGMENTS } from "./descriptor.ts";
import { DIGESTS } from "./digests.ts";
import { fromHex, toHex } from "./hex.ts";
import { type Key, webKeyOf } from "./key.ts";
import { nodeCrypto } from "./node-crypto.ts";
import { randomBytes } from "./random.ts";

/** A block is 00, its type, eight or more bytes of filler that are not zero, 00, and the data. */
const OVERHEAD = 11;
const [SIGNATURE_BLOCK, ENCRYPTION_BLOCK] = [1, 2];
/** The DigestInfo that precedes an MD5 digest (RFC 8017 section 9.2). */
const MD5_INFO = "3020300c06082a864886f70d020505000410";

const blockOf = (type: number, filler: Bytes, data: Bytes): Bytes =>
  concat([Uint8Array.of(0, type), filler, Uint8Array.of(0), data]);

const leftPadded = (bytes: Bytes, size: number): Bytes =>
  concat([new Uint8Array(size - bytes.length), bytes]);

async function md5Block({ size }: RawRsa, bytes: Bytes): Promise<Bytes> {
  const data = concat([fromHex(MD5_INFO), await DIGESTS.md5.digest(bytes)]);
  return blockOf(SIGNATURE_BLOCK, new Uint8Array(size - 3 - data.length).fill(0xff), data);
}

export async function signMd5(key: Key, bytes: Bytes): Promise<Bytes> {
  const rsa = await rawRsa(key);
  return rsa.withPrivate(await md5Block(rsa, bytes));
}

export async function verifyMd5(key: Key, signature: Bytes, bytes: Bytes): Promise<boolean> {
  const rsa = await rawRsa(key);
  if (signature.length !== rsa.size) return false;
  const expected = await md5Block(rsa, bytes);
  return attempt(() => sameBytes(expected, rsa.withPublic(signature))) ?? false;
}

function randomFiller(length: number): Bytes {
  const filler = new Uint8Array(length);
  for (let at = 0; at < length; ) {
    const more = randomBytes(length - at).filter((byte) => byte !== 0);
    filler.set(more, at);
    at += more.length;
  }
  return filler;
}

/** Cuts bytes into pieces of a size. No bytes are one empty piece. */
const segmentsOf = (bytes: Bytes, size: number): Bytes[] =>
  Array.from({ length: Math.ceil(bytes.length / size) || 1 }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );

export async function encryptSegments(key: Key, plain: Bytes): Promise<Bytes> {
  const { size, withPublic } = await rawRsa(key);
  return concat(
    segmentsOf(plain, size - OVERHEAD).map((data) =>
      withPublic(blockOf(ENCRYPTION_BLOCK, randomFiller(size - 3 - data.length), data)),
    ),
  );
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
async function substituteFor(
  sealed: Bytes,
  rsa: RawRsa,
): Promise<{ bytes: Bytes; length: number }> {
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
async function decryptSegment(sealed: Bytes, rsa: RawRsa): Promise<Bytes> {
  const substitute = await substituteFor(sealed, rsa);
  const block = rsa.withPrivate(sealed);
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
  const rsa = await rawRsa(key);
  checkSize("RSA-PKCS1 with this key", sealed, MAX_RSA_SEGMENTS * rsa.size);
  // Older releases of JSEncrypt leave out the leading zero that one block in 256 has.
  const whole = sealed.length === rsa.size - 1 ? leftPadded(sealed, rsa.size) : sealed;
  if (whole.length === 0 || whole.length % rsa.size) throw new Error("it is not whole segments");
  const segments = segmentsOf(whole, rsa.size);
  return concat(await Promise.all(segments.map((segment) => decryptSegment(segment, rsa))));
}

/** RSA without padding (RFC 8017 section 5), which WebCrypto does not offer. */
interface RawRsa {
  /** The bytes in the modulus, and so in every block. */
  size: number;
  /** The private exponent. It is empty for a public key. */
  exponent: Bytes;
  /** Both throw for a block that is not less than the modulus. */
  withPublic(block: Bytes): Bytes;
  withPrivate(block: Bytes): Bytes;
}

type Operations = Pick<RawRsa, "withPublic" | "withPrivate">;

function inNodeCrypto(webKey: CryptoKey): Operations | undefined {
  const node = nodeCrypto();
  if (!node) return undefined;
  const options = { key: node.KeyObject.from(webKey), padding: node.constants.RSA_NO_PADDING };
  return {
    withPublic: (block) => new Uint8Array(node.publicEncrypt(options, block)),
    withPrivate: (block) => new Uint8Array(node.privateDecrypt(options, block)),
  };
}

const numberOf = (bytes: Bytes): bigint => BigInt(`0x0${toHex(bytes)}`);

/** For browsers. BigInt's time depends on its operands, so the private operation is blinded. */
function inBigInts(jwk: JWK, size: number): Operations {
  const part = (name: "n" | "e" | "p" | "q" | "dp" | "dq" | "qi"): bigint =>
    numberOf(fromBase64(jwk[name] ?? ""));
  const [n, e, p, q] = [part("n"), part("e"), part("p"), part("q")];
  const onBlock =
    (operation: (number: bigint) => bigint) =>
    (block: Bytes): Bytes => {
      const number = numberOf(block);
      if (number >= n) throw new Error("the block is too large for the key");
      const digits = operation(number).toString(16);
      return fromHex(digits.padStart(2 * size, "0"));
    };
  return {
    withPublic: onBlock((number) => pow(number, e, n)),
    withPrivate: onBlock((number) => {
      const factor = numberOf(crypto.getRandomValues(new Uint8Array(size - 1)));
      const blinded = (number * pow(factor, e, n)) % n;
      const [modP, modQ] = [pow(blinded % p, part("dp"), p), pow(blinded % q, part("dq"), q)];
      return ((modQ + q * mod(part("qi") * (modP - modQ), p)) * invert(factor, n)) % n;
    }),
  };
}

const known = new WeakMap<CryptoKey, RawRsa>();

async function rawRsa(key: Key): Promise<RawRsa> {
  const webKey = webKeyOf(key);
  const ready = known.get(webKey);
  if (ready) return ready;
  const jwk = (await crypto.subtle.exportKey("jwk", webKey)) as JWK;
  const size = fromBase64(jwk.n ?? "").length;
  const operations = inNodeCrypto(webKey) ?? inBigInts(jwk, size);
  const made = { size, exponent: fromBase64(jwk.d ?? ""), ...operations };
  known.set(webKey, made);
  return made;
}
