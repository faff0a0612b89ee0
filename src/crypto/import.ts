// jose's types, unlike the globals, exist in a Node project that has no DOM library.
import type { CryptoKey, JWK } from "jose";
import { calculateJwkThumbprint } from "jose/jwk/thumbprint";
import { NO_BYTES, utf8 } from "../bytes/bytes.ts";
import { ALGORITHMS, type AlgorithmName, isSignature, type KeyType } from "./algorithms.ts";
import { type KeyData, readAesKey, readKey } from "./read.ts";

const MIN_RSA_BITS = 2048;
const TYPE_NAMES: Partial<Record<KeyType, string>> = {
  RSA: "an RSA",
  EC: "a P-256",
  OKP: "an Ed25519",
};

/** What a step needs of a key. */
export interface KeyUse {
  algorithm: AlgorithmName;
  allowWeak?: boolean | undefined;
}

export type Direction = "seal" | "open";

/** A key pair's public half, and its RFC 7638 thumbprint. */
export interface PublicHalf {
  jwk: JWK;
  id: string;
}

export interface Key extends Partial<PublicHalf> {
  crypto: CryptoKey;
}

function read(text: string): KeyData {
  const key = readKey(text);
  if (key) return key;
  if (/ENCRYPTED/.test(text))
    throw new Error("it is protected by a passphrase; remove that with openssl pkey");
  if (/OPENSSH|^ssh-/.test(text))
    throw new Error("it is in SSH's own form; convert it with ssh-keygen -m PKCS8");
  throw new Error("it is not a key in PKCS#8, PKCS#1, SEC1, SPKI, X.509 or JWK form");
}

async function importAs(
  key: KeyData,
  algorithm: AlgorithmName,
  usages: KeyUsage[],
): Promise<CryptoKey> {
  const { web } = ALGORITHMS[algorithm];
  try {
    return await (key.format === "jwk"
      ? crypto.subtle.importKey("jwk", key.data, web, true, usages)
      : crypto.subtle.importKey(key.format, key.data, web, true, usages));
  } catch {
    throw new Error("it is damaged or cut short");
  }
}

export async function publicHalf(text: string): Promise<PublicHalf> {
  const key = read(text);
  if (!key.type) throw new Error("it is not an RSA, P-256 or Ed25519 key");
  const algorithm = key.type === "RSA" ? "RS256" : key.type === "EC" ? "ES256" : "Ed25519";
  const imported = await importAs(key, algorithm, [key.private ? "sign" : "verify"]);
  const { kty, crv, n, e, x, y } = await crypto.subtle.exportKey("jwk", imported);
  const jwk = (
    kty === "RSA" ? { kty, n, e } : kty === "EC" ? { kty, crv, x, y } : { kty, crv, x }
  ) as JWK;
  return { jwk, id: await calculateJwkThumbprint(jwk) };
}

async function importShared(text: string, algorithm: AlgorithmName): Promise<Key> {
  const { type, web } = ALGORITHMS[algorithm];
  if (type === "HMAC") {
    // Whoever holds a public key could forge an HMAC made with it.
    if (text.includes("-----BEGIN") || readKey(text))
      throw new Error("HS256 needs a shared secret, not a key pair");
    return {
      crypto: await crypto.subtle.importKey("raw", utf8(text), web, false, ["sign", "verify"]),
    };
  }
  const bytes = readAesKey(text);
  if (!bytes) throw new Error("it is not 16, 24 or 32 bytes in Base64");
  return {
    crypto: await crypto.subtle.importKey("raw", bytes, web, false, ["encrypt", "decrypt"]),
  };
}

/** Some keys import well and fail only when used, which would be after the origin has acted. */
function makesSignatures(
  algorithm: AlgorithmName,
  own: CryptoKey,
  theirs: CryptoKey,
): Promise<boolean> {
  const { web } = ALGORITHMS[algorithm];
  return crypto.subtle
    .sign(web, own, NO_BYTES)
    .then((signature) => crypto.subtle.verify(web, theirs, signature, NO_BYTES))
    .catch(() => false);
}

export const isShared = ({ algorithm }: KeyUse): boolean => !TYPE_NAMES[ALGORITHMS[algorithm].type];

/** Imports a key's text for one use. An error says what is wrong, and never quotes the text. */
export async function importKey(text: string, use: KeyUse, direction: Direction): Promise<Key> {
  const { algorithm } = use;
  if (isShared(use)) return importShared(text, algorithm);

  const { type } = ALGORITHMS[algorithm];
  const key = read(text);
  if (key.type !== type) throw new Error(`${algorithm} needs ${TYPE_NAMES[type]} key`);
  const signs = isSignature(algorithm);
  const needsPrivate = signs === (direction === "seal");
  if (needsPrivate && !key.private)
    throw new Error("it is a public key, and the private one is needed");

  const half = await publicHalf(text);
  const theirs = await importAs(
    { ...key, format: "jwk", data: half.jwk },
    algorithm,
    signs ? ["verify"] : ["encrypt", "wrapKey"],
  );
  const bits = (theirs.algorithm as Partial<RsaKeyAlgorithm>).modulusLength ?? MIN_RSA_BITS;
  if (bits < MIN_RSA_BITS && !use.allowWeak) {
    throw new Error(
      `it has ${bits} bits; RSA under ${MIN_RSA_BITS} needs a sign step with "allowWeak": true`,
    );
  }
  if (!needsPrivate) return { ...half, crypto: theirs };

  const own = await importAs(key, algorithm, signs ? ["sign"] : ["decrypt", "unwrapKey"]);
  if (signs && !(await makesSignatures(algorithm, own, theirs))) {
    throw new Error(
      `it makes no valid ${algorithm} signature: it is damaged, or too small for that`,
    );
  }
  return { ...half, crypto: own };
}
