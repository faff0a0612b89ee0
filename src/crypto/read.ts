import type { JWK } from "jose";
import { encode as toBase64Url } from "jose/base64url";
import { type Bytes, textOf } from "../bytes/bytes.ts";
import { fromBase64 } from "../bytes/encoding.ts";
import { attempt } from "../fault.ts";
import { isKeyStore, unescaped } from "./containers.ts";
import {
  BITS,
  type DerValue,
  der,
  derSequence,
  INTEGER,
  OCTETS,
  SEQUENCE,
  withoutLeadingZeros,
} from "./der.ts";
import { fromHex, toHex } from "./hex.ts";

/** The types of key pair that WebCrypto has. */
type WebType = keyof typeof IDENTIFIERS;

/** A key in a form that WebCrypto imports. Its type is undefined if no algorithm here takes it. */
export type WebKeyData = { type: WebType | undefined; private: boolean } & (
  | { format: "pkcs8" | "spki"; data: Bytes }
  | { format: "jwk"; data: JWK }
);

/** An SM2 key: its private number, or its public point. */
export type Sm2KeyData = { type: "SM2"; private: boolean; data: Bytes };

export type KeyData = WebKeyData | Sm2KeyData;

// AlgorithmIdentifiers: rsaEncryption, id-ecPublicKey on P-256, id-Ed25519.
const P256 = "06082a8648ce3d030107";
const IDENTIFIERS = {
  RSA: "300d06092a864886f70d0101010500",
  EC: `301306072a8648ce3d0201${P256}`,
  OKP: "300506032b6570",
};
/** rsaEncryption or id-RSASSA-PSS, with any parameters: the numbers inside are the same. */
const ANY_RSA = /^30..06092a864886f70d01010[1a]/;
const SM2_CURVE = "06082a811ccf5501822d";
const SEC1_CURVE = 0xa0;
const ZERO = Uint8Array.of(0);

const identifier = (type: WebType | undefined): Bytes => fromHex(type ? IDENTIFIERS[type] : "");

function typeOf({ whole }: DerValue): KeyData["type"] {
  const hex = toHex(whole);
  if (ANY_RSA.test(hex)) return "RSA";
  if (hex.endsWith(SM2_CURVE)) return "SM2";
  return (["EC", "OKP"] as const).find((type) => IDENTIFIERS[type] === hex);
}

// PKCS#8 and SPKI are built afresh, since runtimes differ on PKCS#8's second version, on its
// attributes and on the PSS label.
function privateKey(type: KeyData["type"], key: Bytes): KeyData {
  if (type === "SM2") return { type, private: true, data: derSequence(key)[1]?.content ?? ZERO };
  const data = der(SEQUENCE, der(INTEGER, ZERO), identifier(type), der(OCTETS, key));
  return { format: "pkcs8", private: true, type, data };
}

function publicKey(type: KeyData["type"], key: Bytes): KeyData {
  if (type === "SM2") return { type, private: false, data: key };
  const data = der(SEQUENCE, identifier(type), der(BITS, ZERO, key));
  return { format: "spki", private: false, type, data };
}

/** Tells the form by its shape, since bare Base64 has no label and PEM labels are often wrong. */
function fromDer(bytes: Bytes): KeyData | undefined {
  const items = derSequence(bytes);
  const [first, second, third] = items as [DerValue, DerValue, DerValue];
  const shaped = (...tags: number[]): boolean =>
    tags.every((tag, index) => items[index]?.tag === tag);

  if (shaped(INTEGER, SEQUENCE, OCTETS)) return privateKey(typeOf(second), third.content);
  if (shaped(SEQUENCE, BITS)) return publicKey(typeOf(first), second.content.subarray(1));
  // PKCS#1 has nine numbers, and a DSA key six.
  if (shaped(INTEGER, INTEGER, INTEGER))
    return privateKey(items.length >= 9 ? "RSA" : undefined, bytes);
  if (shaped(INTEGER, OCTETS, SEC1_CURVE)) {
    const curve = toHex(third.content);
    return privateKey(curve === P256 ? "EC" : curve === SM2_CURVE ? "SM2" : undefined, bytes);
  }
  if (shaped(INTEGER, OCTETS)) return privateKey("EC", bytes);
  if (shaped(INTEGER, INTEGER)) return publicKey("RSA", bytes);
  if (shaped(SEQUENCE, SEQUENCE, BITS)) {
    // RFC 5280 section 4.1: the key is the sixth field after the optional version.
    const fields = derSequence(first.whole);
    const key = fields[fields[0]?.tag === INTEGER ? 5 : 6];
    return key && fromDer(key.whole);
  }
  return undefined;
}

