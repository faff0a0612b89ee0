import fc from "fast-check";
import { expect, it } from "vitest";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { PolicyError } from "../../src/policy/error.ts";

/** Where each problem is. Any error but a `PolicyError` is thrown on. */
function placesIn(text) {
  try {
    compilePolicy(text);
    return [];
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    for (const { message } of error.problems) expect(message).toMatch(/\w/);
    return error.problems.map(({ place }) => place);
  }
}

it.each([
  ['"defaults":{"headers":{"request":{"__proto__":7}}}', "defaults.headers.request.__proto__"],
  ['"defaults":{"headers":{"response":{"__proto__":{}}}}', "defaults.headers.response.__proto__"],
  ['"routes":[{"match":"/","when":{"query":{"__proto__":1}}}]', "routes[0].when.query.__proto__"],
  ['"defaults":{"fields":{"mask":{"__proto__":null}}}', "defaults.fields.mask.__proto__"],
  ['"formats":{"__proto__":null}', "formats.__proto__"],
  ['"defaults":{"__proto__":{}}', "defaults.__proto__"],
])("locates the fault in %s", (members, place) => {
  expect([...new Set(placesIn(`{"version":1,${members}}`))]).toEqual([place]);
});

it("takes __proto__ as a name like any other", () => {
  const members = '"formats":{"__proto__":"hex"},"defaults":{"format":"__proto__"}';
  expect(compilePolicy(`{"version":1,${members}}`).defaults.format.steps).toHaveLength(1);
});

const SETTINGS = {
  keys: { sign: "A", verify: ["A", { secret: "B", id: "b" }] },
  fields: {
    keep: ["$.a"],
    mask: { "$.a": { keepFrom: "@", length: 1 } },
    rename: { "$.a": "b" },
    on: "success",
  },
  headers: { request: { a: "${path}", b: { secret: "HEADER_B" } }, response: { a: null } },
  origin: { service: "API" },
  rewrite: "/${params.id}",
  charset: "gbk",
  vars: { app_id: "1", mchid: "${x}" },
  requestFields: { caseExcept: ["$.a"], ignoreCase: true },
  originRequestFormat: "signed-request",
  originType: "json",
  trustCallers: true,
};
const when = { host: "a", header: { a: "b" }, query: { a: "b" }, accept: "a/b" };
const POLICIES = [
  { defaults: SETTINGS, routes: [{ match: "GET /:id", when, ...SETTINGS }], publish: ["C"] },
  ...Object.values(BUILT_IN).flatMap((format) => [
    { formats: { mine: format }, routes: [{ match: "/", format: "mine" }] },
    { defaults: { requestFormat: format, vars: SETTINGS.vars } },
  ]),
].map((policy) => JSON.stringify({ version: 1, ...policy }));

const INHERITED = ["__proto__", "constructor", "toString", "hasOwnProperty", "length", "0", ""];
const NAMES = INHERITED.map((name) => `"${name}"`);
const VALUES = [
  ...NAMES,
  ...INHERITED.flatMap((name) => [`"\${${name}}"`, `"\${time|${name}}"`, `"\${body.${name}}"`]),
  ...["null", "true", "-1", "1e999", '"\\ud800"', '"${"', "[]", "[null]", "{}", '{"a":[]}'],
  ...NAMES.flatMap((name) => [`{${name}:null}`, `{${name}:{}}`, `[${name}]`]),
];

/** Prints a policy with some names and values replaced. `edits` holds them by their positions. */
function damaged(text, edits) {
  let count = 0;
  const size = text.split(/[,{[]/).length;
  function print(value, name) {
    const edit = edits.find(({ at }) => at % size === count);
    count++;
    const label = name === undefined ? "" : `${edit?.name ?? JSON.stringify(name)}:`;
    if (edit?.value) return label + edit.value;
    if (typeof value !== "object" || value === null) return label + JSON.stringify(value);
    return Array.isArray(value)
      ? `${label}[${value.map((item) => print(item))}]`
      : `${label}{${Object.entries(value).map(([key, member]) => print(member, key))}}`;
  }
  return print(JSON.parse(text));
}

it("compiles a damaged policy or locates its faults, and never throws another error", () => {
  const edit = fc.record(
    { at: fc.nat(999), name: fc.constantFrom(...NAMES), value: fc.constantFrom(...VALUES) },
    { requiredKeys: ["at"] },
  );
  const policy = fc.oneof(fc.constant(POLICIES[0]), fc.constantFrom(...POLICIES));
  let refused = 0;
  fc.assert(
    fc.property(policy, fc.array(edit, { minLength: 1, maxLength: 3 }), (text, edits) => {
      if (placesIn(damaged(text, edits)).length > 0) refused++;
    }),
    { seed: 12, numRuns: 2000 },
  );
  expect(refused).toBeGreaterThan(1000);
});

it("locates a fault in a format that is nested as deep as a policy may be", () => {
  const format = `${"[".repeat(990)}7${"]".repeat(990)}`;
  expect(placesIn(`{"version":1,"defaults":{"format":${format}}}`)).not.toEqual([]);
});
