import type { Bytes } from "../bytes/bytes.ts";
import { CIPHERS, type CipherName } from "./ciphers.ts";
import type { Algorithm } from "./descriptor.ts";
import { SIGNATURES, type SignatureName } from "./signatures.ts";

export type { Cipher } from "./ciphers.ts";
export { cipherNamed } from "./ciphers.ts";
export type { SignatureAlgorithm, SignOptions } from "./descriptor.ts";
export type { KeyType } from "./key.ts";
export { SIGNATURE_NAMES, SIGNATURES, type SignatureName } from "./signatures.ts";

export type AlgorithmName = SignatureName | CipherName;

/** Every algorithm, by name. */
export const ALGORITHMS: Record<AlgorithmName, Algorithm<AlgorithmName>> = {
  ...SIGNATURES,
  ...CIPHERS,
};

export const isSignature = (name: AlgorithmName): name is SignatureName => name in SIGNATURES;

/** A plain hash over a text that has the secret in it, such as `md5(text + "&key=" + secret)`. */
export const isKeyedDigest = (name: AlgorithmName): boolean =>
  isSignature(name) && SIGNATURES[name].secretInMessage;

/** A signature that is fed piece by piece. */
export interface Signer {
  update(chunk: Bytes): void;
  finish(): Bytes | Promise<Bytes>;
}