function fromJwk(text: string): KeyData | undefined {
  // `alg`, `use` and `key_ops` are left out: they would make WebCrypto refuse a fitting key.
  const { kty, crv, n, e, x, y, d, p, q, dp, dq, qi, k } = JSON.parse(text) as JWK;
  if (typeof kty !== "string") return undefined;
  const data = JSON.parse(JSON.stringify({ kty, crv, n, e, x, y, d, p, q, dp, dq, qi })) as JWK;
  const type =
    kty === "RSA" ? "RSA" : crv === "P-256" ? "EC" : crv === "Ed25519" ? "OKP" : undefined;
  return { format: "jwk", data, type, private: [d, p, q, k].some((part) => part !== undefined) };
}

/** A JWK's members, as .NET's `ToXmlString` names them. */
const XML_NAMES = {
  n: "Modulus",
  e: "Exponent",
  d: "D",
  p: "P",
  q: "Q",
  dp: "DP",
  dq: "DQ",
  qi: "InverseQ",
};

function fromRsaKeyValue(text: string): KeyData | undefined {
  const jwk: Record<string, string> = { kty: "RSA" };
  for (const [member, name] of Object.entries(XML_NAMES)) {
    const digits = new RegExp(`<(?:\\w+:)?${name}>([^<]+)</`).exec(text)?.[1]?.replace(/\s/g, "");
    // .NET pads its numbers and Java adds a sign byte, where a JWK allows neither.
    if (digits) jwk[member] = toBase64Url(withoutLeadingZeros(fromBase64(digits)));
  }
  return jwk.n && jwk.e ? fromJwk(JSON.stringify(jwk)) : undefined;
}

/** Reads a key as people paste it, in any form that says what it is. Undefined if it holds none. */
export function readKey(pasted: string): KeyData | undefined {
  const text = unescaped(pasted);
  if (text.startsWith("{")) return attempt(() => fromJwk(pasted)) ?? attempt(() => fromJwk(text));
  if (text.startsWith("<")) return attempt(() => fromRsaKeyValue(text));
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z\d ]+)-----([^-]*)-----END/g)];
  const block =
    blocks.find(([, label]) => label?.includes("PRIVATE")) ??
    blocks.find(([, label]) => !label?.endsWith(" PARAMETERS"));
  const bytes = attempt(() => fromBase64((block?.[2] ?? text).replace(/\s/g, "")));
  if (!bytes?.length) return undefined;
  // Secret managers often hand out a whole PEM or JWK file as Base64.
  return bytes[0] === SEQUENCE ? fromDer(bytes) : readKey(textOf(bytes));
}

/** The bytes of a text in hex. OpenSSL prints colons between them. */
export const readHex = (pasted: string): Bytes | undefined =>
  attempt(() => fromHex(unescaped(pasted).replace(/^0x|:/g, "")));

/** Bytes that their owner calls a public key: Ed25519's 32, an SM2 point, or SPKI. */
export function asPublicKey(bytes: Bytes): KeyData | undefined {
  if (bytes.length === 32) return publicKey("OKP", bytes);
  const isPoint = [33, 64, 65].includes(bytes.length);
  return isPoint ? publicKey("SM2", bytes) : fromDer(bytes);
}

/** Bytes that their owner calls an SM2 private key. Java's BigInteger adds or drops a zero byte. */
export function asSm2PrivateKey(bytes: Bytes): KeyData | undefined {
  const isNumber = bytes.length >= 31 && withoutLeadingZeros(bytes).length <= 32;
  const key = isNumber ? ({ type: "SM2", private: true, data: bytes } as const) : fromDer(bytes);
  return key?.private ? key : undefined;
}

/** Whether a text holds private material, even unusable: encrypted, cut short, or in a JWKS. */
export function isPrivate(pasted: string): boolean {
  const text = unescaped(pasted);
  if (/PRIVATE KEY|"[dk]"\s*:|<(\w+:)?[DPQ]>[^<]/.test(text)) return true;
  const hex = readHex(text);
  const key = readKey(pasted) ?? (hex && asPublicKey(hex));
  if (key) return key.private;
  const isAesKey = [16, 24, 32].includes(attempt(() => fromBase64(text).length) ?? 0);
  return isAesKey || isKeyStore(text);
}
