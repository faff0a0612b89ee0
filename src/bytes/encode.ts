import type { Bytes } from "./bytes.ts";
import { type Conversion, convert, INPUT, kernel, memory, Windows } from "./kernel.ts";
import type { Transformer } from "./transformer.ts";

export type Encoding = "base64" | "base64url" | "hex" | "url";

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

/** Applies the encodings in order. `base64url` has no padding, `hex` is lower case, `url` is Java's `URLEncoder`. */
export function encoder(names: readonly Encoding[]): Transformer {
  const [name, next] = names;
  if (name === undefined) return UNCHANGED;
  const fused = name === "base64" && next === "url";
  const first = new Encoder(
    fused ? kernel.base64ThenUrl : kernel[name],
    name === "hex" || name === "url" ? 1 : 3,
  );
  const used = fused ? 2 : 1;
  return names.length > used ? chain(first, encoder(names.slice(used))) : first;
}
