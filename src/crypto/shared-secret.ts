import { type Bytes, concat, utf8 } from "../bytes/bytes.ts";
import { fromBase64 } from "../bytes/encoding.ts";
import { attempt } from "../fault.ts";
import { unescaped } from "./containers.ts";
import type { Algorithm } from "./descriptor.ts";
import { DIGESTS } from "./digests.ts";
import { fromHex, toHex } from "./hex.ts";
import { type Key, type KeyType, SECRET_ENCODINGS, type SecretEncoding } from "./key.ts";
import { readKey } from "./read.ts";

/** How a shared secret is written. */
export interface SecretSpelling {
  /** A label before it, such as `whsec_`, which is taken off if it is there. */
  prefix?: string | undefined;
  /** Default: Base64 for a cipher's key, and UTF-8 for a signature's. */
  encoding?: SecretEncoding | undefined;
}

const SIZES: Partial<Record<KeyType, { bytes: number[]; words: string }>> = {
  AES: { bytes: [16, 24, 32], words: "16, 24 or 32 bytes" },
  SM4: { bytes: [16], words: "16 bytes" },
};
const ENCODING_NAMES = { hex: "hex", base64: "Base64", utf8: "UTF-8" };

/** The lengths in bytes that a cipher's shared key may have. */
export const keySizesOf = ({ keyType }: Algorithm): readonly number[] =>
  SIZES[keyType]?.bytes ?? [];

/** Imports a shared secret's bytes, such as a session key's. */
export async function keyFromBytes(secret: Bytes, { web, purpose }: Algorithm): Promise<Key> {
  const digest = await DIGESTS.sha256.digest(concat([utf8("waxseal fingerprint\n"), secret]));
  const key = { secret, fingerprint: toHex(digest) };
  if (!web) return key;
  const usages =
    purpose === "signature" ? (["sign", "verify"] as const) : (["encrypt", "decrypt"] as const);
  return { ...key, crypto: await crypto.subtle.importKey("raw", secret, web, false, [...usages]) };
}

function withoutPrefix(text: string, prefix: string | undefined): string {
  if (!prefix) return text;
  // Whether a prefix was taken off shows in the signature. If it could end anywhere, whoever writes
  // the policy could spell the secret out, one letter at a time.
  if (/[A-Za-z\d+/]$/.test(prefix))
    throw new Error("the step's secret.prefix must end with a separator, such as _ or -");
  return text.startsWith(prefix) ? text.slice(prefix.length) : text;
}

function decodeSecret(text: string, { prefix, encoding }: SecretSpelling): Bytes | undefined {
  if (encoding === "utf8") return utf8(withoutPrefix(text, prefix));
  const digits = withoutPrefix(unescaped(text), prefix);
  return attempt(() => (encoding === "hex" ? fromHex(digits) : fromBase64(digits)));
}

async function importCipherKey(
  text: string,
  cipher: Algorithm,
  spelling: SecretSpelling,
): Promise<Key> {
  const fitting = (encoding: SecretEncoding): Bytes | undefined => {
    const bytes = decodeSecret(text, { ...spelling, encoding });
    return bytes && keySizesOf(cipher).includes(bytes.length) ? bytes : undefined;
  };
  const { encoding = "base64" } = spelling;
  const bytes = fitting(encoding);
  if (!bytes) {
    const other = SECRET_ENCODINGS.find(fitting);
    const advice = other ? `; if it is ${ENCODING_NAMES[other]}, write "encoding": "${other}"` : "";
    const size = SIZES[cipher.keyType]?.words;
    throw new Error(`it is not ${size} in ${ENCODING_NAMES[encoding]}${advice}`);
  }
  return keyFromBytes(bytes, cipher);
}

/** Whether a text, read as hex, would be a key for this cipher. */
export const isCipherKeyInHex = (text: string, cipher: Algorithm): boolean =>
  keySizesOf(cipher).includes(decodeSecret(text, { encoding: "hex" })?.length ?? 0);

/** Imports a shared secret's text. An error says what is wrong, and never quotes the text. */
export async function importShared(
  text: string,
  algorithm: Algorithm,
  spelling: SecretSpelling = {},
): Promise<Key> {
  if (algorithm.purpose === "encryption") return importCipherKey(text, algorithm, spelling);
  // Whoever holds a public key could forge an HMAC made with it.
  if (text.includes("-----BEGIN") || readKey(text))
    throw new Error(`${algorithm.name} needs a shared secret, not a key pair`);
  const { encoding = "utf8" } = spelling;
  const bytes = decodeSecret(text, { ...spelling, encoding });
  if (!bytes) throw new Error(`it is not ${ENCODING_NAMES[encoding]}`);
  if (bytes.length === 0) throw new Error("it holds no bytes");
  return keyFromBytes(bytes, algorithm);
}
