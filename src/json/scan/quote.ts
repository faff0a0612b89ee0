import { type Bytes, type Transformer, utf8 } from "../../bytes/bytes.ts";
import { convert, kernel, Windows } from "../../bytes/kernel.ts";
import { Fault } from "../../fault.ts";

const QUOTE = utf8('"');

export const invalidText = (offset: number): Fault =>
  new Fault("invalid_text", `expected UTF-8 at byte ${offset}`);

/** Checks UTF-8, and escapes it if there is somewhere to put the result. */
class Text extends Windows<Bytes[] | undefined> {
  protected window(length: number, escaped: Bytes[] | undefined): number {
    const whole = kernel.wholeCharacters(length);
    if (kernel.textIsBroken()) throw invalidText(this.offset + whole);
    if (escaped) convert(kernel.escapeText, whole, escaped);
    return whole;
  }

  end(): void {
    if (this.rest.length > 0) throw invalidText(this.offset);
  }
}

/** Passes UTF-8 on as it is. Throws `invalid_text`. */
export function checkText(): Transformer {
  const text = new Text();
  return {
    push(chunk, out) {
      text.push(chunk, undefined);
      if (chunk.length > 0) out.push(chunk);
    },
    end: () => text.end(),
  };
}

/** Turns UTF-8 into one JSON string, escaped as `JSON.stringify` does. Throws `invalid_text`. */
export function quoteText(): Transformer {
  const text = new Text();
  let opened = false;
  return {
    push(chunk, out) {
      const pieces = opened ? [] : [QUOTE];
      text.push(chunk, pieces);
      opened = true;
      out.push(...pieces);
    },
    end(out) {
      text.end();
      if (!opened) out.push(QUOTE);
      out.push(QUOTE);
    },
  };
}
