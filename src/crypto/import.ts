import type { CryptoKey, JWK } from "jose";
import { encode as toBase64Url } from "jose/base64url";
import { NO_BYTES, utf8 } from "../bytes/bytes.ts";
import { ALGORITHMS, type AlgorithmName, isSignature, SIGNATURES } from "./algorithms.ts";
import { conversionAdvice } from "./containers.ts";
import type { SignatureAlgorithm, WebParams } from "./descriptor.ts";
import { DIGESTS } from "./digests.ts";
import { fromHex } from "./hex.ts";
import { type Key, type KeyType, webKeyOf } from "./key.ts";
import {
  asPublicKey,
  asSm2PrivateKey,
  type KeyData,
  readHex,
  readKey,
  type Sm2KeyData,
  type WebKeyData,
} from "./read.ts";
import { importShared, type SecretSpelling } from "./shared-secret.ts";

export type { Key } from "./key.ts";

const MIN_RSA_BITS = 2048;
const DAMAGED = "it is damaged or cut short";
const TYPE_NAMES: Partial<Record<KeyType, string>> = {
  RSA: "an RSA",
  EC: "a P-256",
  OKP: "an Ed25519",
  SM2: "an SM2",
};

/** What a step needs of a key. */
export interface KeyUse {
  algorithm: AlgorithmName;
  allowWeak?: boolean | undefined;
  /** How the step reads a shared secret whose key has no `encoding`. */
  secret?: SecretSpelling | undefined;
  /** The step puts the secret into the text that it hashes. */
  revealsSecret?: boolean | undefined;
}

export type Direction = "seal" | "open";

/** A key's text, and what its owner says of it. Bare hex alone does not tell which half it is. */
export interface KeyText {
  text: string;
  source: "public" | "secret";
}

/** A key pair's public half, and its RFC 7638 thumbprint. An SM2 key has no JWK. */
export interface PublicHalf {
  jwk?: JWK | undefined;
  id: string;
}

export const isShared = ({ algorithm }: KeyUse): boolean => !ALGORITHMS[algorithm].isKeyPair;

/** Whether a key pair's private half is needed: to sign, or to decrypt. */
export const needsPrivate = ({ algorithm }: KeyUse, direction: Direction): boolean =>
  isSignature(algorithm) === (direction === "seal");

function readHexKey({ text, source }: KeyText, wanted?: KeyType): KeyData | undefined {
  const bytes = readHex(text);
  if (!bytes?.length) return undefined;
  if (source === "public") {
    if (wanted === "SM2" && bytes.length === 32)
      throw new Error("64 hex digits are an SM2 private key; the public one has 130");
    return asPublicKey(bytes);
  }
  // Taken for a public key, a shared secret in hex would be published in the JWKS.
  const key = wanted === "SM2" ? asSm2PrivateKey(bytes) : undefined;
  if (key?.type === "SM2") return key;
  throw new Error(
    'hex in a secret is read only as an SM2 private key; a public key in hex goes in {"public": …}',
  );
}

function read(given: KeyText, wanted?: KeyType): KeyData {
  const key = readKey(given.text) ?? readHexKey(given, wanted);
  if (key) return key;
  throw new Error(
    conversionAdvice(given.text) ??
      "it is not a key in PKCS#8, PKCS#1, SEC1, SPKI, X.509, JWK or RSAKeyValue form",
  );
}

async function importAs(key: WebKeyData, web: WebParams, usages: KeyUsage[]): Promise<CryptoKey> {
  try {
    return await (key.format === "jwk"
      ? crypto.subtle.importKey("jwk", key.data, web, true, usages)
      : crypto.subtle.importKey(key.format, key.data, web, true, usages));
  } catch {
    throw new Error(DAMAGED);
  }
}

/** What a thumbprint is the digest of (RFC 7638): the key's members, in alphabetical order. */
export const thumbprintText = ({ crv, e, kty, n, x, y }: JWK): string =>
  JSON.stringify({ crv, e, kty, n, x, y });

const thumbprint = async (jwk: JWK): Promise<string> =>
  toBase64Url(await DIGESTS.sha256.digest(utf8(thumbprintText(jwk))));

