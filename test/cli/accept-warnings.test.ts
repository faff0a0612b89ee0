import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { waxseal } from "../../src/index.ts";
import { WARNING_NAMES } from "../../src/policy/warning-names.ts";
import { check } from "../../src/ui/server/check.ts";
import { diffPolicies } from "../../src/workbench/diff/diff.ts";
import { lint } from "../../src/workbench/lint/lint.ts";
import { publishWarnings, reviewForDev } from "../../src/workbench/project/warnings.ts";
import { call } from "../support/in-process.ts";
import { textOf, warningsOf } from "./lint-rig.ts";
import { project } from "./run.ts";

const COVERAGE = "request-signature-coverage";
const hook = { requestFormat: "github-webhook", keys: { verify: "HOOK" } };

test("a route that accepts a warning is left out of it, and the others are not", async () => {
  const routes = [
    { match: "/a", ...hook, acceptWarnings: [COVERAGE] },
    { match: "/b", ...hook, acceptWarnings: ["key-reuse"] },
    { match: "/c", ...hook },
  ];
  expect(await warningsOf({ routes })).toMatchObject([
    { rule: COVERAGE, place: "routes[1].requestFormat", routes: [1, 2] },
  ]);
});

test("the lists of a route and of the defaults add up", async () => {
  const rulesOf = async (inDefaults, own) => {
    const routes = [{ match: "/{id}", ...hook, acceptWarnings: own }];
    const warnings = await warningsOf({ defaults: { acceptWarnings: inDefaults }, routes });
    return warnings.map(({ rule }) => rule);
  };
  expect(await rulesOf([], [])).toEqual(["never-matches", COVERAGE]);
  expect(await rulesOf([COVERAGE], [])).toEqual(["never-matches"]);
  expect(await rulesOf([COVERAGE], ["never-matches"])).toEqual([]);
});

test("defaults that no request gets do not keep a warning that every route accepts", async () => {
  const routes = [{ match: "/*", acceptWarnings: [COVERAGE] }];
  expect(await warningsOf({ defaults: hook, routes })).toEqual([]);
});

test.for([
  ["key-resue", 'cannot be "key-resue". Did you mean "key-reuse"?'],
  ["unusable-key", 'cannot be "unusable-key". The choices are allow-unsigned,'],
])("%s is no warning's name", async ([name, words]) => {
  const { errors } = await lint(textOf({ defaults: { acceptWarnings: [name] } }));
  expect(errors).toMatchObject([
    { place: "defaults.acceptWarnings[0]", message: expect.stringContaining(words) },
  ]);
});

test("the names are those of the manual's table", () => {
  const [table] = /^\| Warning \|.*?\n\n/ms.exec(readFileSync("docs/command.md", "utf8"));
  expect(table.match(/(?<=^\| `)[\w-]+/gm).sort()).toEqual(WARNING_NAMES);
});

test("--strict and the page pass over what is accepted, in the policy or the configuration", async () => {
  const policyWith = (acceptWarnings) => ({
    version: 1,
    defaults: { acceptWarnings },
    routes: [{ match: "/a", ...hook, origin: "http://localhost:3000" }],
  });
  const all = [COVERAGE, "unfetchable-origin", "missing-binding"];
  const here = project({
    "wrangler.toml": 'name = "a"\n[vars]\nORIGIN = "http://10.0.0.1"',
    "before.jsonc": policyWith([]),
    "after.jsonc": policyWith(all),
  });
  const before = await here.run("check", "before.jsonc", "--strict", "--json");
  expect([before.code, before.json().warnings.length]).toEqual([1, 4]);
  const after = await here.run("check", "after.jsonc", "--strict");
  expect([after.code, after.stdout]).toEqual([0, "after.jsonc is valid: 1 route.\n"]);
  expect((await check({ text: here.read("after.jsonc") }, {})).findings).toEqual([]);
});

test("dev and a remote push pass over it too", () => {
  const kv = [{ binding: "POLICIES", id: "same" }];
  const here = project({
    "wrangler.json": { kv_namespaces: kv, env: { b: { kv_namespaces: kv } } },
  });
  const options = { config: here.path("wrangler.json") };
  const rulesOf = (inDefaults, own) => {
    const routes = [{ match: "/a", origin: { service: "SHOP" }, acceptWarnings: own }];
    const text = textOf({ defaults: { acceptWarnings: inDefaults }, routes });
    const lists = [reviewForDev(text, options).warnings, publishWarnings(text, options)];
    return lists.map((list) => list.map(({ rule }) => rule));
  };
  expect(rulesOf()).toEqual([["missing-binding"], ["missing-binding", "shared-namespace"]]);
  expect(rulesOf(["shared-namespace"], ["missing-binding"])).toEqual([[], []]);
});

test("diff lists the setting, but no request as treated differently, and hides no loss", () => {
  const policyWith = (route, defaults) => textOf({ defaults, routes: [{ match: "/a", ...route }] });
  const accepting = { acceptWarnings: [COVERAGE] };
  const added = diffPolicies(
    policyWith(hook, {}),
    policyWith({ ...hook, ...accepting }, accepting),
  );
  expect(added.changes.map(({ name, affects }) => [name, affects])).toEqual([
    ["defaults", []],
    ["/a", []],
  ]);
  expect(added.requests.effects).toEqual([]);

  const { requests } = diffPolicies(
    policyWith(hook),
    policyWith({ acceptWarnings: WARNING_NAMES }),
  );
  expect(requests.effects).toMatchObject([{ losses: [{ kind: "request check" }] }]);
});

test("accepting a warning keeps a route's ETags", async () => {
  const origin = { fetch: () => Response.json([1], { headers: { etag: '"7"' } }) };
  const etagOf = async (more) => {
    const policy = { version: 1, defaults: { format: "code-data", ...more } };
    return (await call(waxseal({ policy, origin }), "/")).headers.get("etag");
  };
  expect(await etagOf({ acceptWarnings: [COVERAGE] })).toBe(await etagOf());
  expect(await etagOf({ exposeErrors: true })).not.toBe(await etagOf());
});
