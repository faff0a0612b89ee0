// Makes keys, and writes their public halves.

import {
  createPrivateKey,
  createPublicKey,
  generateKeyPair,
  type JsonWebKey,
  type KeyObject,
  randomBytes,
} from "node:crypto";
import { promisify } from "node:util";
import { NO_BYTES, textOf } from "../bytes/bytes.ts";
import type { KeyType } from "../crypto/algorithms.ts";
import { asSm2PrivateKey, type KeyData, readHex, readKey } from "../crypto/read.ts";
import { backUp, exists, readBytes, replaceFile } from "./files.ts";

export interface NewKey {
  /** A private key as PKCS#8 PEM, or a shared secret. */
  secret: string;
  /** A pair's public half, as SPKI PEM. */
  publicKey?: string;
}

const generate = promisify(generateKeyPair);

/** A new key of this type, written as the Worker reads it by default. `bits` is for RSA. */
export async function generateKey(type: KeyType, bits = 2048): Promise<NewKey> {
  if (type === "AES") return { secret: randomBytes(32).toString("base64") };
  if (type === "SM4") return { secret: randomBytes(16).toString("base64") };
  if (type === "HMAC") return { secret: randomBytes(32).toString("hex") };
  const { privateKey, publicKey } = await (type === "RSA"
    ? generate("rsa", { modulusLength: bits })
    : type === "OKP"
      ? generate("ed25519")
      : generate("ec", { namedCurve: type === "SM2" ? "SM2" : "P-256" }));
  return {
    secret: `${privateKey.export({ type: "pkcs8", format: "pem" })}`,
    publicKey: `${publicKey.export({ type: "spki", format: "pem" })}`,
  };
}

/** An SM2 public key in SPKI is these bytes, and then its point. */
const SM2_SPKI = "3059301306072a8648ce3d020106082a811ccf5501822d034200";

export const fromSpki = (key: Buffer): KeyObject =>
  createPublicKey({ key, format: "der", type: "spki" });

async function publicKeyOf(key: KeyData): Promise<KeyObject> {
  if (key.type === "SM2") {
    const { completeSm2Key } = await import("../crypto/sm.ts");
    return fromSpki(Buffer.from(SM2_SPKI + completeSm2Key(key.data, key.private).publicHex, "hex"));
  }
  if (key.format === "jwk") return createPublicKey({ key: key.data as JsonWebKey, format: "jwk" });
  const der = Buffer.from(key.data);
  if (key.format === "spki") return fromSpki(der);
  return createPublicKey(createPrivateKey({ key: der, format: "der", type: "pkcs8" }));
}

/**
 * The public half of a key pair in any form that the Worker reads, as SPKI PEM. Undefined for a
 * shared secret or a damaged key. Bare hex could be either, so it counts only where `type` is SM2.
 */
export async function publicPem(text: string, type?: KeyType): Promise<string | undefined> {
  try {
    const hex = type === "SM2" ? readHex(text) : undefined;
    const key = readKey(text) ?? (hex && asSm2PrivateKey(hex));
    return key?.type && `${(await publicKeyOf(key)).export({ type: "spki", format: "pem" })}`;
  } catch {
    return undefined;
  }
}

/** Writes a public key. If the file holds something else, resolves to the name of its backup. */
export async function savePublicKey(file: string, pem: string): Promise<string | undefined> {
  const old = (await exists(file)) ? await readBytes(file) : NO_BYTES;
  // Only its owner can read the backup: the file may have been a private key, named by mistake.
  const backup = old.length > 0 && textOf(old) !== pem ? await backUp(file, old, 0o600) : undefined;
  await replaceFile(file, pem);
  return backup;
}