async function webHalf(key: WebKeyData): Promise<{ jwk: JWK; id: string }> {
  if (!key.type) throw new Error("it is not an RSA, P-256, Ed25519 or SM2 key");
  const { web } =
    SIGNATURES[key.type === "RSA" ? "RS256" : key.type === "EC" ? "ES256" : "Ed25519"];
  const imported = await importAs(key, web as WebParams, [key.private ? "sign" : "verify"]);
  const { kty, crv, n, e, x, y } = (await crypto.subtle.exportKey("jwk", imported)) as JWK;
  const jwk = kty === "RSA" ? { kty, n, e } : kty === "EC" ? { kty, crv, x, y } : { kty, crv, x };
  return { jwk, id: await thumbprint(jwk) };
}

async function importSm2(key: Sm2KeyData): Promise<Key> {
  const { completeSm2Key } = await import("./sm.ts");
  try {
    const sm2 = completeSm2Key(key.data, key.private);
    const point = fromHex(sm2.publicHex);
    const [x, y] = [toBase64Url(point.subarray(1, 33)), toBase64Url(point.subarray(33))];
    const id = await thumbprint({ kty: "EC", crv: "SM2", x, y });
    return { id, fingerprint: id, sm2 };
  } catch {
    throw new Error(DAMAGED);
  }
}

export async function publicHalf(
  text: string,
  source: KeyText["source"] = "secret",
): Promise<PublicHalf> {
  const key = read({ text, source });
  return key.type === "SM2" ? { id: (await importSm2(key)).fingerprint } : webHalf(key);
}

/** Some keys import well and fail only when used, which would be after the origin has acted. */
async function assertCanSign(
  algorithm: SignatureAlgorithm,
  privateKey: Key,
  publicKey: Key,
): Promise<void> {
  const works = await algorithm
    .sign(privateKey, NO_BYTES)
    .then((signature) => algorithm.verify(publicKey, signature, NO_BYTES))
    .catch(() => false);
  if (!works)
    throw new Error(
      `it makes no valid ${algorithm.name} signature: it is damaged, or too small for that`,
    );
}

async function importWebPair(key: WebKeyData, use: KeyUse, isPrivate: boolean): Promise<Key> {
  const { algorithm } = use;
  const web = ALGORITHMS[algorithm].web as WebParams;
  const signs = isSignature(algorithm);
  const half = await webHalf(key);
  const asKey = async (data: WebKeyData, usages: KeyUsage[]): Promise<Key> => ({
    ...half,
    fingerprint: half.id,
    crypto: await importAs(data, web, usages),
  });

  const publicData = { ...key, format: "jwk", data: half.jwk } as const;
  const publicKey = await asKey(publicData, signs ? ["verify"] : ["encrypt"]);
  const { modulusLength: bits = MIN_RSA_BITS } = webKeyOf(publicKey).algorithm as {
    modulusLength?: number;
  };
  if (bits < MIN_RSA_BITS && !use.allowWeak) {
    const step = signs ? "a sign" : "an encrypt";
    throw new Error(
      `it has ${bits} bits; RSA under ${MIN_RSA_BITS} needs ${step} step with "allowWeak": true`,
    );
  }
  if (!isPrivate) return publicKey;

  const privateKey = await asKey(key, signs ? ["sign"] : ["decrypt"]);
  if (signs) await assertCanSign(SIGNATURES[algorithm], privateKey, publicKey);
  return privateKey;
}

/** Imports a key's text for one use. An error says what is wrong, and never quotes the text. */
export async function importKey(given: KeyText, use: KeyUse, direction: Direction): Promise<Key> {
  const algorithm = ALGORITHMS[use.algorithm];
  if (!algorithm.isKeyPair) return importShared(given.text, algorithm, use.secret);

  const key = read(given, algorithm.keyType);
  if (key.type !== algorithm.keyType)
    throw new Error(`${algorithm.name} needs ${TYPE_NAMES[algorithm.keyType]} key`);
  const isPrivate = needsPrivate(use, direction);
  if (isPrivate && !key.private)
    throw new Error("it is a public key, and the private one is needed");
  return key.type === "SM2" ? importSm2(key) : importWebPair(key, use, isPrivate);
}
