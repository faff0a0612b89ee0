import type { Bytes } from "../bytes/bytes.ts";

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

export const randomBytes = (count: number): Bytes => crypto.getRandomValues(new Uint8Array(count));

/** Random letters and digits. Six bits choose one; the two spare values are thrown away. */
export function randomCharacters(count: number): string {
  let text = "";
  while (text.length < count) {
    for (const byte of randomBytes(count - text.length)) text += ALPHABET[byte & 63] ?? "";
  }
  return text;
}
