import { Buffer } from "node:buffer";
import fc from "fast-check";
import { expect, it } from "vitest";
import { concat, textOf, utf8 } from "../../src/bytes/bytes.ts";
import { decode, ENCODINGS, encoder } from "../../src/bytes/encoding.ts";
import { cuts, holds, outcome } from "./chunks.ts";

const percent = (character) =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
const ORACLES = {
  url: (input) =>
    input
      .toString("latin1")
      .replace(/[^\w.* -]/g, percent)
      .replaceAll(" ", "+"),
  rfc3986: (input) => input.toString("latin1").replace(/[^\w.~-]/g, percent),
  HEX: (input) => input.toString("hex").toUpperCase(),
};
const oracle = (names, bytes) =>
  names
    .reduce(
      (input, name) => Buffer.from(ORACLES[name]?.(input) ?? input.toString(name)),
      Buffer.from(bytes),
    )
    .toString();

it("agrees with Buffer for any list of encodings, wherever chunks are cut", () => {
  const names = fc.array(fc.constantFrom(...ENCODINGS), {
    minLength: 1,
    maxLength: 3,
  });
  holds(
    fc.property(
      names,
      fc.uint8Array({ maxLength: 200, size: "max" }),
      cuts,
      (names, bytes, sizes) => {
        expect(outcome(encoder(names), bytes, sizes)).toBe(oracle(names, bytes));
        expect(decode(names, utf8(oracle(names, bytes)))).toEqual(bytes);
      },
    ),
    1500,
  );
});

it.each([["base64"], ["base64url"], ["hex"], ["HEX"], ["url"], ["rfc3986"], ["base64", "url"]])(
  "encodes a large chunk in which every byte expands, starting with %s",
  (...names) => {
    const bytes = new Uint8Array(200_003).fill(0xff);
    expect(outcome(encoder(names), bytes) === oracle(names, bytes)).toBe(true);
  },
);

it("writes what Java's URLEncoder writes", () => {
  expect(outcome(encoder(["url"]), "a b*-._~!'()+/=é")).toBe(
    "a+b*-._%7E%21%27%28%29%2B%2F%3D%C3%A9",
  );
});

it("passes bytes through an empty list", () => {
  expect(outcome(encoder([]), "a b")).toBe("a b");
});

it("keeps interleaved streams apart", () => {
  const streams = ["first stream", "the second one"].map((text) => ({
    text,
    to: encoder(["base64"]),
    out: [],
  }));
  for (let at = 0; at < 14; at++)
    for (const { text, to, out } of streams) to.push(utf8(text.charAt(at)), out);
  for (const { text, to, out } of streams) {
    to.end(out);
    expect(textOf(concat(out))).toBe(btoa(text));
  }
});

it("escapes all but RFC 3986's unreserved characters", () => {
  expect(outcome(encoder(["rfc3986"]), "a b*-._~!+é")).toBe("a%20b%2A-._~%21%2B%C3%A9");
});

it("reads an unescaped + as a space only where the text inside can have one", () => {
  expect(textOf(decode(["url"], utf8("a+b")))).toBe("a b");
  expect(textOf(decode(["url"], utf8("a+b"), { plus: "literal" }))).toBe("a+b");
  expect(textOf(decode(["rfc3986"], utf8("a+b%20")))).toBe("a+b ");
  expect(textOf(decode(["base64", "url"], utf8("Pj4+Pg%3D%3D")))).toBe(">>>>");
  expect(textOf(decode(["base64", "url"], utf8("Pj4+")))).toBe(">>>");
});
