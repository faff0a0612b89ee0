import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { utf8 } from "../../src/bytes/bytes.ts";
import { utf8OrLatin1 } from "../../src/bytes/charset.ts";
import { cuts, holds, outcome } from "./chunks.ts";

const latin1 = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));

describe("text that is UTF-8 or Latin-1", () => {
  it("keeps UTF-8, wherever its chunks end", () => {
    holds(
      fc.property(fc.string({ unit: "binary" }), cuts, (text, sizes) => {
        expect(outcome(utf8OrLatin1(), utf8(`a${text}`), sizes)).toBe(`a${text}`);
      }),
    );
  });

  it("converts Latin-1, wherever its chunks end", () => {
    const words = fc.string({ unit: fc.constantFrom(...'ab "ÃÉßéñü') });
    holds(
      fc.property(words, cuts, (text, sizes) => {
        expect(outcome(utf8OrLatin1(), latin1(text), sizes)).toBe(text);
      }),
    );
  });

  it("refuses Latin-1 after UTF-8 has been passed on", () => {
    expect(outcome(utf8OrLatin1(), latin1("Ã© é "), [3])).toMatch(/^invalid_text/);
  });
});
