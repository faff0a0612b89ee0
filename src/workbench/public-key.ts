import { createPrivateKey, createPublicKey, type JsonWebKey, type KeyObject } from "node:crypto";
import type { KeyType } from "../crypto/algorithms.ts";
import { asSm2PrivateKey, type KeyData, readHex, readKey } from "../crypto/read.ts";
import { exists, freeBackupName, readBytes, replaceFile } from "./files.ts";

/** An SM2 public key in SPKI is these bytes, and then its point. */
const SM2_SPKI = "3059301306072a8648ce3d020106082a811ccf5501822d034200";

const fromSpki = (key: Buffer): KeyObject => createPublicKey({ key, format: "der", type: "spki" });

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
  const old = (await exists(file)) ? Buffer.from(await readBytes(file)) : undefined;
  const backup = old?.length && `${old}` !== pem ? await freeBackupName(file) : undefined;
  // The file may have been a private key, named by mistake.
  if (old && backup) await replaceFile(backup, old, 0o600);
  await replaceFile(file, pem);
  return backup;
}
