import { describe, expect, it } from "vitest";
import { diffPolicies } from "../../src/workbench/diff/diff.ts";
import { times } from "../support/times.ts";

const text = (policy) => JSON.stringify({ version: 1, ...policy });
const diff = (before, after) => diffPolicies(text(before), text(after));
const lines = (changes) =>
  changes.map(({ name, before, after }) => `${name}: ${before} → ${after}`);
const routed = (route, defaults) => ({ defaults, routes: [{ match: "/a", ...route }] });

/** What changes in a route. Its requests must be told the same. */
function changed(before, after) {
  const { changes, requests } = diff(routed(before), routed(after));
  const told = lines(changes.flatMap(({ settings }) => settings));
  expect(lines(requests?.effects.flatMap((effect) => effect.changes) ?? [])).toEqual(told);
  return told;
}

describe.for(["reshape", "requestReshape"])("a change to %s", (name) => {
  const between = (before, after) =>
    changed({ [name]: before }, { [name]: after }).map((line) => line.replaceAll(name, "R"));

  it("names the entry, and the member of its template", () => {
    expect(
      between(
        { "$.a": 1, "$.b": { x: 1, y: 2, z: 3 }, "$.c": 3 },
        { "$.b": { x: 1, y: "${value}", w: 4 }, "$.c": [3], "$.d": null },
      ),
    ).toEqual([
      "R $.a: 1 → null",
      'R $.b "z": 3 → null',
      'R $.b "y": 2 → "${value}"',
      'R $.b "w": null → 4',
      "R $.c: 3 → [3]",
      "R $.d: null → null",
    ]);
    expect(between(undefined, [{ $: 1 }, { $: 2 }])).toEqual([
      "R[0] $: null → 1",
      "R[1] $: null → 2",
    ]);
  });

  it("shows a new version at the front as just that", () => {
    expect(between([{ $: 1 }, { $: 2 }], [{ $: 0 }, { $: 1 }, { $: 2 }])).toEqual([
      "R[0] $: null → 0",
    ]);
    expect(between({ "$.a": 1, $: 2 }, [{ "$.a": 1 }, { $: 2 }])).toEqual([]);
  });

  it("counts the order of entries, of versions and of members", () => {
    expect(between({ "$.a": 1, $: 2 }, { $: 2, "$.a": 1 })).toEqual([
      "R, in order: $.a, $ → $, $.a",
    ]);
    expect(between([{ $: 1 }, { $: 2 }], [{ $: 2 }, { $: 1 }])).toEqual([
      "R, in order: [0] $, [1] $ → [1] $, [0] $",
    ]);
    expect(between({ $: { a: 1, b: 2 } }, { $: { b: 2, a: 1 } })).toEqual([
      'R $, in order: "a", "b" → "b", "a"',
    ]);
  });

  it("sees a route that undoes the default", () => {
    const defaults = { [name]: { $: 1 } };
    const { changes, requests } = diff(routed({}, defaults), routed({ [name]: false }, defaults));
    expect(lines(changes[0].settings)).toEqual([`${name}: null → false`]);
    expect(lines(requests.effects[0].changes)).toEqual([`${name} $: 1 → null`]);
  });
});

