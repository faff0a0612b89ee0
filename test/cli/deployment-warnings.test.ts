import { describe, expect, test } from "vitest";
import { publishWarnings, reviewProject } from "../../src/workbench/project/warnings.ts";
import { keyPair } from "../support/keys.ts";
import { times } from "../support/times.ts";
import { textOf, warningsOf } from "./lint-rig.ts";
import { project } from "./run.ts";

/** The warnings of one rule, for a policy under a wrangler configuration. */
function reviewed(rule, policy, config, env) {
  const name = typeof config === "string" ? "wrangler.toml" : "wrangler.json";
  const options = { config: project({ [name]: config }).path(name), env };
  return reviewProject(textOf(policy), options).warnings.filter((each) => each.rule === rule);
}

describe("a route that trusts its callers", () => {
  const lending = (more) => ({
    routes: [{ match: "/a", originRequestFormat: "signed-request", trustCallers: true, ...more }],
  });
  const messagesFor = (config, more, env) =>
    reviewed("public-lent-key", lending(more), config, env).map(({ message }) => message);
  const routes = ["api.example.com/*"];

  test.for([
    [{}, "workers_dev"],
    [{ routes: [] }, "workers_dev"],
    [{ routes, workers_dev: false }, "its routes"],
    [{ route: { pattern: "api.example.com", custom_domain: true } }, "its routes"],
    [{ workers_dev: false, preview_urls: true }, "preview_urls"],
  ])("is public under %j, by %s", ([config, by]) => {
    expect(messagesFor(config)).toEqual([expect.stringContaining(`address, by ${by}.`)]);
  });

  test("is mended by the line for the configuration, in its syntax", () => {
    const [line] = /(?<=or set ).*(?= there)/.exec(messagesFor('name = "a"')[0]);
    expect(messagesFor(`name = "a"\n${line}`)).toEqual([]);
    const [member] = /(?<=or set ).*(?= there)/.exec(messagesFor({})[0]);
    expect(messagesFor(JSON.parse(`{${member}}`))).toEqual([]);
  });

  test("is mended by verifying callers, or by accepting it", () => {
    const lines = messagesFor({ routes })[0].match(/"\w+": ("[\w-]+"|\[.*\])/g);
    expect(lines).toHaveLength(2);
    for (const line of lines) expect(messagesFor({ routes }, JSON.parse(`{${line}}`))).toEqual([]);
  });

  test("is judged in each environment, which inherits these settings", () => {
    const config = { workers_dev: false, env: { inner: {}, live: { routes } } };
    expect(messagesFor(config)).toEqual([expect.stringContaining('environment "live"')]);
    expect(messagesFor(config, {}, "inner")).toEqual([]);
    const inherited = { routes, workers_dev: false, env: { same: {}, inner: { routes: [] } } };
    expect(messagesFor(inherited, {}, "same")).toHaveLength(1);
    expect(messagesFor(inherited, {}, "inner")).toEqual([]);
  });

  test("is warned of before a remote push", () => {
    const config = project({ "wrangler.json": {} }).path("wrangler.json");
    expect(publishWarnings(textOf(lending()), { config })).toContainEqual(
      expect.objectContaining({ rule: "public-lent-key", place: "routes[0].trustCallers" }),
    );
  });
});

describe("too many secrets", () => {
  const verifying = (verify, more) => ({
    defaults: { requestFormat: "signed-request", keys: { verify }, ...more },
  });
  const names = (count) => times(count, (index) => `KEY_${index}`);
  const messagesFor = (policy, config = {}) =>
    reviewed("too-many-secrets", policy, config).map(({ message }) => message);

  test("start at 65, with the variables, and each name counts once", () => {
    const config = { vars: { ORIGIN: "https://a.example.com", KEY_0: "x" } };
    expect(messagesFor(verifying(names(63)), config)).toEqual([]);
    for (const more of [
      { format: "rsa-json" },
      { headers: { request: { A: { secret: "HEADER_A" } } } },
    ])
      expect(messagesFor(verifying(names(63), more), config)).toEqual([
        expect.stringContaining("are 65, and a free Worker may have 64"),
      ]);
  });

  test("are too many for a paid Worker at 129", () => {
    expect(messagesFor(verifying(names(128)))[0]).toContain("On a paid plan");
    expect(messagesFor(verifying(names(129)))[0]).toMatch(
      /paid Worker may have only 128.*Store\.$/,
    );
  });

  test("count each environment's own variables", () => {
    const config = { vars: { A: "1" }, env: { a: {}, b: { vars: { A: "1" } } } };
    const warnings = reviewed("too-many-secrets", verifying(names(64)), config);
    expect(warnings.map(({ place }) => place)).toEqual(["vars", "env.b.vars"]);
  });

  test("are mended by a public key in the policy, a Secrets Store, or accepting them", () => {
    const stored = { secrets_store_secrets: [{ binding: "KEY_0" }] };
    const accepting = { acceptWarnings: ["too-many-secrets"] };
    expect(messagesFor(verifying([...names(64), { public: keyPair().publicKey }]))).toEqual([]);
    expect(messagesFor(verifying(names(65)), stored)).toEqual([]);
    expect(messagesFor(verifying(names(65), accepting))).toEqual([]);
  });

  test("are told with no configuration too", async () => {
    const { stdout } = await project({ "policy.jsonc": textOf(verifying(names(65))) }).run("check");
    expect(stdout).toMatch(/^policy\.jsonc: warning: the policy's secrets .* are 65/);
  });
});

test("a bypass through the server that ORIGIN names is found once its value is known", async () => {
  const verifying = { requestFormat: "signed-request", keys: { verify: "K" } };
  const policy = { routes: [{ match: "/pay", origin: "https://a.example.com/v2", ...verifying }] };
  const placesUnder = (ORIGIN, given = policy) =>
    reviewed("bypass", given, { vars: { ORIGIN } }).map(({ place }) => place);
  expect(await warningsOf(policy)).toEqual([]);
  expect(placesUnder("https://a.example.com")).toEqual(["routes[0].match"]);
  expect(placesUnder("https://a.example.com.")).toEqual(["routes[0].match"]);
  expect(placesUnder("https://a.example.com/v1")).toEqual([]);
  expect(placesUnder("https://b.example.com")).toEqual([]);

  const toldAlready = { ...policy, defaults: { origin: "https://a.example.com" } };
  expect(await warningsOf(toldAlready)).toHaveLength(1);
  expect(placesUnder("https://a.example.com", toldAlready)).toEqual([]);
});

test("a route that answers by itself needs no ORIGIN", () => {
  const config = { env: { a: { vars: { ORIGIN: "https://a.example.com" } } } };
  const placesFor = (defaults) =>
    reviewed("missing-binding", { defaults }, config).map(({ place }) => place);
  expect(placesFor({})).toContain("vars");
  expect(placesFor({ respond: { status: 404 } })).not.toContain("vars");
});
