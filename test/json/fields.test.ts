import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { concat, sizeOf, textOf, utf8 } from "../../src/bytes/bytes.ts";
import { recase } from "../../src/json/rules/case.ts";
import { compileFields } from "../../src/json/rules/fields.ts";
import { checkJson } from "../../src/json/scan/check.ts";
import { cuts, holds, outcome } from "../bytes/chunks.ts";
import { damaged, NAMES, print, scalar, space, tree } from "./documents.ts";
import { filtered } from "./fields-oracle.ts";

const filter = (sets, body = {}) =>
  compileFields([sets].flat()).filter({ success: true, lines: false, ...body });

const step = fc
  .tuple(
    fc.constantFrom("", ".."),
    fc.constantFrom("*", "*", "*", "0", "1", ...NAMES.map((name) => `'${name}'`)),
  )
  .map(([dots, selector]) => `${dots}[${selector}]`);
const path = fc.array(step, { minLength: 1, maxLength: 3 }).map((steps) => `$${steps.join("")}`);
const some = (shape) => fc.record(shape, { requiredKeys: [] });
const mask = some({
  keepStart: fc.nat(3),
  keepEnd: fc.nat(3),
  keepFrom: fc.constantFrom("x", "A", "0", "😀", "\n", "n ", '"'),
  length: fc.nat(4),
});
const publicUrl = (url) => (url.length % 2 ? `"é"/${url}` : url);
const rules = some({
  keep: fc.option(fc.array(path, { minLength: 1, maxLength: 3 }), { nil: undefined, freq: 2 }),
  drop: fc.array(path, { maxLength: 1 }),
  mask: fc.dictionary(path, mask, { maxKeys: 2 }),
  rename: fc.dictionary(path, fc.constantFrom("a", "new_name", 'q"'), { maxKeys: 2 }),
  case: fc.constantFrom("camel", "snake"),
  caseExcept: fc.array(path, { maxLength: 2 }),
  publicUrls: fc.array(path, { maxLength: 2 }),
  ignoreCase: fc.boolean(),
  on: fc.constant("success"),
  dropNulls: fc.boolean(),
  bigIntegers: fc.constant("string"),
});

it("agrees with filtering a parsed tree, for random documents, rules and cuts", () => {
  const sets = fc.array(rules, { minLength: 1, maxLength: 2 });
  holds(
    fc.property(tree, space, sets, fc.boolean(), cuts, (node, gap, sets, success, sizes) => {
      expect(outcome(filter(sets, { success, publicUrl }), print(node, gap), sizes)).toBe(
        filtered(node, sets, success, publicUrl),
      );
    }),
    4000,
  );
});

it("agrees with it under few rules too, where the kernel copies most of the document", () => {
  const few = some({
    drop: fc.array(path, { maxLength: 2 }),
    publicUrls: fc.array(path, { maxLength: 1 }),
    ignoreCase: fc.boolean(),
    dropNulls: fc.boolean(),
    bigIntegers: fc.constant("string"),
  });
  holds(
    fc.property(tree, space, few, cuts, (node, gap, rules, sizes) => {
      expect(outcome(filter(rules, { publicUrl }), print(node, gap), sizes)).toBe(
        filtered(node, [rules], true, publicUrl),
      );
    }),
    3000,
  );
});

it("agrees with it on one value under several masks", () => {
  holds(
    fc.property(
      scalar,
      fc.array(mask, { minLength: 1, maxLength: 3 }),
      cuts,
      (node, masks, sizes) => {
        const sets = masks.map((each) => ({ mask: { $: each } }));
        expect(outcome(filter(sets), node, sizes)).toBe(filtered(node, sets, true));
      },
    ),
    2000,
  );
});

it("finds the faults that checkJson finds, also inside what it drops", () => {
  holds(
    fc.property(damaged, rules, cuts, (bytes, rules, sizes) => {
      const checked = outcome(checkJson(), bytes);
      fc.pre(checked.startsWith("invalid_"));
      expect(outcome(filter(rules), bytes, sizes)).toBe(checked);
    }),
  );
});

