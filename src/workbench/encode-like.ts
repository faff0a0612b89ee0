import type { Bytes } from "../bytes/bytes.ts";
import { byteOrderMark, unmarkedCharset } from "../bytes/charset.ts";

/** The text in the encoding of the old bytes, with their byte-order mark if they had one. */
export function encodeLike(old: Bytes, text: string): Buffer {
  const [marked] = byteOrderMark(old) ?? [];
  const charset = marked ?? unmarkedCharset(old);
  const bytes = Buffer.from(
    marked ? `\ufeff${text}` : text,
    charset === "utf-8" ? "utf8" : "utf16le",
  );
  return charset === "utf-16be" ? bytes.swap16() : bytes;
}
