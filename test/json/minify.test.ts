import fc from "fast-check";
import { expect, it } from "vitest";
import { textOf, utf8 } from "../../src/bytes/bytes.ts";
import { minifyJson } from "../../src/json/scan/check.ts";
import { holds } from "../bytes/chunks.ts";

const minify = (text) => textOf(minifyJson(utf8(text)));

it("takes out whitespace and changes no other byte", () => {
  expect(minify(' {\r\n\t"a \\" b\\\\" : [ 1.50 , 9007199254740993, "\\u00e9 é" ] }\n')).toBe(
    '{"a \\" b\\\\":[1.50,9007199254740993,"\\u00e9 é"]}',
  );
});

it("turns indented JSON into what JSON.stringify writes without indentation", () => {
  holds(
    fc.property(fc.jsonValue(), (value) => {
      expect(minify(JSON.stringify(value, null, 2))).toBe(JSON.stringify(value));
    }),
  );
});

it.each(["", "1 2", '{"a":'])("refuses %j", (text) => {
  expect(() => minify(text)).toThrow(expect.objectContaining({ code: "invalid_json" }));
});
