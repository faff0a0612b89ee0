import { type Bytes, textOf, utf8 } from "../bytes/bytes.ts";
import { decode, fromBase64 } from "../bytes/decode.ts";
import type { KeyType } from "./algorithms.ts";
import { BITS, type DerValue, der, derSequence, INTEGER, OCTETS, SEQUENCE } from "./der.ts";

/** A key in one of the forms that WebCrypto imports. */
export type KeyData = { type: KeyType | undefined; private: boolean } & (
  | { format: "pkcs8" | "spki"; data: Bytes }
  | { format: "jwk"; data: JsonWebKey }
);

// AlgorithmIdentifiers: rsaEncryption, id-ecPublicKey on P-256, id-Ed25519.
const IDENTIFIERS = {
  RSA: "300d06092a864886f70d0101010500",
  EC: "301306072a8648ce3d020106082a8648ce3d030107",
  OKP: "300506032b6570",
} as const;
const identifier = (type: keyof typeof IDENTIFIERS): Bytes => decode(["hex"], utf8(IDENTIFIERS[type]));
const ZERO = Uint8Array.of(0);

function typeOf(algorithm: DerValue | undefined): KeyType | undefined {
  return (["RSA", "EC", "OKP"] as const).find((type) => identifier(type).join() === algorithm?.whole.join());
}

/** Tells the container by its shape, since bare Base64 has no label and PEM labels are often wrong. */
function fromDer(bytes: Bytes): KeyData | undefined {
  const items = derSequence(bytes);
  const shaped = (...tags: number[]): boolean => tags.every((tag, index) => items[index]?.tag === tag);
  const wrapPrivate = (type: "RSA" | "EC"): KeyData | undefined =>
    fromDer(der(SEQUENCE, der(INTEGER, ZERO), identifier(type), der(OCTETS, bytes)));

  if (shaped(INTEGER, SEQUENCE, OCTETS)) return { format: "pkcs8", data: bytes, private: true, type: typeOf(items[1]) };
  if (shaped(SEQUENCE, BITS)) return { format: "spki", data: bytes, private: false, type: typeOf(items[0]) };
  if (shaped(INTEGER, INTEGER, INTEGER)) return wrapPrivate("RSA"); // PKCS#1
  if (shaped(INTEGER, OCTETS)) return wrapPrivate("EC"); // SEC1
  if (shaped(INTEGER, INTEGER)) return fromDer(der(SEQUENCE, identifier("RSA"), der(BITS, ZERO, bytes)));
  if (shaped(SEQUENCE, SEQUENCE, BITS)) {
    // RFC 5280 section 4.1: the key is the sixth field after the optional version.
    const fields = derSequence((items[0] as DerValue).whole);
    const key = fields[fields[0]?.tag === INTEGER ? 5 : 6];
    return key && fromDer(key.whole);
  }
  return undefined;
}

function fromJwk(text: string): KeyData | undefined {
  // Only the key itself is taken: `alg`, `use` and `key_ops` would make WebCrypto refuse a fitting key.
  const { kty, crv, n, e, x, y, d, p, q, dp, dq, qi, k } = JSON.parse(text) as JsonWebKey;
  if (typeof kty !== "string") return undefined;
  const data = JSON.parse(JSON.stringify({ kty, crv, n, e, x, y, d, p, q, dp, dq, qi })) as JsonWebKey;
  const type = kty === "RSA" ? kty : crv === "P-256" ? "EC" : crv === "Ed25519" ? "OKP" : undefined;
  return { format: "jwk", data, type, private: [d, p, q, k].some((part) => part !== undefined) };
}

/** Reads a key as people paste it. Undefined if the text holds none. */
export function readKey(pasted: string): KeyData | undefined {
  const text = pasted.trim().replace(/^(["'])(.*)\1$/s, "$2");
  try {
    if (text.startsWith("{")) return fromJwk(text);
    const plain = text.replace(/\\+[rn]/g, "\n");
    const blocks = [...plain.matchAll(/-----BEGIN ([A-Z\d ]+)-----([^-]*)-----END/g)];
    const block =
      blocks.find(([, label]) => label?.includes("PRIVATE")) ?? blocks.find(([, label]) => label !== "EC PARAMETERS");
    const bytes = fromBase64((block?.[2] ?? plain).replace(/\s/g, ""));
    // Secret managers often hand out a whole PEM file as Base64.
    return bytes[0] === 0x2d ? readKey(textOf(bytes)) : fromDer(bytes);
  } catch {
    return undefined;
  }
}

/** The bytes of an AES key in Base64, if the text is one. */
export function readAesKey(text: string): Bytes | undefined {
  try {
    const bytes = fromBase64(text);
    return [16, 24, 32].includes(bytes.length) ? bytes : undefined;
  } catch {
    return undefined;
  }
}
