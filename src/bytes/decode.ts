import { attempt, badRequest } from "../fault.ts";
import { type Bytes, textOf } from "./bytes.ts";
import type { Encoding } from "./encode.ts";

/**
 * Takes both alphabets, line breaks and missing padding. An inner space is a damaged `+`, so it is
 * refused.
 */
export function fromBase64(text: string): Bytes {
  const digits = text.trim().replace(/[\r\n\t]/g, "");
  if (digits.includes(" "))
    throw badRequest("not Base64: it holds a space, which is often a + that was URL-decoded");
  const binary = attempt(() => atob(digits.replaceAll("-", "+").replaceAll("_", "/")));
  if (binary === undefined) throw badRequest("not Base64");
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

function hexDigit(problem: string, code = 0): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const letter = code | 0x20;
  if (letter >= 0x61 && letter <= 0x66) return letter - 0x57;
  throw badRequest(problem);
}

/** The byte that two hex digits spell. */
export const hexByte = (
  high?: number,
  low?: number,
  problem = "a hex digit was expected",
): number => hexDigit(problem, high) * 16 + hexDigit(problem, low);

/** An encoder escapes line breaks, so bare ones at the end come from an editor or a shell. */
export function withoutFinalLineBreaks(bytes: Bytes): Bytes {
  let end = bytes.length;
  while (bytes[end - 1] === 0x0a || bytes[end - 1] === 0x0d) end--;
  return bytes.subarray(0, end);
}

function fromHex(text: string): Bytes {
  const digits = text.replace(/\s/g, "");
  if (digits.length % 2) throw badRequest("not hex: the number of digits is odd");
  return new Uint8Array(digits.length / 2).map((_, index) =>
    hexByte(digits.charCodeAt(2 * index), digits.charCodeAt(2 * index + 1)),
  );
}

/** What an unescaped `+` stands for in percent-encoded text. */
type Plus = "space" | "literal";

function fromPercent(text: Bytes, plus: Plus): Bytes {
  const input = withoutFinalLineBreaks(text);
  const bytes = new Uint8Array(input.length);
  let size = 0;
  for (let index = 0; index < input.length; index++) {
    const byte = input[index] as number;
    if (byte === 0x25) bytes[size++] = hexByte(input[++index], input[++index]);
    else bytes[size++] = byte === 0x2b && plus === "space" ? 0x20 : byte;
  }
  return bytes.subarray(0, size);
}

/**
 * Undoes `encoder(names)`. In `url`, a `+` is a space, unless the text inside is itself encoded,
 * as Base64 is, and so has no spaces. A caller that undoes the Base64 separately says so with
 * `plus: "literal"`.
 *
 * @example
 * decode(["url"], utf8("a+b")); // a b
 * decode(["url"], utf8("a+b"), { plus: "literal" }); // a+b
 */
export function decode(
  names: readonly Encoding[],
  input: Bytes,
  { plus = "space" }: { plus?: Plus } = {},
): Bytes {
  return names.reduceRight((bytes, name, index) => {
    switch (name) {
      case "base64":
      case "base64url":
        return fromBase64(textOf(bytes));
      case "hex":
      case "HEX":
        return fromHex(textOf(bytes));
      case "url":
        return fromPercent(bytes, index > 0 ? "literal" : plus);
      default:
        return fromPercent(bytes, "literal");
    }
  }, input);
}
