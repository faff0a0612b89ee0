import { type Bytes, utf8 } from "../bytes/bytes.ts";
import { decode } from "../bytes/encoding.ts";

const PAIRS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

export const toHex = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => PAIRS[byte]).join("");

export const fromHex = (text: string): Bytes => decode(["hex"], utf8(text));