it.each([
  [
    "drops every repeat and spelling of a name",
    { drop: ["$.a"] },
    '{"a":1,"b":2,"\\u0061":3}',
    '{"b":2}',
  ],
  ["counts items as the origin sent them", { drop: ["$..[0]"] }, "[1,[2,3],[[4]]]", "[[3],[]]"],
  ["sends null for a document that is left out", { keep: ["$.id"] }, '"secret"', "null"],
  ["drops a scalar where keep expects a container", { keep: ["$.a.b"] }, '{"a":"secret"}', "{}"],
  [
    "keeps emptied containers on a keep path",
    { keep: ["$[*].a"] },
    '[{"b":1},{"a":2}]',
    '[{},{"a":2}]',
  ],
  [
    "drops containers in which .. finds nothing",
    { keep: ["$..id"] },
    '{"x":{"y":[]},"z":[{},{"id":1}]}',
    '{"z":[{"id":1}]}',
  ],
  [
    "keeps only what two keeps share",
    [{ keep: ["$.a", "$.b"] }, { keep: ["$.b", "$.c"] }],
    '{"a":1,"b":2,"c":3}',
    '{"b":2}',
  ],
  [
    "lets drop beat keep",
    { keep: ["$.a"], drop: ["$..pin"] },
    '{"a":{"pin":1,"n":1.10}}',
    '{"a":{"n":1.10}}',
  ],
  [
    "masks an escaped pair as one code point",
    { mask: { $: { keepEnd: 1 } } },
    '"\\ud83d\\ude00\\n\\ud83d\\ude00"',
    '"**\\ud83d\\ude00"',
  ],
  [
    "hides a value that is too short for either mask",
    [{ mask: { $: { keepStart: 9 } } }, { mask: { $: { keepStart: 1 } } }],
    "1234",
    '"****"',
  ],
  [
    "does not re-case a rename",
    { rename: { "$.a": "new_name" }, case: "camel" },
    '{"a":{"b_c":1}}',
    '{"new_name":{"bC":1}}',
  ],
  [
    "sends both members when names collide",
    { rename: { "$.a": "b" } },
    '{"a":1,"b":2}',
    '{"b":1,"b":2}',
  ],
  [
    "leaves the names in caseExcept, but not those below",
    { case: "camel", caseExcept: ["$.by_sku.*"] },
    '{"by_sku":{"RED_XL":{"in_stock":1}}}',
    '{"bySku":{"RED_XL":{"inStock":1}}}',
  ],
  [
    "ignores ASCII case for one set only",
    [{ drop: ["$.pin", "$.é"], ignoreCase: true }, { drop: ["$.id"] }],
    '{"PIN":1,"P\\u0049n":2,"É":3,"ID":4}',
    '{"É":3,"ID":4}',
  ],
  [
    "keeps from the last marker on",
    { mask: { "$.*": { keepStart: 1, keepFrom: "@" } } },
    '["someone@example.com","a@b\\u0040c","a@b.c","nobody","@ada"]',
    '["s******@example.com","a**\\u0040c","*@b.c","n*****","@***"]',
  ],
  [
    "writes a fixed number of stars",
    { mask: { "$.*": { keepEnd: 2, length: 4 } } },
    '["abc","",1234567,{"a":1},null]',
    '["****bc","****","****67","****",null]',
  ],
])("%s", (_, sets, input, output) => {
  expect(outcome(filter(sets), input)).toBe(output);
  expect(outcome(filter(sets), input, [1])).toBe(output);
});

it.each([
  ["user_id", "userId", "user_id"],
  ["userID", "userID", "user_id"],
  ["HTMLParser", "htmlParser", "html_parser"],
  ["userIDs", "userIDs", "user_ids"],
  ["IDs", "ids", "ids"],
  ["URLsToFetch", "urlsToFetch", "urls_to_fetch"],
  ["APIsUsed", "apisUsed", "apis_used"],
  ["CPUIsBusy", "cpuIsBusy", "cpu_is_busy"],
  ["APIUsage", "apiUsage", "api_usage"],
  ...["f47ac10b-58cc-4372-a567-0e02b2c3d479", "F47AC10B58CC4372A5670E02B2C3D479"].map((id) => [
    id,
    id,
    id,
  ]),
  ["USER_ID", "userId", "user_id"],
  ["content-type", "contentType", "content_type"],
  ["__type_name", "__typeName", "__type_name"],
  ["2026-01-01", "2026-01-01", "2026-01-01"],
  ["Ada_L@example.com", "Ada_L@example.com", "Ada_L@example.com"],
])("spells %s as %s in camel case and %s in snake case", (name, camel, snake) => {
  expect([recase(name, "camel"), recase(name, "snake")]).toEqual([camel, snake]);
});

it("keeps interleaved streams of one rule set apart", () => {
  const fields = compileFields([{ keep: ["$..id"] }]);
  const streams = ['{"long":{"id":"x"}}', '[{"n":1},{"id":22}]'].map((text) => ({
    text,
    to: fields.filter({ success: true, lines: false }),
    out: [],
  }));
  for (let at = 0; at < 19; at++)
    for (const { text, to, out } of streams) to.push(utf8(text.charAt(at)), out);
  expect(streams.map(({ out }) => textOf(concat(out)))).toEqual([
    '{"long":{"id":"x"}}',
    '[{"id":22}]',
  ]);
});

describe("JSON Lines", () => {
  const lines = () => filter({ drop: ["$.a"] }, { lines: true });

  it("filters each line and keeps blank lines and line ends, wherever chunks are cut", () => {
    const input = '{"a":1, "b":2}\r\n\n \r\n12\n{"a":3}';
    holds(
      fc.property(cuts, (sizes) => outcome(lines(), input, sizes) === '{"b":2}\r\n\n\r\n12\n{}'),
    );
  });

  it("refuses a document that spans lines, at its offset in the stream", () => {
    expect(outcome(lines(), '1\n{"a":\n1}')).toBe("invalid_json: expected a value at byte 7");
  });
});

