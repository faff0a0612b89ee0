import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { textOf, utf8 } from "../../src/bytes/bytes.ts";
import { innerMembers } from "../../src/json/object/inner-members.ts";
import { listMembers } from "../../src/json/object/members.ts";
import { cutMember, findMembers, withoutMembers } from "../../src/json/object/object.ts";
import { checkJson } from "../../src/json/scan/check.ts";
import { NameSet } from "../../src/json/scan/name-table.ts";
import { cuts, holds, outcome } from "../bytes/chunks.ts";
import { escapeAll, NAMES, object, print, space } from "./documents.ts";

it("lists each member's name and the exact bytes of its value", () => {
  holds(
    fc.property(object, space, (node, gap) => {
      const bytes = utf8(print(node, gap));
      const members = listMembers(bytes, () => true);
      expect(members).toEqual(listMembers(bytes));
      expect(
        members.map(({ name, valueStart, end }) => [name, textOf(bytes.slice(valueStart, end))]),
      ).toEqual(node.members.map(([name, value]) => [JSON.parse(name), print(value, gap)]));
    }),
  );
});

it("gives the offsets of the comma, the name and the value", () => {
  expect(listMembers(utf8('{"a":1 , "b" : [2]}'))).toEqual([
    { name: "a", comma: -1, start: 1, valueStart: 5, end: 6 },
    { name: "b", comma: 7, start: 9, valueStart: 15, end: 18 },
  ]);
});

it.each([
  ['{"a', []],
  ['{"a": ', []],
  ['{"a":t', [-1]],
  ['{"a":12', [-1]],
  ['{"a":[[]', [-1]],
  ['{"a":"x"', [8]],
  ['{"a":1,"b":"', [6, -1]],
])("lists the members of the prefix %s whose values have begun", (prefix, ends) => {
  expect(listMembers(utf8(prefix)).map(({ end }) => end)).toEqual(ends);
});

it("stops at the first member that is not wanted, without reading its value", () => {
  const members = listMembers(
    utf8(`{"a":1,"b":[${"1,".repeat(999)} not JSON`),
    (name) => name === "a",
  );
  expect(members.map(({ name, end }) => `${name} ${end}`)).toEqual(["a 6", "b -1"]);
});

it("emits the members that are taken with their whitespace, wherever chunks are cut", () => {
  holds(
    fc.property(object, space, fc.subarray(NAMES), cuts, (node, gap, wanted, sizes) => {
      const asked = [];
      const take = (name) => {
        asked.push(name);
        // A callback is free to use the kernel itself.
        outcome(checkJson(), "[[1]]");
        return wanted.includes(name);
      };
      const members = node.members.filter(([name]) => wanted.includes(JSON.parse(name)));
      const allGone = members.length === 0 && node.members.length > 0;
      expect(outcome(innerMembers(take), print(node, gap), sizes)).toBe(
        allGone ? "" : print({ members }, gap).slice(1, -1),
      );
      expect(asked).toEqual(node.members.map(([name]) => JSON.parse(name)));
    }),
  );
});

it("emits nothing of a member, nor its comma, before asking about it", () => {
  const out = [];
  const members = innerMembers((name) => {
    if (name === "sign") throw new Error("taken already");
    return true;
  });
  members.push(utf8('{"a":1, "si'), out);
  expect(() => members.push(utf8('gn":2}'), out)).toThrow("taken already");
  expect(out.map(textOf).join("")).toBe('"a":1');
});

it("refuses a name that it would have to hold without bound", () => {
  expect(outcome(innerMembers(Boolean), `{"${"n".repeat(70_000)}":1}`, [1000])).toMatch(
    /^too_large/,
  );
});

it("asks only about the names that it is given, in any spelling, and takes the others", () => {
  holds(
    fc.property(object, space, fc.subarray(NAMES), cuts, (node, gap, names, sizes) => {
      const asked = [];
      const inner = innerMembers((name) => asked.push(name) === 0, names);
      const members = node.members.filter(([name]) => !names.includes(JSON.parse(name)));
      const allGone = members.length === 0 && node.members.length > 0;
      expect(outcome(inner, print(node, gap), sizes)).toBe(
        allGone ? "" : print({ members }, gap).slice(1, -1),
      );
      expect(asked.length).toBe(node.members.length - members.length);
      expect(inner.empty).toBe(members.length === 0);
    }),
  );
});

it("finds the first two members of each name that it is given", () => {
  holds(
    fc.property(object, space, fc.subarray(NAMES), (node, gap, names) => {
      const bytes = utf8(print(node, gap));
      const expected = listMembers(bytes).filter(
        ({ name }, at, all) =>
          names.includes(name) && all.slice(0, at).filter((each) => each.name === name).length < 2,
      );
      expect(findMembers(bytes, names)).toEqual(expected);
    }),
  );
});

it("tells names apart by their text, however that is escaped", () => {
  const text = fc.string({
    unit: fc.constantFrom(...'aA"\\/\n\0é中😀\ufffd', "\ud83d", "\ude00"),
    maxLength: 2,
  });
  holds(
    fc.property(fc.array(text), text, (names, name) => {
      const set = new NameSet(names);
      for (const json of [JSON.stringify(name), `"${escapeAll(name)}"`].map(utf8))
        expect(set.find(json, 0, json.length, true)).toBe(names.find((each) => each === name));
    }),
  );
});

it.each([
  ['{ "s":1 , "a":2 }', '{ "a":2 }'],
  ['{ "a":2 , "s":1 }', '{ "a":2  }'],
  ['{ "s":1 }', "{  }"],
])("cuts a member and one comma out of %s", (text, rest) => {
  expect(textOf(cutMember(utf8(text), findMembers(utf8(text), ["s"])[0]))).toBe(rest);
});

describe("an object of 200,000 members", () => {
  const bytes = utf8(`{${'"a":1,"b":2,'.repeat(100_000)}"sign":3}`);

  it("leaves as one chunk, also where every other member goes", () => {
    for (const names of [["other"], ["a"]]) {
      const out = [];
      innerMembers(() => false, names).push(bytes, out);
      expect(out.length).toBe(1);
    }
    expect(textOf(withoutMembers(bytes, ["a"])) === `{${'"b":2,'.repeat(100_000)}"sign":3}`).toBe(
      true,
    );
  });

  it("is searched to its end", () => {
    expect(findMembers(bytes, ["a", "sign"]).map(({ name }) => name)).toEqual(["a", "a", "sign"]);
  });
});
