import fc from "fast-check";
import { expect, test } from "vitest";
import { withLineFeeds } from "../../src/ui/common.ts";
import { difference, merge } from "../../src/ui/page/lines.ts";
import { withLineEndsOf } from "../../src/ui/server/file.ts";

const seeded = { seed: 8, numRuns: 500 };
const mixed = fc.string({ unit: fc.constantFrom("a", "b", "\n", "\r\n", "\r"), maxLength: 20 });

test("in a file of mixed line ends, each line that stays keeps its own", () => {
  expect(withLineEndsOf("a\r\nb\nc\r\nd\r\ne\nf", "new\na\nb\nC\nd\ne\nf")).toBe(
    "new\r\na\r\nb\nC\r\nd\r\ne\nf",
  );
});

test("no edit gives the same text, and any edit reads back as it was typed", () => {
  fc.assert(
    fc.property(mixed, mixed.map(withLineFeeds), (old, edited) => {
      expect(withLineEndsOf(old, withLineFeeds(old))).toBe(old);
      expect(withLineFeeds(withLineEndsOf(old, edited))).toBe(edited);
    }),
    seeded,
  );
});

test("edits to different parts of a text merge into the text with both", () => {
  const lines = (prefix) => fc.subarray([1, 2, 3, 4].map((number) => prefix + number));
  const text = (top, bottom) => [...top, "x", "y", ...bottom].join("\n");
  fc.assert(
    fc.property(
      lines("a"),
      lines("a"),
      lines("b"),
      lines("b"),
      (top, newTop, bottom, newBottom) => {
        fc.pre(`${top}` !== `${newTop}` && `${bottom}` !== `${newBottom}`);
        const [base, one, other] = [text(top, bottom), text(newTop, bottom), text(top, newBottom)];
        expect([merge(base, one, other), merge(base, other, one)]).toEqual(
          Array(2).fill(text(newTop, newBottom)),
        );
      },
    ),
    seeded,
  );
});

test.each([
  ["the same line", "a\nX\nc", "a\nY\nc"],
  ["neighbouring lines", "X\nb\nc", "a\nY\nc"],
  ["the same gap", "a\nX\nb\nc", "a\nY\nb\nc"],
  ["a line that the other removed", "a\nc", "a\nY\nc"],
])("edits to %s are not merged", (_name, theirs, mine) => {
  expect(merge("a\nb\nc", theirs, mine)).toBeUndefined();
});

test("a difference leaves out line ends, and gives up on texts with nothing in common", () => {
  expect(difference("a\r\nb", "a\nb\n")).toEqual([]);
  const many = (word) => Array.from({ length: 1500 }, (_, index) => word + index).join("\n");
  expect(difference(many("a"), many("b"))).toEqual([
    { kind: "gap", text: "Too many lines differ to show them." },
  ]);
});
