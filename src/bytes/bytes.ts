export type Bytes = Uint8Array<ArrayBuffer>;

export const NO_BYTES: Bytes = new Uint8Array(0);

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export const utf8 = (text: string): Bytes => encoder.encode(text);

/** For bytes that are known to be valid UTF-8. */
export const textOf = (bytes: Bytes): string => decoder.decode(bytes);

export function sizeOf(chunks: readonly Bytes[]): number {
  let size = 0;
  for (const chunk of chunks) size += chunk.length;
  return size;
}

export function concat(chunks: readonly Bytes[]): Bytes {
  if (chunks.length <= 1) return chunks[0] ?? NO_BYTES;
  const whole = new Uint8Array(sizeOf(chunks));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

/** Compares in a time that does not depend on where the bytes differ. */
export function sameBytes(a: Bytes, b: Bytes): boolean {
  let difference = a.length ^ b.length;
  for (const [index, byte] of a.entries()) difference |= byte ^ (b[index] ?? 0);
  return difference === 0;
}
