import { expect, it } from "vitest";
import { parsePath } from "../../src/json/rules/path.ts";

it.each([
  ["$", []],
  ["$.a.名_1", ["a", "名_1"]],
  ["$['a.b'][\"c\"][ '0' ]['*']", ["a.b", "c", "0", "*"]],
  ["$['it\\'s \"\\u0041\\\\']", ["it's \"A\\"]],
  ["$[0][12][*].*", [0, 12, null, null]],
])("reads the steps of %s", (path, selected) => {
  expect(parsePath(path)).toEqual(selected.map((select) => ({ select, deep: false })));
});

it("reads .. before a name, a wildcard or brackets", () => {
  expect(parsePath("$..a..*..[0]")).toEqual(
    ["a", null, 0].map((select) => ({ select, deep: true })),
  );
});

it.each([
  ["a.b", 1],
  ["$.", 3],
  ["$...a", 4],
  ["$.[0]", 3],
  ["$.first-name", 8],
  ["$.a[-1]", 4],
  ["$[0:2]", 2],
  ["$['a','b']", 2],
  ["$[?@.a]", 2],
  ["$['\\ud800']", 2],
])("refuses %s, naming the place and what is supported", (path, place) => {
  expect(() => parsePath(path)).toThrow(
    new RegExp(`at character ${place} of .* A path is \\$ followed by`),
  );
});
