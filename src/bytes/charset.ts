import { attempt, Fault } from "../fault.ts";
import { type Bytes, concat, NO_BYTES, type Transformer, transform, utf8 } from "./bytes.ts";

// Names that Java and Windows use and the Encoding Standard lacks.
const ALIASES = new Map([
  ["cp936", "gbk"],
  ["ms936", "gbk"],
  ["cp932", "shift_jis"],
  ["cp950", "big5"],
  ["cp949", "euc-kr"],
  ["latin-1", "latin1"],
  ["utf8mb4", "utf-8"],
]);

/** The standard name of a charset, if it is one that can be read. */
export function charsetNamed(label: string): string | undefined {
  const name = label.trim().toLowerCase();
  return name === "utf-8"
    ? name
    : attempt(() => new TextDecoder(ALIASES.get(name) ?? name).encoding);
}

/** The charset that a byte-order mark declares, and the mark's length. */
export function byteOrderMark(start: Bytes): [charset: string, length: number] | undefined {
  if (start[0] === 0xef && start[1] === 0xbb && start[2] === 0xbf) return ["utf-8", 3];
  if (start[0] === 0xff && start[1] === 0xfe) return ["utf-16le", 2];
  if (start[0] === 0xfe && start[1] === 0xff) return ["utf-16be", 2];
  return undefined;
}

/** Whether a charset spells ASCII as ASCII, whatever stands before it. */
export const extendsAscii = (charset: string): boolean => !/^(utf-16|iso-2022)/.test(charset);

/** The charset of text with no mark. In UTF-16, an ASCII character at its start has a zero byte. */
export const unmarkedCharset = (start: Bytes): string =>
  start[0] === 0 ? "utf-16be" : start[1] === 0 ? "utf-16le" : "utf-8";

/** Converts text to UTF-8, and refuses bytes that are not valid in its charset. */
export function toUtf8(charset: string): Transformer {
  const decoder = strictDecoder(charset);
  const convert = (chunk?: Bytes): Bytes => {
    try {
      return utf8(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw new Fault("invalid_text", `the body is not valid ${charset}`);
    }
  };
  return {
    push: (chunk, out) => void out.push(convert(chunk)),
    end: (out) => void out.push(convert()),
  };
}

/** ISO-8859-1 and US-ASCII are what Tomcat and HttpClient call any text that was given no charset. */
export const isDefaultLabel = (label: string): boolean =>
  charsetNamed(label) === "windows-1252" && !label.includes("1252");

/**
 * Converts text that is either UTF-8 or Latin-1. The first chunk with a character beyond ASCII
 * decides, so the chunks' ends matter only to text that is valid UTF-8 in part.
 */
export function utf8OrLatin1(): Transformer {
  let converter: Transformer | undefined;
  /** What may be the start of a character in UTF-8. */
  let held = NO_BYTES;
  return {
    push(chunk, out) {
      if (converter) return converter.push(chunk, out);
      const bytes = held.length > 0 ? concat([held, chunk]) : chunk;
      const text = attempt(() => strictDecoder("utf-8").decode(bytes, { stream: true }));
      if (text === undefined || /[\u0080-\uffff]/.test(text)) {
        converter = toUtf8(text === undefined ? "windows-1252" : "utf-8");
        return converter.push(bytes, out);
      }
      out.push(bytes.subarray(0, text.length));
      held = bytes.subarray(text.length);
    },
    end(out) {
      if (converter) converter.end(out);
      else out.push(transform(toUtf8("windows-1252"), held));
    },
  };
}

/**
 * Reads a file as editors save it: UTF-8, or UTF-16 with or without its mark. Undefined if it is
 * neither.
 */
export function fileText(bytes: Bytes): string | undefined {
  const charset = byteOrderMark(bytes)?.[0] ?? unmarkedCharset(bytes);
  return attempt(() => new TextDecoder(charset, { fatal: true }).decode(bytes));
}

/**
 * An accent or vowel sign with no letter to carry it. Text never has one, but two bytes of another
 * charset can spell one in UTF-8: 值 in GBK is D6 B5, which is also the Hebrew point U+05B5.
 */
const STRAY_MARK = /(?=[\u0300-\u07ff])(?<![\p{L}\p{M}])\p{M}/u;

/** It keeps a leading U+FEFF, which is data anywhere but at the start of a body. */
const strictDecoder = (charset: string): TextDecoder =>
  new TextDecoder(charset, { fatal: true, ignoreBOM: true });

/** The text, or undefined if the bytes are not valid in this charset. */
const textIn = (charset: string, bytes: Bytes): string | undefined =>
  attempt(() => strictDecoder(charset).decode(bytes));

/** The decoder for this label, if the bytes are valid in it. */
function decoderIfValid(bytes: Bytes, label: string | undefined): TextDecoder | undefined {
  const charset = label && charsetNamed(label);
  // UTF-16 would read the ASCII around the text as other characters.
  if (!charset || charset.startsWith("utf-16")) return undefined;
  return textIn(charset, bytes) === undefined ? undefined : strictDecoder(charset);
}

/**
 * The decoder for a form or XML. `trusted` is the charset that the text names itself, and holds if
 * the bytes are valid in it. Labels are often wrong, and anyone on the way can change them, so
 * otherwise valid UTF-8 is UTF-8. Other bytes are in the first of `labels` that is not UTF-8.
 * Throws `invalid_text`.
 */
export function decoderFor(
  bytes: Bytes,
  trusted: string | undefined,
  labels: readonly (string | undefined)[],
): TextDecoder {
  const own = decoderIfValid(bytes, trusted);
  if (own) return own;
  const asUtf8 = textIn("utf-8", bytes);
  if (asUtf8 !== undefined && !STRAY_MARK.test(asUtf8)) return strictDecoder("utf-8");
  const label = labels.find((each) => each && charsetNamed(each) !== "utf-8");
  const labelled = decoderIfValid(bytes, label);
  if (labelled) return labelled;
  if (asUtf8 !== undefined) return strictDecoder("utf-8");
  const charset = label && charsetNamed(label);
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
  const [charset, markLength] = byteOrderMark(bytes) ?? [unmarkedCharset(bytes), 0];
  const text = bytes.subarray(markLength);
  return charset === "utf-8" ? text : transform(toUtf8(charset), text);
}
