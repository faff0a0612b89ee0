import { expect, test } from "vitest";
import { diffPolicies } from "../../src/workbench/diff/diff.ts";

const text = (policy) => JSON.stringify({ version: 1, ...policy });
const changes = (before, after) => diffPolicies(text(before), text(after)).changes;
const named = (...paths) => ({ routes: paths.map((match) => ({ match })) });

test("routes are added, removed and changed setting by setting", () => {
  const before = {
    routes: [{ match: "/a", format: "raw", keys: { sign: "A", verify: "V" } }, { match: "/gone" }],
  };
  const after = { routes: [{ match: "/new" }, { match: "/a", keys: { verify: "V", sign: "B" } }] };
  expect(changes(before, after)).toMatchObject([
    { kind: "added", name: "/new", route: 0 },
    {
      kind: "changed",
      name: "/a",
      route: 1,
      settings: [
        { name: "format", before: '"raw"', after: null },
        { name: "keys.sign", before: '"A"', after: '"B"' },
      ],
    },
    { kind: "removed", name: "/gone", route: 1 },
  ]);
});

test("only the route that jumped the others has moved", () => {
  expect(changes(named("/a", "/b", "/c", "/d"), named("/d", "/a", "/b", "/c"))).toMatchObject([
    { kind: "moved", name: "/d", route: 0, movedFrom: 3 },
  ]);
});

test("routes with one match are told apart by their when", () => {
  const partner = (id, format) => ({ match: "/a", when: { query: { id } }, format });
  expect(
    changes(
      { routes: [partner("1", "raw"), partner("2", "raw")] },
      { routes: [partner("2", "raw")] },
    ),
  ).toMatchObject([{ kind: "removed", name: '/a when {"query":{"id":"1"}}' }]);
});

test("a change to the defaults or to a format names the routes that it reaches", () => {
  const policy = (format, inner) => ({
    defaults: { format },
    formats: { inner, outer: ["inner", "hex"] },
    routes: [
      { match: "/inherits" },
      { match: "/own", format: "raw" },
      { match: "/nested", format: "outer" },
    ],
  });
  expect(changes(policy("code-data", "base64"), policy("rsa-json", "url"))).toMatchObject([
    { section: "defaults", affects: ["/inherits"] },
    { section: "formats", name: "inner", affects: ["/nested"] },
  ]);
});

test.each(["fields", "requestFields"])("the defaults' %s apply beside a route's own", (setting) => {
  const routes = [
    { match: "/own", [setting]: { drop: ["$.own"] } },
    { match: "/exempt", [setting]: false },
  ];
  const policy = (path) => ({ defaults: { [setting]: { drop: [path] } }, routes });
  expect(changes(policy("$.a"), policy("$.b"))).toMatchObject([{ affects: ["/own"] }]);
});

test("a template's member order and a number's last digit are changes", () => {
  const policy = (template) => `{"version":1,"formats":{"f":{"wrap":{"success":${template}}}}}`;
  expect(diffPolicies(policy('{"2":0,"1":0}'), policy('{"1":0,"2":0}')).changes).toHaveLength(1);
  expect(
    diffPolicies(policy("[9007199254740992]"), policy("[9007199254740993]")).changes,
  ).toHaveLength(1);
});

test("comments differ without changing a route, and line endings do not differ", () => {
  expect(diffPolicies('{"version":1}', '// note\n{ "version": 1, }')).toEqual({
    identical: false,
    changes: [],
  });
  expect(diffPolicies('{\n"version":1}', '\ufeff{\r\n"version":1}').identical).toBe(true);
});

test.for([
  "{oops",
  "[1]",
  "null",
  '{"routes":[1,null,{"match":{}}],"formats":{"a":"a"},"defaults":{"format":"a"}}',
])("what was stored by hand as %s can still be compared", (stored) => {
  const diff = diffPolicies(stored, text(named("/a")));
  expect(diff.changes).toContainEqual(expect.objectContaining({ kind: "added", name: "/a" }));
  expect(diff.unreadable?.side).toBe(stored === "{oops" ? "before" : undefined);
});
