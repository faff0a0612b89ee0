import { type Bytes, textOf } from "./bytes.ts";
import { type Conversion, convert, INPUT, kernel, memory, Windows } from "./kernel.ts";
import { type Transformer, transform } from "./transformer.ts";

export const ENCODINGS = ["base64", "base64url", "hex", "HEX", "url", "rfc3986"] as const;

export type Encoding = (typeof ENCODINGS)[number];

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
