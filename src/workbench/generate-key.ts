import { generateKeyPair, randomBytes } from "node:crypto";
import { promisify } from "node:util";
import type { KeyType } from "../crypto/algorithms.ts";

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
