import { type Bytes, concat } from "../bytes/bytes.ts";

export const [INTEGER, BITS, OCTETS, SEQUENCE] = [0x02, 0x03, 0x04, 0x30];

export interface DerValue {
  tag: number;
  content: Bytes;
  /** Tag, length and content. */
  whole: Bytes;
}

/** The values that fill `bytes` exactly (X.690 section 8.1), or none if they do not. */
function derValues(bytes: Bytes): DerValue[] {
  const values: DerValue[] = [];
  for (let at = 0; at < bytes.length; ) {
    let length = bytes[at + 1] ?? Number.POSITIVE_INFINITY;
    let start = at + 2;
    if (length > 0x84) return [];
    if (length >= 0x80) {
      start += length - 0x80;
      length = bytes.subarray(at + 2, start).reduce((sum, byte) => sum * 256 + byte, 0);
    }
    const end = start + length;
    if (end > bytes.length) return [];
    values.push({
      tag: bytes[at] as number,
      content: bytes.subarray(start, end),
      whole: bytes.subarray(at, end),
    });
    at = end;
  }
  return values;
}

/** The items of the one SEQUENCE that `bytes` is, or none. */
export function derSequence(bytes: Bytes): DerValue[] {
  const [outer, more] = derValues(bytes);
  return outer?.tag === SEQUENCE && !more ? derValues(outer.content) : [];
}

export function der(tag: number, ...parts: Bytes[]): Bytes {
  const content = concat(parts);
  const size = content.length;
  const length =
    size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return concat([Uint8Array.of(tag, ...length), content]);
}

/** A big-endian number without its leading zeros. Zero keeps one. */
export function withoutLeadingZeros(digits: Bytes): Bytes {
  const first = digits.findIndex((byte) => byte !== 0);
  return digits.subarray(first);
}

/** An unsigned big-endian number as an INTEGER, which is signed and as short as it can be. */
export function derInteger(number: Bytes): Bytes {
  const digits = withoutLeadingZeros(number);
  return der(INTEGER, new Uint8Array((digits[0] ?? 0) >> 7), digits);
}

// An ECDSA or SM2 signature is two numbers, r and s. Java and OpenSSL write them as a DER sequence;
// WebCrypto and JOSE put them side by side, in 32 bytes each.

/** r and s side by side, from either form. Undefined if the signature is in neither. */
export function sideBySide(signature: Bytes): Bytes | undefined {
  if (signature.length === 64) return signature;
  const numbers = derSequence(signature);
  if (numbers.length !== 2) return undefined;
  const joined = new Uint8Array(64);
  for (const [index, { tag, content }] of numbers.entries()) {
    const digits = content[0] === 0 ? content.subarray(1) : content;
    if (tag !== INTEGER || digits.length > 32) return undefined;
    joined.set(digits, 32 * (index + 1) - digits.length);
  }
  return joined;
}

/** The DER form of r and s side by side. */
export const asDer = (signature: Bytes): Bytes =>
  der(SEQUENCE, derInteger(signature.subarray(0, 32)), derInteger(signature.subarray(32)));