describe("a change to a table", () => {
  const reshape = { $: "${value|table(t)}" };
  const between = (before, after) =>
    changed({ reshape, tables: { t: before } }, { reshape, tables: { t: after } });

  it("names the rows, whatever their order", () => {
    expect(between({ A: 1, B: 2, "*": 0 }, { C: { n: 3 }, B: "2", A: 1 })).toEqual([
      "tables.t.*: 0 → null",
      'tables.t.B: 2 → "2"',
      'tables.t.C: null → {"n":3}',
    ]);
    expect(between({ A: 1, B: 2 }, { B: 2, A: 1 })).toEqual([]);
  });

  it("keeps the digits of a row", () => {
    const policy = text(routed({ reshape, tables: { t: { A: "N" } } }));
    const withRow = (digits) => policy.replace('"N"', digits);
    const { requests } = diffPolicies(withRow("9007199254740992"), withRow("9007199254740993"));
    expect(lines(requests.effects[0].changes)).toEqual([
      "tables.t.A: 9007199254740992 → 9007199254740993",
    ]);
  });

  it("stays short for a long one", () => {
    const rows = (value) => Object.fromEntries(times(500, (index) => [`k${index}`, value]));
    expect(between(rows(1), rows(2)).slice(100)).toEqual(["tables.t: … → 400 more changes"]);
    expect(changed({}, { reshape, tables: { t: rows(1) } })).toContain("tables.t: null → 500 rows");
  });

  it("affects only the routes whose templates read it", () => {
    const policyWith = (value) => ({
      formats: { coded: { wrap: { success: { code: "${code|table(t)}" } } } },
      defaults: { tables: { t: { A: value }, u: {} }, query: { q: "${query.q|table( t )}" } },
      routes: [
        { match: "/inherits" },
        { match: "/reshape", query: { q: null }, reshape },
        { match: "/format", query: { q: null }, format: "coded" },
        { match: "/other", query: { q: "${query.q|table(u)}" } },
        { match: "/own", reshape, tables: { t: {} } },
        { match: "/*", query: { q: null } },
      ],
    });
    const { changes, requests } = diff(policyWith(1), policyWith(2));
    const readers = ["/inherits", "/reshape", "/format"];
    expect(changes.map(({ affects }) => affects)).toEqual([readers]);
    expect(requests.effects.map(({ examples }) => examples.map(({ request }) => request))).toEqual([
      readers.map((path) => `GET ${path}`),
    ]);
  });
});

describe("a change to query", () => {
  it("names the parameter, and counts the order of those that are set", () => {
    expect(changed({ query: { a: "1", b: "2" } }, { query: { a: "3", b: "2", c: null } })).toEqual([
      'query.a: "1" → "3"',
      "query.c: null → null",
    ]);
    expect(changed({ query: { a: "1", b: "2" } }, { query: { b: "2", a: "1" } })).toEqual([
      "query, in order: a, b → b, a",
    ]);
    expect(changed({ query: { a: "1", b: null } }, { query: { b: null, a: "1" } })).toEqual([]);
  });

  it("has no effect beside respond", () => {
    const respond = { status: 404 };
    const { requests } = diff(routed({ respond }), routed({ respond, query: { a: "1" } }));
    expect(requests.effects).toEqual([]);
  });

  it("sees a parameter of the path move, also as a filter's argument", () => {
    const at = (match) => ({ routes: [{ match, query: { n: "${query.n|times(params.a)}" } }] });
    expect(lines(diff(at("/:a/:b"), at("/:b/:a")).requests.effects[0].changes)).toEqual([
      "params.a: segment 1 → segment 2",
    ]);
  });
});

describe("passFiles", () => {
  const masked = (passFiles) => ({ fields: { mask: { "$..pin": {} }, passFiles } });
  const lost = (before, after) =>
    diff(before, after).requests.effects.flatMap(({ losses }) => losses.map(({ what }) => what));
  const lossOf = (type) => `the field rules for ${type}, which passFiles lets by`;

  it.for([
    [undefined, ["text/csv"], ["text/csv"]],
    [["image/png"], ["image/*"], ["image/*"]],
    [["image/*"], ["image/*", "*/*"], ["*/*"]],
    [["image/*"], ["IMAGE/png"], []],
    [["text/csv"], undefined, []],
    [undefined, ["application/json"], []],
  ])("from %j to %j loses %j", ([before, after, types]) => {
    expect(lost(routed(masked(before)), routed(masked(after)))).toEqual(types.map(lossOf));
  });

  it("is a loss where a route exempts a type from the defaults' rules, and none with new rules", () => {
    const exempting = routed({ fields: { passFiles: ["text/csv"] } }, masked());
    expect(lost(routed({}, masked()), exempting)).toEqual([lossOf("text/csv")]);
    expect(lost(routed({}), routed(masked(["text/csv"])))).toEqual([]);
  });
});
