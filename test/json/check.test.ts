import fc from "fast-check";
import { expect, it } from "vitest";
import { concat, textOf, utf8 } from "../../src/bytes/bytes.ts";
import { checkJson, MAX_DEPTH } from "../../src/json/scan/check.ts";
import { cuts, holds, outcome } from "../bytes/chunks.ts";
import { damaged, document } from "./documents.ts";

function parses(bytes) {
  try {
    JSON.parse(new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes));
    return true;
  } catch {
    return false;
  }
}

it("passes a document's own bytes, less the whitespace around it", () => {
  holds(
    fc.property(document, cuts, (text, sizes) => outcome(checkJson(), text, sizes) === text.trim()),
  );
});

it("accepts exactly what JSON.parse accepts", () => {
  holds(
    fc.property(
      damaged,
      (bytes) => outcome(checkJson(), bytes).startsWith("invalid_") !== parses(bytes),
    ),
    4000,
  );
});

it("finds the same fault at the same byte wherever chunks are cut", () => {
  holds(
    fc.property(damaged, cuts, (bytes, sizes) => {
      expect(outcome(checkJson(), bytes, sizes)).toBe(outcome(checkJson(), bytes));
    }),
    2000,
  );
});

it.each([
  ["", "a value at byte 0"],
  [" \n", "a value at byte 2"],
  ["[1,]", "a value at byte 3"],
  ["[1}", "a comma or a closing bracket at byte 2"],
  ['{"a" 1}', "a colon at byte 5"],
  ['{"a":1,}', "a name at byte 7"],
  ["01", "the end of the document at byte 1"],
  ["1.", "a digit at byte 2"],
  ["falsy", "a value at byte 4"],
  ["[é]", 'a value or "]" at byte 1'],
  ['"\\u12g4"', "a character, an escape or a closing quote at byte 5"],
  ["{}\0", "the end of the document at byte 2"],
])("says where %j goes wrong and what it expected", (text, expected) => {
  expect(outcome(checkJson(), text)).toBe(`invalid_json: expected ${expected}`);
});

it("blames the text when the wrong byte is not UTF-8, even outside a string", () => {
  expect(outcome(checkJson(), Uint8Array.of(0x5b, 0xe5, 0x5d), [1])).toBe(
    "invalid_text: expected UTF-8 at byte 1",
  );
});

it("takes nesting up to the limit and no deeper", () => {
  const nested = (depth) => `${'{"a":['.repeat(depth / 2)}${"]}".repeat(depth / 2)}`;
  expect(outcome(checkJson(), nested(MAX_DEPTH), [7])).toBe(nested(MAX_DEPTH));
  expect(outcome(checkJson(), `[${nested(MAX_DEPTH)}]`)).toMatch(/^too_deep/);
});

it("takes a large chunk whatever token falls on the edge of the kernel's window", () => {
  const unit = '{"中\\u0041":[false,-1.5e+3,"😀"]},';
  for (let shift = 0; shift < utf8(unit).length; shift++) {
    const text = `[${" ".repeat(shift)}${unit.repeat(4000)}0]`;
    expect(outcome(checkJson(), text) === text).toBe(true);
  }
});

it("emits nothing from a push that throws", () => {
  const out = [];
  expect(() => checkJson().push(utf8(`[${"1,".repeat(100_000)}x`), out)).toThrow();
  expect(out).toEqual([]);
});

it("keeps interleaved and abandoned streams apart", () => {
  const streams = ['[[{"a":"中"}],true]', '{"b":{"c":[1e5]}}'].map((text) => ({
    text,
    to: checkJson(),
    out: [],
  }));
  for (let at = 0; at < 24; at++) {
    for (const { text, to, out } of streams) to.push(utf8(text).slice(at, at + 1), out);
    checkJson().push(utf8('[{"x":[["\\u00'), []);
  }
  for (const { text, to, out } of streams) {
    to.end(out);
    expect(textOf(concat(out))).toBe(text);
  }
});
