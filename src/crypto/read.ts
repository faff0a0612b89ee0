import { type Bytes, textOf, utf8 } from "../bytes/bytes.ts";
import { decode, fromBase64 } from "../bytes/decode.ts";
import type { KeyType } from "./algorithms.ts";
import { BITS, type DerValue, der, derSequence, INTEGER, OCTETS, SEQUENCE } from "./der.ts";

/** A key in one of the forms that WebCrypto imports. Its type is undefined if no algorithm here takes it. */
export type KeyData = { type: KeyType | undefined; private: boolean } & (
  | { format: "pkcs8" | "spki"; data: Bytes }
  | { format: "jwk"; data: JsonWebKey }
);

// AlgorithmIdentifiers: rsaEncryption, id-ecPublicKey on P-256, id-Ed25519.
const P256 = "06082a8648ce3d030107";
const IDENTIFIERS = {
  RSA: "300d06092a864886f70d0101010500",
  EC: `301306072a8648ce3d0201${P256}`,
  OKP: "300506032b6570",
};
/** rsaEncryption or id-RSASSA-PSS, with any parameters: the numbers inside are the same. */
const ANY_RSA = /^30..06092a864886f70d01010[1a]/;
const SEC1_CURVE = 0xa0;
const ZERO = Uint8Array.of(0);

type PairType = keyof typeof IDENTIFIERS;

const hexOf = (bytes: Bytes): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
const identifier = (type: PairType | undefined): Bytes =>
  decode(["hex"], utf8(type ? IDENTIFIERS[type] : ""));

function typeOf({ whole }: DerValue): PairType | undefined {
  const hex = hexOf(whole);
  return ANY_RSA.test(hex)
    ? "RSA"
    : (["EC", "OKP"] as const).find((type) => IDENTIFIERS[type] === hex);
}

// Both are built afresh, since runtimes differ on PKCS#8's second version, its attributes and the PSS label.
function pkcs8(type: PairType | undefined, key: Bytes): KeyData {
  const data = der(SEQUENCE, der(INTEGER, ZERO), identifier(type), der(OCTETS, key));
  return { format: "pkcs8", private: true, type, data };
}

function spki(type: PairType | undefined, bits: Bytes): KeyData {
  return { format: "spki", private: false, type, data: der(SEQUENCE, identifier(type), bits) };
}

/** Tells the container by its shape, since bare Base64 has no label and PEM labels are often wrong. */
function fromDer(bytes: Bytes): KeyData | undefined {
  const items = derSequence(bytes);
  const [first, second, third] = items as [DerValue, DerValue, DerValue];
  const shaped = (...tags: number[]): boolean =>
    tags.every((tag, index) => items[index]?.tag === tag);

  if (shaped(INTEGER, SEQUENCE, OCTETS)) return pkcs8(typeOf(second), third.content);
  if (shaped(SEQUENCE, BITS)) return spki(typeOf(first), second.whole);
  if (shaped(INTEGER, INTEGER, INTEGER)) return pkcs8(items.length >= 9 ? "RSA" : undefined, bytes); // PKCS#1, not DSA
  if (shaped(INTEGER, OCTETS, SEC1_CURVE))
    return pkcs8(hexOf(third.content) === P256 ? "EC" : undefined, bytes);
  if (shaped(INTEGER, OCTETS)) return pkcs8("EC", bytes);
  if (shaped(INTEGER, INTEGER)) return spki("RSA", der(BITS, ZERO, bytes));
  if (shaped(SEQUENCE, SEQUENCE, BITS)) {
    // RFC 5280 section 4.1: the key is the sixth field after the optional version.
    const fields = derSequence(first.whole);
    const key = fields[fields[0]?.tag === INTEGER ? 5 : 6];
    return key && fromDer(key.whole);
  }
  return undefined;
}

function fromJwk(text: string): KeyData | undefined {
  // Only the key itself is taken: `alg`, `use` and `key_ops` would make WebCrypto refuse a fitting key.
  const { kty, crv, n, e, x, y, d, p, q, dp, dq, qi, k } = JSON.parse(text) as JsonWebKey;
  if (typeof kty !== "string") return undefined;
  const data = JSON.parse(
    JSON.stringify({ kty, crv, n, e, x, y, d, p, q, dp, dq, qi }),
  ) as JsonWebKey;
  const type = kty === "RSA" ? kty : crv === "P-256" ? "EC" : crv === "Ed25519" ? "OKP" : undefined;
  return { format: "jwk", data, type, private: [d, p, q, k].some((part) => part !== undefined) };
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Takes off the quotes and escapes that a text gains in a .env file or a JSON string. */
const unescaped = (pasted: string): string =>
  pasted
    .trim()
    .replace(/^(["'])(.*)\1$/s, "$2")
    .replace(/\\+([rn]?)/g, (_, lineBreak) => (lineBreak ? "\n" : ""));

/** Reads a key as people paste it. Undefined if the text holds none. */
export function readKey(pasted: string): KeyData | undefined {
  const text = unescaped(pasted);
  if (text.startsWith("{")) return attempt(() => fromJwk(pasted)) ?? attempt(() => fromJwk(text));
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z\d ]+)-----([^-]*)-----END/g)];
  const block =
    blocks.find(([, label]) => label?.includes("PRIVATE")) ??
    blocks.find(([, label]) => label !== "EC PARAMETERS");
  const bytes = attempt(() => fromBase64((block?.[2] ?? text).replace(/\s/g, "")));
  if (!bytes?.length) return undefined;
  // Secret managers often hand out a whole PEM or JWK file as Base64.
  return bytes[0] === SEQUENCE ? fromDer(bytes) : readKey(textOf(bytes));
}

/** The bytes of an AES key in Base64, if the text is one. */
export function readAesKey(text: string): Bytes | undefined {
  const bytes = attempt(() => fromBase64(unescaped(text)));
  return bytes && [16, 24, 32].includes(bytes.length) ? bytes : undefined;
}

/** Whether a text holds private material, also in a form that cannot be used: encrypted, cut short, or in a JWKS. */
export const isPrivate = (text: string): boolean =>
  /PRIVATE KEY|"[dk]"\s*:/.test(unescaped(text)) ||
  (readKey(text)?.private ?? readAesKey(text) !== undefined);
