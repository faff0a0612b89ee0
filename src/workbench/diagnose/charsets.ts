import type { Bytes } from "../../bytes/bytes.ts";

/** What a platform's default charset is likely to be, where it is not UTF-8. */
export const LEGACY_CHARSETS = [
  "gbk",
  "big5",
  "shift_jis",
  "euc-kr",
  "windows-1252",
  "windows-1251",
];

const tables = new Map<string, Map<string, number[]>>();

export function decodeAs(charset: string, bytes: Uint8Array): string | undefined {
  try {
    // Streaming avoids a shortcut in some versions of Node, which reads windows-1252 as ISO 8859-1.
    const decoder = new TextDecoder(charset, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/**
 * Node only decodes these charsets, so an encoder is made by decoding every sequence of one or two
 * bytes.
 */
function tableOf(charset: string): Map<string, number[]> {
  const known = tables.get(charset);
  if (known) return known;
  const table = new Map<string, number[]>();
  const decoder = new TextDecoder(charset);
  const add = (...bytes: number[]): boolean => {
    const text = decoder.decode(Uint8Array.from(bytes), { stream: true }) + decoder.decode();
    if (text.length !== 1 || text === "\ufffd") return false;
    if (!table.has(text)) table.set(text, bytes);
    return true;
  };
  for (let lead = 0; lead < 0x100; lead++) {
    if (lead < 0x80) table.set(String.fromCharCode(lead), [lead]);
    else if (!add(lead)) for (let trail = 0x40; trail < 0xff; trail++) add(lead, trail);
  }
  tables.set(charset, table);
  return table;
}

/** As Java's `getBytes`, which writes ? for a character that the charset lacks. */
export function encodeAs(charset: string, text: string): Bytes {
  const table = tableOf(charset);
  return Uint8Array.from([...text].flatMap((character) => table.get(character) ?? 0x3f));
}
