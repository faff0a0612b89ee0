// RSA in BigInt (RFC 8017 section 5), only for where there is no node:crypto: in a browser, or in a
// Worker without nodejs_compat. WebCrypto has no RSA without a padding of its own choice.

import { invert, mod, pow } from "@noble/curves/abstract/modular.js";
import type { JWK } from "jose";
import { type Bytes, concat, sameBytes } from "../bytes/bytes.ts";
import { fromBase64 } from "../bytes/encoding.ts";
import { attempt } from "../fault.ts";
import { DIGESTS } from "./digests.ts";
import { fromHex, toHex } from "./hex.ts";
import { randomBytes } from "./random.ts";

/** What one key does with PKCS#1 v1.5, a block at a time. */
export interface RsaOperations {
  signMd5(bytes: Bytes): Promise<Bytes>;
  verifyMd5(signature: Bytes, bytes: Bytes): Promise<boolean>;
  encrypt(data: Bytes): Bytes;
  /** Leaves the padding on. It throws for a number that is not less than the modulus. */
  decryptToBlock(sealed: Bytes): Bytes;
}

const [SIGNATURE_BLOCK, ENCRYPTION_BLOCK] = [1, 2];
/** The DigestInfo that precedes an MD5 digest (RFC 8017 section 9.2). */
const MD5_INFO = "3020300c06082a864886f70d020505000410";

const blockOf = (type: number, filler: Bytes, data: Bytes): Bytes =>
  concat([Uint8Array.of(0, type), filler, Uint8Array.of(0), data]);

async function md5Block(size: number, bytes: Bytes): Promise<Bytes> {
  const data = concat([fromHex(MD5_INFO), await DIGESTS.md5.digest(bytes)]);
  return blockOf(SIGNATURE_BLOCK, new Uint8Array(size - 3 - data.length).fill(0xff), data);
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

const numberOf = (bytes: Bytes): bigint => BigInt(`0x0${toHex(bytes)}`);

/** `size` is the bytes in the modulus. */
export function inBigInts(jwk: JWK, size: number): RsaOperations {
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
  const withPublic = onBlock((number) => pow(number, e, n));
  // BigInt's time depends on its operands, so they are blinded.
  const withPrivate = onBlock((number) => {
    const factor = numberOf(crypto.getRandomValues(new Uint8Array(size - 1)));
    const blinded = (number * pow(factor, e, n)) % n;
    const [modP, modQ] = [pow(blinded % p, part("dp"), p), pow(blinded % q, part("dq"), q)];
    return ((modQ + q * mod(part("qi") * (modP - modQ), p)) * invert(factor, n)) % n;
  });
  return {
    signMd5: async (bytes) => withPrivate(await md5Block(size, bytes)),
    async verifyMd5(signature, bytes) {
      const expected = await md5Block(size, bytes);
      return attempt(() => sameBytes(expected, withPublic(signature))) ?? false;
    },
    encrypt: (data) =>
      withPublic(blockOf(ENCRYPTION_BLOCK, randomFiller(size - 3 - data.length), data)),
    decryptToBlock: withPrivate,
  };
}
