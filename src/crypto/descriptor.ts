import type { Bytes } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";
import type { Key, KeyType } from "./key.ts";

/** WebCrypto's parameters, for importing a key and for using it. */
export interface WebParams {
  name: string;
  hash?: string;
  saltLength?: number;
  namedCurve?: string;
}

/** What steps and guards may ask of any algorithm. */
export interface Algorithm<Name extends string = string> {
  name: Name;
  purpose: "signature" | "encryption";
  keyType: KeyType;
  isKeyPair: boolean;
  /** A step that uses it needs `allowWeak`. */
  weak: boolean;
  /** How WebCrypto imports its keys, if it does. Only for this folder. */
  web?: WebParams | undefined;
}

/** SM2's options. Other algorithms ignore them. */
export interface SignOptions {
  /** The signer's name, which is hashed with the message. Default `1234567812345678`. */
  userId?: string | undefined;
  /** Write r and s side by side, and not in DER. */
  raw?: boolean | undefined;
}

/** False only where this key cannot have made the signature, whatever that is over. */
export type Sieve = (key: Key, signature: Bytes) => boolean;

export interface SignatureAlgorithm<Name extends string = string> extends Algorithm<Name> {
  family: "RSA" | "ECDSA" | "EdDSA" | "SM2" | "HMAC" | "digest";
  /** A keyed digest hashes the bytes as given, so the step must have put the secret in them. */
  secretInMessage: boolean;
  /**
   * node:crypto's name for the hash, where `createSign` gives the same signature piece by piece.
   */
  incrementalHash?: string | undefined;
  /** Its name in RFC 9421 section 6.2.2. */
  httpName?: string | undefined;
  inJws: boolean;
  sign(key: Key, bytes: Bytes, options?: SignOptions): Promise<Bytes>;
  /** A malformed signature is false. It rejects only for input past the algorithm's size limit. */
  verify(key: Key, signature: Bytes, bytes: Bytes, options?: SignOptions): Promise<boolean>;
  /** Set where a key can be ruled out without hashing the message. */
  mayHaveSigned?: Sieve;
}

export interface CipherOptions {
  /** Needed where `ivBytes` is not 0. */
  iv?: Bytes | undefined;
  /** Associated data, for GCM. */
  aad?: Bytes | undefined;
}

export interface CipherAlgorithm<Name extends string = string> extends Algorithm<Name> {
  /** Decrypting notices a wrong key or a changed byte. */
  authenticated: boolean;
  ivBytes: number;
  takesAad: boolean;
  encrypt(key: Key, plain: Bytes, options?: CipherOptions): Promise<Bytes>;
  /** Rejects when it does not decrypt; with a Fault only for input past the size limit. */
  decrypt(key: Key, sealed: Bytes, options?: CipherOptions): Promise<Bytes>;
}

/** Gives each descriptor of a table its name. */
export function named<Table extends Record<string, object>>(
  table: Table,
): { [Name in keyof Table]: Table[Name] & { name: Name } } {
  const entries = Object.entries(table).map(([name, entry]) => [name, { ...entry, name }]);
  return Object.fromEntries(entries);
}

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
