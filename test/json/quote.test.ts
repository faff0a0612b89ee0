import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { expect, it } from "vitest";
import { concat, utf8 } from "../../src/bytes/bytes.ts";
import { checkText, quoteText } from "../../src/json/scan/quote.ts";
import { cuts, holds, outcome } from "../bytes/chunks.ts";

const text = fc.oneof(
  fc.string({ unit: "binary", maxLength: 80, size: "max" }),
  fc.string({ unit: "binary-ascii", maxLength: 200, size: "max" }),
);

it("quotes text as JSON.stringify does, wherever chunks are cut", () => {
  holds(
    fc.property(
      text,
      cuts,
      (text, sizes) => outcome(quoteText(), text, sizes) === JSON.stringify(text),
    ),
  );
});

it("quotes a large chunk in which every byte needs the longest escape", () => {
  const controls = "\x01".repeat(150_000);
  expect(outcome(quoteText(), controls) === JSON.stringify(controls)).toBe(true);
});

it("passes valid text unchanged", () => {
  holds(fc.property(text, cuts, (text, sizes) => outcome(checkText(), text, sizes) === text));
});

it("agrees with isUtf8 on the bytes at the edges of each range, at any position", () => {
  const lead = fc.constantFrom(
    0x41,
    0x80,
    0xc0,
    0xc1,
    0xc2,
    0xdf,
    0xe0,
    0xe1,
    0xed,
    0xef,
    0xf0,
    0xf1,
    0xf4,
    0xf5,
    0xff,
  );
  const tail = fc.array(fc.constantFrom(0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc2), {
    maxLength: 3,
  });
  holds(
    fc.property(
      fc.nat(130),
      lead,
      tail,
      fc.constantFrom(0, 130),
      cuts,
      (before, lead, tail, after, sizes) => {
        const bytes = concat([
          utf8("a".repeat(before)),
          Uint8Array.of(lead, ...tail),
          utf8("a".repeat(after)),
        ]);
        const result = outcome(checkText(), bytes);
        expect(result.startsWith("invalid_text")).toBe(!isUtf8(bytes));
        expect(outcome(checkText(), bytes, sizes)).toBe(result);
      },
    ),
    5000,
  );
});

it("refuses to quote text that ends inside a character", () => {
  expect(outcome(quoteText(), utf8("a中").slice(0, 3))).toBe(
    "invalid_text: expected UTF-8 at byte 1",
  );
});