describe("memory", () => {
  const long = "9".repeat(300_000);

  it("masks a long string as it arrives", () => {
    const out = [];
    const masking = filter({ mask: { $: { keepStart: 1, keepEnd: 2 } } });
    masking.push(utf8(`"${long}`), out);
    expect(sizeOf(out)).toBe(long.length - 1);
    masking.push(utf8('"'), out);
    expect(textOf(concat(out)) === `"9${"*".repeat(long.length - 3)}99"`).toBe(true);
  });

  it("keeps an ending after a long start, and hides one that is too long to hold", () => {
    const rules = { mask: { $: { keepStart: 1, keepFrom: "@", length: 3 } } };
    for (const sizes of [undefined, [999]]) {
      expect(outcome(filter(rules), `"a@${long}@b.c"`, sizes)).toBe('"a***@b.c"');
      expect(outcome(filter(rules), `"a@${long}"`, sizes)).toBe('"a***"');
    }
    const out = [];
    filter({ mask: { $: { keepFrom: "@" } } }).push(utf8(`"a@${long}`), out);
    expect(sizeOf(out)).toBeGreaterThan(long.length - 40_000);
  });

  it("streams a URL that is too long to hold, unless it would have to change", () => {
    const publicUrl = (url) => url.replace(/^http:\/\/origin/, "https://public");
    const urls = () => filter({ publicUrls: ["$"] }, { publicUrl });
    expect(outcome(urls(), `"data:${long}"`) === `"data:${long}"`).toBe(true);
    expect(outcome(urls(), `"http://origin/${long}"`)).toMatch(/^too_large: .* of a URL at byte 0/);
  });

  it("gives the same result while its cache of states is emptied again and again", () => {
    const rules = { mask: { [`$..a${".*".repeat(12)}`]: {} } };
    const full = (depth) =>
      depth === 0 ? "1" : { members: ['"a"', '"b"'].map((name) => [name, full(depth - 1)]) };
    const expected = (depth, hidden) =>
      depth === 0
        ? hidden
          ? '"*"'
          : "1"
        : `{"a":${expected(depth - 1, hidden || depth === 13)},"b":${expected(depth - 1, hidden)}}`;
    expect(outcome(filter(rules), print(full(13))) === expected(13, false)).toBe(true);
  });

  it("passes long strings and numbers, and long names inside what it drops", () => {
    const output = outcome(filter({ drop: ["$[0]"] }), `[{"${long}":1},"${long}",${long}]`);
    expect(output === `["${long}",${long}]`).toBe(true);
  });

  it("lets renames make a body many times larger", () => {
    const name = "n".repeat(200);
    const output = outcome(
      filter({ rename: { "$.a": name } }),
      `{${'"a":1,'.repeat(20_000)}"b":1}`,
    );
    expect(output === `{${`"${name}":1,`.repeat(20_000)}"b":1}`).toBe(true);
  });

  it.each([
    ["a name", {}, `{"${long}":1}`],
    ["a number", { bigIntegers: "string" }, long],
    ["nested names", { keep: ["$..id"] }, `{"${"n".repeat(1000)}":`.repeat(300)],
  ])("refuses to hold %s without bound", (what, rules, input) => {
    expect(outcome(filter(rules), input)).toMatch(new RegExp(`^too_large: .* of ${what} at byte`));
    expect(outcome(filter(rules), input, [999])).toBe(outcome(filter(rules), input));
  });
});

describe("walking the rules", () => {
  const fields = compileFields([
    { keep: ["$.items[*].user_name"], mask: { "$..pin": {} }, case: "camel" },
  ]);

  it("tells what happens to each member", () => {
    const item = fields.root(true).member("items").item();
    expect([item.kept, item.member("other").dropped]).toEqual(["container", true]);
    expect(item.member("user_name").sentName("user_name")).toBe("userName");
    expect(item.member("user_name").member("pin").mask).toMatchObject({ keepStart: 0, keepEnd: 0 });
  });

  it("has one state for a thousand rules that do the same", () => {
    const names = Array.from({ length: 1000 }, (_, index) => `field_${index}`);
    const root = compileFields([{ drop: names.map((name) => `$..${name}`) }]).root(true);
    expect(new Set(names.map((name) => root.member(name))).size).toBe(1);
    expect([root.member("field_999").dropped, root.member("field_1000")]).toEqual([true, root]);
  });

  it("compiles a set once, however many routes share it", () => {
    let reads = 0;
    const defaults = {
      get drop() {
        reads++;
        return ["$..pin"];
      },
    };
    for (const own of ["$.a", "$.b"])
      expect(
        compileFields([defaults, { drop: [own] }])
          .root(true)
          .member("pin").dropped,
      ).toBe(true);
    expect(reads).toBe(1);
  });

  it("gives states that behave alike one id, so a walk of a recursive schema ends", () => {
    const root = fields.root(false);
    expect(root.member("a").item().id).toBe(root.id);
    expect(root.member("pin").id).not.toBe(root.id);
  });
});
