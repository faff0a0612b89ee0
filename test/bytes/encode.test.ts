import { Buffer } from "node:buffer";
import fc from "fast-check";
import { expect, it } from "vitest";
import { concat, textOf, utf8 } from "../../src/bytes/bytes.ts";
import { encoder } from "../../src/bytes/encode.ts";
import { cuts, holds, outcome } from "./chunks.ts";

const percent = (character) =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
const oracle = (names, bytes) =>
  names
    .reduce(
      (input, name) =>
        Buffer.from(
          name === "url"
            ? input
                .toString("latin1")
                .replace(/[^\w.* -]/g, percent)
                .replaceAll(" ", "+")
            : input.toString(name),
        ),
      Buffer.from(bytes),
    )
    .toString();

it("agrees with Buffer for any list of encodings, wherever chunks are cut", () => {
  const names = fc.array(fc.constantFrom("base64", "base64url", "hex", "url"), {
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
      },
    ),
    1500,
  );
});

it.each([["base64"], ["base64url"], ["hex"], ["url"], ["base64", "url"]])(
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
