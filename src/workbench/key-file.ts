import { fileText } from "../bytes/charset.ts";
import type { ClientKey } from "../client/keys.ts";
import { readKey } from "../crypto/read.ts";
import { decodeText, readBytes } from "./files.ts";
import { UserError } from "./user-error.ts";

export const isUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/**
 * A key from a file in any form that the Worker reads, from a DER file, or from the URL of a JWKS.
 */
export async function readKeyFile(path: string): Promise<ClientKey> {
  return isUrl(path) && URL.canParse(path) ? new URL(path) : readKeyText(path);
}

/** The text of a key file. DER becomes Base64. */
export async function readKeyText(path: string): Promise<string> {
  // Otherwise the "no such file" message would print the key.
  if (path.includes("-----") || readKey(path))
    throw new UserError("Name the file that holds a key, not the key itself.");
  const bytes = await readBytes(path);
  const base64 = Buffer.from(bytes).toString("base64");
  if (fileText(bytes) === undefined && readKey(base64)) return base64;
  // An editor's last line break is no part of a shared secret.
  return decodeText(bytes, path).replace(/[\r\n]+$/, "");
}
