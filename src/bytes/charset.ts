import { Fault } from "../fault.ts";
import { type Bytes, utf8 } from "./bytes.ts";
import type { Transformer } from "./transformer.ts";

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
  if (name === "utf-8") return name;
  try {
    return new TextDecoder(ALIASES.get(name) ?? name).encoding;
  } catch {
    return undefined;
  }
}

/** The charset that a byte-order mark declares, and the mark's length. */
export function byteOrderMark(start: Bytes): [charset: string, length: number] | undefined {
  if (start[0] === 0xef && start[1] === 0xbb && start[2] === 0xbf) return ["utf-8", 3];
  if (start[0] === 0xff && start[1] === 0xfe) return ["utf-16le", 2];
  if (start[0] === 0xfe && start[1] === 0xff) return ["utf-16be", 2];
  return undefined;
}

/** The charset of text with no mark. In UTF-16, an ASCII character at its start has a zero byte. */
export const unmarkedCharset = (start: Bytes): string =>
  start[0] === 0 ? "utf-16be" : start[1] === 0 ? "utf-16le" : "utf-8";

/** Converts text to UTF-8, and refuses bytes that are not valid in its charset. */
export function toUtf8(charset: string): Transformer {
  const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true });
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

/**
 * Reads a file as editors save it: UTF-8, or UTF-16 with or without its mark. Undefined if it is
 * neither.
 */
export function fileText(bytes: Bytes): string | undefined {
  const unmarked = unmarkedCharset(bytes);
  try {
    return new TextDecoder(byteOrderMark(bytes)?.[0] ?? unmarked, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
