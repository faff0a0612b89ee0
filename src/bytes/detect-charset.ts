import { Fault } from "../fault.ts";
import type { Bytes } from "./bytes.ts";
import { byteOrderMark, charsetNamed, toUtf8, unmarkedCharset } from "./charset.ts";
import { transform } from "./transformer.ts";

/**
 * An accent or vowel sign with no letter to carry it. Text never has one, but two bytes of another
 * charset can spell one in UTF-8: 值 in GBK is D6 B5, which is also the Hebrew point U+05B5.
 */
const STRAY_MARK = /(?=[\u0300-\u07ff])(?<![\p{L}\p{M}])\p{M}/u;

/** It keeps a leading U+FEFF, which is data anywhere but at the start of a body. */
const strictDecoder = (charset: string): TextDecoder =>
  new TextDecoder(charset, { fatal: true, ignoreBOM: true });

/** The text, or undefined if the bytes are not valid in this charset. */
export function textIn(charset: string, bytes: Bytes): string | undefined {
  try {
    return strictDecoder(charset).decode(bytes);
  } catch {
    return undefined;
  }
}

/**
 * The decoder for text whose label may be wrong: senders often call UTF-8 ISO-8859-1 or GBK. So
 * valid UTF-8 is UTF-8, and other bytes are in the first other charset that `labels` yields.
 * Throws `invalid_text`.
 */
export function decoderFor(bytes: Bytes, labels: () => Iterable<string | undefined>): TextDecoder {
  const asUtf8 = textIn("utf-8", bytes);
  if (asUtf8 !== undefined && !STRAY_MARK.test(asUtf8)) return strictDecoder("utf-8");
  const label = [...labels()].find((each) => each && charsetNamed(each) !== "utf-8");
  const charset = label && charsetNamed(label);
  // UTF-16 would read the ASCII around the text as other characters.
  if (charset && !charset.startsWith("utf-16") && textIn(charset, bytes) !== undefined) {
    return strictDecoder(charset);
  }
  if (asUtf8 !== undefined) return strictDecoder("utf-8");
  const why = charset
    ? `nor valid ${charset}`
    : "and no other charset that can be read is declared";
  throw new Fault("invalid_text", `the text is not UTF-8, ${why}`);
}

/**
 * Drops a byte-order mark, and converts UTF-16, which shows by its mark or by an ASCII character at
 * its start. What is left spells ASCII as ASCII, so that its syntax can be read byte by byte.
 */
export function asciiCompatible(bytes: Bytes): Bytes {
  const unmarked = unmarkedCharset(bytes);
  const [charset, markLength] = byteOrderMark(bytes) ?? [unmarked, 0];
  const text = bytes.subarray(markLength);
  return charset === "utf-8" ? text : transform(toUtf8(charset), text);
}
