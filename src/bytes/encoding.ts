import { attempt, badRequest } from "../fault.ts";
import { type Bytes, type Transformer, textOf, transform } from "./bytes.ts";
import { type Conversion, convert, INPUT, kernel, memory, Windows } from "./kernel.ts";

export const ENCODINGS = ["base64", "base64url", "hex", "HEX", "url", "rfc3986"] as const;

export type Encoding = (typeof ENCODINGS)[number];

/** How many characters each encoding makes of a byte, at the most. */
export const GROWTH: Record<Encoding, number> = {
  base64: 4 / 3,
  base64url: 4 / 3,
  hex: 2,
  HEX: 2,
  url: 3,
  rfc3986: 3,
};

/** Each encoding's loop in the kernel, and the number of bytes that it encodes together. */
const CONVERSIONS: Record<Encoding, [conversion: Conversion, group: number]> = {
  base64: [kernel.base64, 3],
  base64url: [kernel.base64url, 3],
  hex: [kernel.hex, 1],
  HEX: [kernel.upperHex, 1],
  url: [kernel.url, 1],
  rfc3986: [kernel.rfc3986, 1],
};

class Encoder extends Windows<Bytes[]> implements Transformer {
  readonly #conversion: Conversion;
  readonly #group: number;

  /** `group` is the number of bytes that are encoded together. */
  constructor(conversion: Conversion, group: number) {
    super();
    this.#conversion = conversion;
    this.#group = group;
  }

  protected window(length: number, out: Bytes[]): number {
    const whole = length - (length % this.#group);
    convert(this.#conversion, whole, out);
    return whole;
  }

  end(out: Bytes[]): void {
    memory.set(this.rest, INPUT);
    convert(this.#conversion, this.rest.length, out);
  }
}

function chain(first: Transformer, second: Transformer): Transformer {
  return {
    push(chunk, out) {
      const between: Bytes[] = [];
      first.push(chunk, between);
      for (const piece of between) second.push(piece, out);
    },
    end(out) {
      const between: Bytes[] = [];
      first.end(between);
      for (const piece of between) second.push(piece, out);
      second.end(out);
    },
  };
}

const UNCHANGED: Transformer = { push: (chunk, out) => void out.push(chunk), end() {} };

/**
 * Applies the encodings in order. `base64url` has no padding, `url` is Java's `URLEncoder`, and
 * `rfc3986` escapes all but that RFC's unreserved characters.
 *
 * @example
 * transform(encoder(["base64", "url"]), utf8("hi")); // aGk%3D
 */
export function encoder(names: readonly Encoding[]): Transformer {
  const [name, next] = names;
  if (name === undefined) return UNCHANGED;
  // The two percent-encodings agree on every character of Base64.
  const fused = name === "base64" && (next === "url" || next === "rfc3986");
  const first = fused ? new Encoder(kernel.base64ThenUrl, 3) : new Encoder(...CONVERSIONS[name]);
  const used = fused ? 2 : 1;
  return names.length > used ? chain(first, encoder(names.slice(used))) : first;
}

/** The encoded bytes as a string. There must be at least one encoding. */
export const encodeToText = (names: readonly Encoding[], bytes: Bytes): string =>
  textOf(transform(encoder(names), bytes));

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
