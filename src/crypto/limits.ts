import type { Bytes } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";

// Anyone can send a message to be verified or decrypted, so the slow algorithms take only so much.

/** SM3 and SM4 run in JavaScript. */
export const MAX_SM_BYTES = 4 * 1024 * 1024;
/** SM2 makes a hash for every 32 bytes of a text, and the library needs 40 times its size. */
export const MAX_SM2_CIPHER_BYTES = 256 * 1024;
/** Each RSA segment costs as much as a signature. */
export const MAX_RSA_SEGMENTS = 512;

export function checkSize(algorithm: string, bytes: Bytes, limit: number): void {
  if (bytes.length > limit)
    throw new Fault("too_large", `${algorithm} takes at most ${limit} bytes, not ${bytes.length}`);
}
