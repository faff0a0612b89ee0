// jose's types, unlike the globals, exist in a Node project that has no DOM library.
import type { CryptoKey, JWK } from "jose";
import type { Bytes } from "../bytes/bytes.ts";

export type KeyType = "RSA" | "EC" | "OKP" | "SM2" | "HMAC" | "AES" | "SM4";

/** How a shared secret's bytes are written as text. */
export const SECRET_ENCODINGS = ["hex", "base64", "utf8"] as const;
export type SecretEncoding = (typeof SECRET_ENCODINGS)[number];

/** An SM2 key in hex, as the library takes it. */
export interface Sm2Key {
  /** 04, then x and y. */
  publicHex: string;
  privateHex?: string | undefined;
}

/** A key that is ready for one algorithm and one direction. */
export interface Key {
  /** The policy's id for it, else a key pair's RFC 7638 thumbprint. */
  id?: string;
  /** A key pair's public half, for the JWKS. SM2 has no registered JWK form, so it has none. */
  jwk?: JWK;
  /** A shared secret's bytes. */
  secret?: Bytes;
  /** The same for the same key, whatever its spelling, id or half. It does not reveal a secret. */
  fingerprint: string;
  /** Only for this folder; others use `webKeyOf`. */
  crypto?: CryptoKey;
  /** Only for this folder. */
  sm2?: Sm2Key;
}

/**
 * The key as WebCrypto and `KeyObject.from` take it. All have one but SM2, SM4, ECB and digest
 * keys.
 */
export function webKeyOf(key: Key): CryptoKey {
  if (!key.crypto) throw new TypeError("WebCrypto does not have this key's algorithm");
  return key.crypto;
}

/** The bytes of a shared secret. */
export function secretOf(key: Key): Bytes {
  if (!key.secret) throw new TypeError("the key is not a shared secret");
  return key.secret;
}
