import type { Bytes } from "../bytes/bytes.ts";
import { CIPHERS, type CipherName } from "./ciphers.ts";
import type { Algorithm, WebParams } from "./descriptor.ts";
import type { KeyType } from "./key.ts";
import { SIGNATURES, type SignatureName } from "./signatures.ts";

export { CIPHERS, type CipherName } from "./ciphers.ts";
export type { Cipher, SignatureAlgorithm, SignOptions } from "./descriptor.ts";
export type { KeyType } from "./key.ts";
export { SIGNATURE_NAMES, SIGNATURES, type SignatureName } from "./signatures.ts";

export type AlgorithmName = SignatureName | CipherName;

/** Every algorithm, by name. */
export const ALGORITHMS = Object.fromEntries(
  [...Object.values(SIGNATURES), ...Object.values(CIPHERS)].map((each) => [
    each.name,
    {
      ...each,
      type: each.keyType,
      web: each.web ?? { name: "" },
      http: "httpName" in each ? each.httpName : undefined,
    },
  ]),
) as unknown as Record<
  AlgorithmName,
  Algorithm<AlgorithmName> & { type: KeyType; web: WebParams; http: string | undefined }
>;

export const isSignature = (name: AlgorithmName): name is SignatureName => name in SIGNATURES;

/** A signature that is fed piece by piece. */
export interface Signer {
  update(chunk: Bytes): void;
  finish(): Bytes | Promise<Bytes>;
}
