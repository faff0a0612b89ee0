import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { passStages, sizeOf, utf8 } from "../../src/bytes/bytes.ts";
import { checkJson } from "../../src/json/scan/check.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { reshaper } from "../../src/template/reshape.ts";
import { cuts, holds, outcome } from "../bytes/chunks.ts";
import { damaged, NAMES, print, space, tree } from "./documents.ts";
import { reshaped, TABLE, written } from "./reshape-oracle.ts";

/** One transformer for all the entries of a setting, which may be given as its text. */
function reshaping(reshape, maxBytes = 8 * 1024 * 1024) {
  const text = typeof reshape === "string" ? reshape : JSON.stringify(reshape);
  const { defaults } = compilePolicy(
    `{"version":1,"defaults":{"tables":{"t":${JSON.stringify(TABLE)}},"reshape":${text}}}`,
  );
  const scope = { context: { state: { tables: defaults.tables } } };
  const stages = defaults.reshape.map((entry) => reshaper(entry, scope, maxBytes));
  return {
    stages,
    push: (chunk, out) => out.push(...passStages(stages, chunk)),
    end(out) {
      for (const [index, stage] of stages.entries()) {
        const last = [];
        stage.end(last);
        for (const chunk of last) out.push(...passStages(stages.slice(index + 1), chunk));
      }
    },
  };
}

const rest = { "...": "${rest}" };

const step = fc
  .tuple(
    fc.constantFrom("", "", ".."),
    fc.constantFrom("*", "*", "*", "0", "1", ...NAMES.map((name) => `'${name}'`)),
  )
  .map(([dots, selector]) => `${dots}[${selector}]`);
const path = fc.array(step, { maxLength: 2 }).map((steps) => `$${steps.join("")}`);

const leaf = fc.oneof(
  { weight: 1, arbitrary: fc.record({ literal: fc.constantFrom("1.50", "null", '"é"') }) },
  {
    weight: 5,
    arbitrary: fc.record({
      read: fc.array(fc.constantFrom(...NAMES, "a", "b", 0, 1), { maxLength: 2 }),
      filter: fc.constantFrom("", "", "", "string", "table(t)", "default(none)"),
    }),
  },
);
const objectOf = (member, restAt = fc.constant(undefined)) =>
  fc.record({
    object: fc.uniqueArray(fc.tuple(fc.constantFrom(...NAMES, "2", 'q"'), member), {
      maxLength: 3,
      selector: ([name]) => name,
    }),
    restAt,
  });
const plain = fc.oneof(
  leaf,
  leaf,
  objectOf(leaf),
  fc.record({ list: fc.array(leaf, { maxLength: 2 }) }),
);
const spreading = objectOf(plain, fc.nat(3));
const template = fc.oneof(
  plain,
  spreading,
  spreading,
  fc.tuple(leaf, spreading).map(([a, b]) => ({
    object: [
      ["a", a],
      ["others", b],
    ],
  })),
);
const entries = fc.array(fc.tuple(path, template), { minLength: 1, maxLength: 3 });
const settingOf = (pairs) =>
  `[${pairs.map(([path, each]) => `{${JSON.stringify(path)}:${written(each)}}`)}]`;
const withoutDetail = (result) => result.replace(/^(unsupported_body): .*/s, "$1");

it("agrees with reshaping a parsed tree, for random documents, entries and cuts", () => {
  let changed = 0;
  holds(
    fc.property(tree, space, entries, cuts, (node, gap, pairs, sizes) => {
      const expected = reshaped(node, pairs);
      const got = outcome(reshaping(settingOf(pairs)), gap + print(node, gap) + gap, sizes);
      expect(withoutDetail(got)).toBe(expected);
      if (expected !== print(node) && expected !== "unsupported_body") changed++;
    }),
    5000,
  );
  expect(changed).toBeGreaterThan(2500);
});

it("agrees with it on documents that span the kernel's windows", () => {
  const long = fc.array(tree, { minLength: 1, maxLength: 4 }).map((some) => {
    const items = [...some, JSON.stringify("é".repeat(3000))];
    return { items: Array.from({ length: 30 }, () => items).flat() };
  });
  holds(
    fc.property(long, space, entries, fc.constantFrom(1e6, 70_001), (node, gap, pairs, size) => {
      const got = outcome(reshaping(settingOf(pairs)), print(node, gap), [size]);
      expect(withoutDetail(got) === reshaped(node, pairs)).toBe(true);
    }),
    100,
  );
});

