// China's national algorithms: SM2 (GB/T 32918), SM3 and SM4. This module is imported on first use.
// By its bare name, Node's bundlers get CommonJS, whose `require` fails in an ES module.

import { sm2, sm3, sm4 } from "sm-crypto-v2/dist/index.mjs";
import type { Bytes } from "../bytes/bytes.ts";
import { attempt } from "../fault.ts";
import { asDer, sideBySide } from "./der.ts";
import { checkSize, MAX_SM_BYTES, MAX_SM2_CIPHER_BYTES, type SignOptions } from "./descriptor.ts";
import { fromHex, toHex } from "./hex.ts";
import { type Key, type Sm2Key, secretOf } from "./key.ts";

const C1C3C2 = 1;
const UNCOMPRESSED = 0x04;
/** C1 is a point's x and y, and C3 a digest. */
const C1C3_BYTES = 64 + 32;
const SM4_BLOCK = 16;

export const sm3Digest = (bytes: Bytes): Bytes => fromHex(sm3(bytes));

/**
 * Checks a private number or a public point, and finds the rest of the key. It throws if invalid.
 */
export function completeSm2Key(bytes: Bytes, isPrivate: boolean): Sm2Key {
  const hex = toHex(bytes);
  if (isPrivate) {
    const privateHex = hex.replace(/^0+/, "").padStart(64, "0");
    return { privateHex, publicHex: sm2.getPublicKeyFromPrivateKey(privateHex) };
  }
  // The library decompresses a point only on the way to something else, such as 1 times the point.
  if (bytes.length === 33) return { publicHex: toHex(sm2.ecdh(1n, hex, false)) };
  const publicHex = bytes.length === 64 ? `04${hex}` : hex;
  if (!sm2.verifyPublicKey(publicHex)) throw new Error("not a point of the curve");
  return { publicHex };
}

function halvesOf(key: Key): { publicHex: string; privateHex: string } {
  if (!key.sm2) throw new TypeError("the key is not an SM2 key");
  return { publicHex: key.sm2.publicHex, privateHex: key.sm2.privateHex ?? "" };
}

/** What SM2 signs. The library, left to hash a message itself, would first turn it into hex. */
const digestToSign = (key: Key, bytes: Bytes, userId: string | undefined): Bytes =>
  fromHex(sm2.getHash(bytes, halvesOf(key).publicHex, userId));

export function sm2Sign(key: Key, bytes: Bytes, { userId, raw }: SignOptions = {}): Bytes {
  const digest = digestToSign(key, bytes, userId);
  const signature = fromHex(sm2.doSignature(digest, halvesOf(key).privateHex, { hash: false }));
  return raw ? signature : asDer(signature);
}

export function sm2Verify(
  key: Key,
  signature: Bytes,
  bytes: Bytes,
  { userId }: SignOptions = {},
): boolean {
  checkSize("SM2", bytes, MAX_SM_BYTES);
  const numbers = sideBySide(signature);
  if (!numbers) return false;
  const digest = digestToSign(key, bytes, userId);
  const { publicHex } = halvesOf(key);
  // It throws where s is out of range.
  return (
    attempt(() => sm2.doVerifySignature(digest, toHex(numbers), publicHex, { hash: false })) ??
    false
  );
}

export function sm2Encrypt(key: Key, plain: Bytes): Bytes {
  checkSize("SM2", plain, MAX_SM2_CIPHER_BYTES);
  return fromHex(`04${sm2.doEncrypt(plain, halvesOf(key).publicHex, C1C3C2)}`);
}

function sm2DecryptBare(key: Key, sealed: Bytes): Bytes | undefined {
  if (sealed.length < C1C3_BYTES) return undefined;
  // It throws where C1 is not a point of the curve.
  const plain = attempt(() =>
    sm2.doDecrypt(toHex(sealed), halvesOf(key).privateHex, C1C3C2, { output: "array" }),
  );
  // Where C3 does not match, the library gives a plain, empty array.
  return plain instanceof Uint8Array ? (plain as Bytes) : undefined;
}

export function sm2Decrypt(key: Key, sealed: Bytes): Bytes {
  checkSize("SM2", sealed, 1 + C1C3_BYTES + MAX_SM2_CIPHER_BYTES);
  // Some senders leave the 04 out, and then one x in 256 starts with 04 itself.
  const plain =
    (sealed[0] === UNCOMPRESSED ? sm2DecryptBare(key, sealed.subarray(1)) : undefined) ??
    sm2DecryptBare(key, sealed);
  if (!plain) throw new Error("it does not decrypt");
  return plain;
}

type Sm4Mode = "cbc" | "ecb";

export const sm4Encrypt = (mode: Sm4Mode, key: Key, plain: Bytes, iv?: Bytes): Bytes =>
  sm4.encrypt(plain, secretOf(key), { mode, iv, padding: "pkcs#7", output: "array" }) as Bytes;

export function sm4Decrypt(mode: Sm4Mode, key: Key, sealed: Bytes, iv?: Bytes): Bytes {
  checkSize("SM4", sealed, MAX_SM_BYTES);
  if (sealed.length % SM4_BLOCK) throw new Error("it is not whole blocks");
  // The library's own check of PKCS#7 padding takes a count of 0, or of more than a block.
  const padded = sm4.decrypt(sealed, secretOf(key), { mode, iv, padding: "none", output: "array" });
  const count = padded.at(-1) ?? 0;
  if (count < 1 || count > SM4_BLOCK || padded.subarray(-count).some((byte) => byte !== count))
    throw new Error("its padding is wrong");
  return padded.subarray(0, -count) as Bytes;
}
