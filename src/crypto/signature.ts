import type { Bytes } from "../bytes/bytes.ts";
import type { Key } from "./key.ts";
import { SIGNATURES, type SignatureName } from "./signatures.ts";

export const signBytes = (algorithm: SignatureName, key: Key, bytes: Bytes): Promise<Bytes> =>
  SIGNATURES[algorithm].sign(key, bytes);

/** Whether any of the keys made this signature. */
export async function verifyBytes(
  algorithm: SignatureName,
  keys: readonly Key[],
  signature: Bytes,
  bytes: Bytes,
): Promise<boolean> {
  for (const key of keys)
    if (await SIGNATURES[algorithm].verify(key, signature, bytes)) return true;
  return false;
}