it("refuses what the JSON check refuses, in its words", () => {
  holds(
    fc.property(damaged, path, cuts, (bytes, path, sizes) => {
      const checked = outcome(checkJson(), bytes);
      fc.pre(/^invalid_/.test(checked));
      expect(outcome(reshaping({ [path]: ["${value}"] }), bytes, sizes)).toBe(checked);
    }),
    1000,
  );
});

it.each([
  [
    { $: { a: "${value.first-name}", b: "${value['x.y'][0]}" } },
    '{"first-name":1,"x.y":[2]}',
    '{"a":1,"b":2}',
  ],
  [{ $: ["${value[1]}", "${value.1}"] }, "[1,2]", "[2,null]"],
  [{ $: { "${value.k}": "${value.v}", ...rest } }, '{"k":"a","v":1,"a":2,"b":3}', '{"a":1,"b":3}'],
  [{ $: { ...rest, "${value.k}": 1 } }, '{"k":"a","a":2}', '{"a":1}'],
  [{ $: { a: 1, ...rest } }, '{"a":2,"b":3,"a":4,"b":5}', '{"a":1,"b":3,"b":5}'],
  [{ $: "${value.a}-${value.b}" }, '{"a":"\\"","b":1.50}', '"\\"-1.50"'],
  [
    { $: { sum: "${value.price|times(value.count)}", ...rest } },
    '{"price":0.1,"count":3,"id":1}',
    '{"sum":0.3,"id":1}',
  ],
  [{ $: "${value.nick|or(value.name)}" }, '{"nick":"","name":"Ad\\u0061"}', '"Ad\\u0061"'],
  // These filters use the kernel, as the scanner does.
  [{ "$[*]": "${value|base64}" }, '["a","b",{"c":1}]', '["YQ==","Yg==","eyJjIjoxfQ=="]'],
])("%j makes of %s: %s", (reshape, text, expected) => {
  for (const size of [1, 1e6]) expect(outcome(reshaping(reshape), text, [size])).toBe(expected);
});

describe("limits", () => {
  it("a value may be as large as the limit, less its whitespace", () => {
    for (const size of [1, 1e6]) {
      const run = (text) => outcome(reshaping({ "$[*]": 0 }, 7), text, [size]);
      expect(run('["12345", [1, 2,  3]]')).toBe("[0,0]");
      expect(run('["123456"]')).toBe(
        "too_large: reshape $[*] selects a value over maxBufferBytes, 7",
      );
    }
  });

  it("only one value is held, and nothing of what is not selected", () => {
    const transformer = reshaping({ "$.list[*]": ["${value}"] }, 100);
    const out = [];
    for (const text of [`{"note":"${"x".repeat(1e6)}`, `","list":[${"1,".repeat(1e5)}"abc`]) {
      transformer.push(utf8(text), out);
      expect(transformer.stages[0].held).toBeLessThan(5);
    }
    expect(sizeOf(out)).toBeGreaterThan(1.4e6);
  });

  it("small values cannot fill the memory with large results", () => {
    const reshape = { "$[*]": "x".repeat(1000) };
    expect(outcome(reshaping(reshape), `[${"1,".repeat(30_000)}1]`)).toMatch(/^too_large: .* grow/);
    expect(outcome(reshaping(reshape), `[${`"${"y".repeat(20)}",`.repeat(30_000)}1]`)).toHaveLength(
      30_001 * 1003 + 1,
    );
  });

  it("nested values cannot double without end, or be read again without end", () => {
    const nested = (inner, depth) => "[".repeat(depth) + inner + "]".repeat(depth);
    expect(outcome(reshaping({ "$..*": ["${value}", "${value}"] }), nested("1", 60))).toMatch(
      /^too_large/,
    );
    const same = { "$..*": "${value}" };
    expect(outcome(reshaping(same), nested("1", 999))).toBe(nested("1", 999));
    expect(outcome(reshaping(same), nested(`"${"x".repeat(1e6)}"`, 999))).toMatch(
      /^too_large: .* nest/,
    );
  });

  it("a name on the way is refused past 64 KiB", () => {
    const text = `{"${"n".repeat(70_000)}":1}`;
    expect(outcome(reshaping({ "$.a": 0 }), text)).toMatch(/^too_large: expected at most 65536/);
  });
});
