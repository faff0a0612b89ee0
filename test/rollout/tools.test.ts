import { createPublicKey } from "node:crypto";
import { calculateJwkThumbprint } from "jose";
import { describe, expect, it } from "vitest";
import { diffPolicies } from "../../src/workbench/diff/diff.ts";
import { preview } from "../../src/workbench/preview.ts";
import { textOf, warningsOf } from "../cli/lint-rig.ts";
import { project, WRANGLER_TOML } from "../cli/run.ts";
import { blocksOf } from "../support/docs.ts";
import { keyPair } from "../support/keys.ts";
import { times } from "../support/times.ts";
import { hmac, SHARED, VERIFYING } from "./rig.ts";

const SIGNED = { match: "POST /pay", requestFormat: "signed-request", keys: { verify: "CALLER" } };
const CLOSED = { match: "/*", respond: { status: 404 } };
const share = (percent, by = "${header.x-user}") => ({ share: { percent, by } });
const diffOf = (before, after) =>
  diffPolicies(textOf({ routes: before }), textOf({ routes: after }));

describe("check", () => {
  const found = async (...routes) =>
    (await warningsOf({ routes })).map(({ rule, place }) => `${rule} ${place}`);

  it.each([
    share(10),
    share(0.01, "${cookie.id}"),
    share(10, "${query.id}${header.x-shop}"),
    { cookie: { beta: "1" } },
    { header: { "User-Agent": { prefix: "App/2." } } },
  ])("warns of a canary by %j that verifies nothing, wherever it leads", async (when) => {
    const canary = { match: "POST /pay", when };
    const elsewhere = { ...canary, origin: "https://next.example.com" };
    expect(await found(canary, SIGNED, CLOSED)).toEqual(["bypass routes[1].match"]);
    expect(await found(elsewhere, SIGNED, CLOSED)).toEqual(["bypass routes[0].when"]);
    expect(await found({ ...SIGNED, ...elsewhere }, SIGNED, CLOSED)).toEqual([]);
    expect(await found({ ...elsewhere, acceptWarnings: ["bypass"] }, SIGNED, CLOSED)).toEqual([]);
  });

  it("warns of one that undoes the defaults' check, with a request that gets through", async () => {
    const { match, ...defaults } = SIGNED;
    const canary = {
      match,
      name: "next",
      when: share(10),
      requestFormat: "raw",
      rewrite: "/v2",
      origin: { service: "NEXT" },
    };
    const policy = { defaults, routes: [canary] };
    const [{ message }] = await warningsOf(policy, "bypass");
    const [, user] =
      /^routes\[0\] \("next"\) verifies nothing.* POST \/pay -H 'x-user: (\w+)' that the defaults would verify/.exec(
        message,
      );
    const { route } = await preview(textOf(policy), {
      request: match,
      requestHeaders: [["x-user", user]],
    });
    expect(route.name).toBe("next");
  });

  it("takes another host or version for no canary", async () => {
    const other = { match: "POST /pay", origin: "https://other.example.com" };
    expect(await found({ ...other, when: { host: "a.example" } }, SIGNED, CLOSED)).toEqual([]);
    const versions = [other, SIGNED].map((each, v) => ({
      ...each,
      when: { query: { v: `${v}` } },
    }));
    expect(await found(...versions, CLOSED)).toEqual([]);
  });

  it("warns of reportOnly, and takes that route for one that verifies nothing", async () => {
    const reported = { ...SIGNED, reportOnly: true };
    expect(await found(reported)).toEqual(["report-only routes[0].reportOnly"]);
    expect(await found({ ...SIGNED, when: share(10) }, reported)).toContain(
      "bypass routes[0].match",
    );
    expect(await found({ match: "/a", reportOnly: true })).toEqual([
      "report-only routes[0].reportOnly",
    ]);
  });

  it("warns of a canary at 100 percent, but not of one above a route that is open anyway", async () => {
    const canary = { match: "POST /pay/a", when: share(100), origin: "https://next.example.com" };
    const wider = { ...SIGNED, match: "POST /pay/*" };
    expect(await found(canary, wider, CLOSED)).toEqual(["bypass routes[0].when"]);
    expect(
      await found({ ...canary, when: share(10) }, { match: "POST /pay/a" }, wider, CLOSED),
    ).toEqual([]);
  });

  it("finds a canary after shares that it has to give up on", async () => {
    const experiments = times(20, (n) => ({
      ...SIGNED,
      match: "/a",
      when: share(50, `${n}:\${header.u}`),
    }));
    const canary = { match: "POST /pay", when: share(10), origin: "https://next.example.com" };
    expect(await found(...experiments, canary, SIGNED, CLOSED)).toEqual(["bypass routes[20].when"]);
  });

  it.each([
    [{}, { header: { Cookie: { prefix: "" } }, ...share(10, "${cookie.u}") }],
    [{}, { header: { accept: { prefix: "text/" } }, accept: "application/json" }],
    [{}, share(10, "${header.d|from(yyyy-MM-dd)}")],
    [share(99, "${path}"), share(10, "${target}")],
    [share(50, "${params.id}"), { query: { q: { prefix: "1" } }, ...share(20, "${query.q}") }],
  ])("does not take a route after %j with %j for one that never matches", async (first, when) => {
    const routes = [
      { match: first.share ? "/:id" : "/a/b", when: first },
      { match: "/:id", when },
    ];
    expect(await found(...routes)).toEqual([]);
  });

  it.each(["${params.id}", "${path}", "${target}", "${cookie.id}"])(
    "follows a ladder of shares by %s",
    async (by) => {
      const ladder = (...percents) =>
        percents.map((each) => ({ match: "/a/:id", when: share(each, by) }));
      expect(await found(...ladder(0.5, 0.6, 99, 100))).toEqual([]);
      expect(await found(...ladder(50, 10))).toEqual(["never-matches routes[1].match"]);
    },
  );

  it("warns of a share by no variable, and of a * in a list", async () => {
    expect(await found({ match: "/a", when: share(100, "header.x-user") })).toEqual([
      "taken-literally routes[0].when.share.by",
    ]);
    const when = { cookie: { a: ["b", { prefix: "c*" }] } };
    expect(await found({ match: "/a", when })).toEqual(["taken-literally routes[0].when.cookie.a"]);
  });
});

describe("diff", () => {
  const pems = times(51, () => keyPair("ec").publicKey);
  const keys = pems.map((pem, n) => ({ public: pem, id: `partner-${n}` }));
  const verifying = (verify) => ({
    ...SIGNED,
    requestFormat: { jws: { algorithm: "ES256" } },
    keys: { verify },
  });
  const jwkOf = (pem) => createPublicKey(pem).export({ format: "jwk" });
  const lossesOf = (before, after) =>
    diffOf(before, after).requests.effects.flatMap(({ losses }) => losses.map(({ what }) => what));

  it("names the one key that comes or goes by its id and thumbprint, and counts its access as a loss", async () => {
    const [before, after] = [[verifying(keys.slice(1))], [verifying(keys)]];
    const key = `public key ${await calculateJwkThumbprint(jwkOf(pems[0]))}`;
    const change = { name: "keys.verify[partner-0]", before: null, after: key };
    const added = diffOf(before, after);
    expect([added.changes[0].settings, added.requests.effects[0].changes]).toEqual([
      [change],
      [change],
    ]);
    expect(lossesOf(before, after)).toEqual([
      `the check that kept out callers with ${key} (partner-0)`,
    ]);
    expect(diffOf(after, before).changes[0].settings).toEqual([
      { ...change, before: key, after: null },
    ]);
    expect(lossesOf(after, before)).toEqual([]);
    expect(JSON.stringify(diffOf([CLOSED], after)).length).toBeLessThan(2500);
  });

  it("finds no change in another order or spelling, except in the key that encrypts", () => {
    const respelled = keys.map(({ id }, n) => ({ id, public: JSON.stringify(jwkOf(pems[n])) }));
    expect(diffOf([verifying(keys)], [verifying(respelled.toReversed())]).changes).toEqual([]);
    const encrypting = (encrypt) => [{ match: "/a", format: { encrypt: {} }, keys: { encrypt } }];
    expect(
      diffOf(encrypting(["A", "B"]), encrypting(["B", "A"])).requests.effects[0].changes,
    ).toEqual([{ name: "keys.encrypt, the first", before: "A", after: "B" }]);
  });

  it("counts a key as gaining access only where it was kept out", () => {
    const gained = ["the check that kept out callers with NEW"];
    const partner = (name) => ({
      ...SIGNED,
      when: { header: { P: name } },
      keys: { verify: name },
    });
    expect(lossesOf([partner("OLD")], [partner("OLD"), partner("NEW")])).toEqual(gained);
    expect(
      lossesOf([SIGNED], [{ ...SIGNED, keys: { verify: ["CALLER", "NEW"] }, format: "hex" }]),
    ).toEqual(gained);
    expect(
      lossesOf([SIGNED], [{ ...SIGNED, keys: { verify: { secret: "CALLER", id: "a" } } }]),
    ).toEqual([]);
    expect(
      lossesOf([{ ...SIGNED, reportOnly: true }], [{ ...SIGNED, keys: { verify: "NEW" } }]),
    ).toEqual([]);
    expect(lossesOf([], [SIGNED])).toEqual([]);
    const withIds = (...ids) => [
      verifying(["A", "B"].map((secret, n) => ({ secret, id: ids[n] }))),
    ];
    expect(lossesOf(withIds("a", "b"), withIds("b", "c"))).toEqual([
      "the check that kept out callers with A (b)",
    ]);
  });

  it("follows a named route through a new percent or list, and a route that gets a name", () => {
    const users = times(500, (n) => `u${n}`);
    const route = (percent, list) => [
      { name: "beta", match: "/a", when: { ...share(percent), cookie: { u: list } }, timeoutMs: 1 },
    ];
    const { changes, requests } = diffOf(route(10, users), route(50, users.slice(0, -1)));
    expect(changes).toMatchObject([{ kind: "changed", name: "beta" }]);
    expect(changes[0].settings).toEqual([
      { name: "when.share.percent", before: "10", after: "50" },
      { name: "when.cookie.u[]", before: '"u499"', after: null },
    ]);
    const lost = requests.effects
      .flatMap(({ examples }) => examples)
      .find(({ after }) => after === "defaults");
    expect(lost).toMatchObject({
      before: "routes[0] beta",
      headers: expect.arrayContaining([["Cookie", "u=u499"]]),
    });
    expect(diffOf([{ match: "/a" }], [{ match: "/a", name: "a" }])).toMatchObject({
      changes: [{ kind: "changed", settings: [{ name: "name", before: null, after: '"a"' }] }],
      requests: { effects: [] },
    });
  });

  it("follows a route with no name through those too, and counts its long list", () => {
    const route = (percent, count) => [
      {
        match: "/a",
        when: { cookie: { u: times(count, (n) => `u${n}`) }, ...share(percent, "${path}") },
      },
    ];
    expect(diffOf(route(10, 300), route(20, 301)).changes).toMatchObject([
      {
        kind: "changed",
        name: '/a when {"cookie":{"u":[301 values]},"share":{"percent":20,"by":"${path}"}}',
        settings: [{ after: '"u300"' }, { before: "10", after: "20" }],
      },
    ]);
  });

  it("says so where it gives up", () => {
    const list = times(200, (n) => `v${n}`);
    const route = { match: "/a", when: { header: { a: list, b: list } }, timeoutMs: 1 };
    expect(
      diffOf(
        [route],
        [
          { match: "/a", timeoutMs: 2 },
          { ...route, timeoutMs: 3 },
        ],
      ).requests.caveat,
    ).toMatch("too many");
  });

  it("prints what the page about deploying shows, and a key that a rollback brings back", async () => {
    const [, , tenth, everyone] = blocksOf("docs/deploying.md", "jsonc");
    const revoked = everyone.replace("ACME_PUBLIC_KEY", "NEXT_KEY");
    const here = project({ "wrangler.toml": WRANGLER_TOML, tenth, revoked });
    for (const file of ["tenth", "revoked"]) await here.run("push", file);
    const { stdout } = await here.run("rollback", "--dry-run");
    expect(stdout).toContain(blocksOf("docs/deploying.md", "text").at(-1));
    expect(stdout).toContain("loses the check that kept out callers with ACME_PUBLIC_KEY (acme)");
  });
});

describe("preview", () => {
  const routes = [
    { match: "/a", name: "beta", when: share(10) },
    { match: "/a", name: "stable" },
  ];

  it.each([
    [
      "u-17",
      6.1,
      "routes[0] beta: it is the first route with this path, and this request is inside the 10% share by ${header.x-user}, at 6.10.",
    ],
    [
      "alice",
      78.01,
      "not routes[0] beta: this request is outside the 10% share by ${header.x-user}, at 78.01",
    ],
    ["", null, "outside the 10% share by ${header.x-user}, with no value"],
  ])("says which side %j falls on", async (user, position, words) => {
    const here = project({ "policy.jsonc": { version: 1, routes } });
    const args = ["preview", "/a", "-H", `X-User: ${user}`];
    expect((await here.run(...args)).stdout).toContain(words);
    expect((await here.run(...args, "--json")).json().route.shares).toMatchObject([
      { index: 0, name: "beta", percent: 10, inside: user === "u-17", position },
    ]);
  });

  it("says what reportOnly spares a request, and shows the text that was checked", async () => {
    const policy = textOf({ defaults: { ...VERIFYING, reportOnly: true } });
    const run = (signature) =>
      preview(policy, {
        request: "POST /",
        requestBody: "[1]",
        requestHeaders: [["x-sig", signature]],
        secrets: { SHARED },
      });
    expect(await run(hmac("[1]"))).toMatchObject({ reported: null, notes: [] });
    const { fault, reported, notes, stages, response } = await run(hmac("[2]"));
    expect([fault, reported.code, response.status]).toEqual([null, "bad_signature", 200]);
    expect(notes).toEqual([expect.stringMatching(/^Without reportOnly, .* 401 bad_signature/)]);
    expect(stages.flatMap(({ name, signed }) => (signed ? [name, signed.text] : []))).toEqual([
      "reportOnly",
      "[1]",
    ]);
  });

  it("saves a case by the route's name, which passes under reportOnly in a later run", async () => {
    const route = { ...SIGNED, requestFormat: "rsa-sign", name: "pay", reportOnly: true };
    const here = project({ "policy.jsonc": { version: 1, routes: [route] }, body: '{"a":1}' });
    const { stdout } = await here.run("preview", "POST /pay", "--request-body", "body", "--save");
    expect(stdout).toContain("Without reportOnly, the request would get 401 bad_signature");
    expect(JSON.parse(here.read("policy.test.jsonc"))[0].expect).toMatchObject({
      route: "pay",
      originRequest: { body: { a: 1 } },
    });
    expect((await here.run("test")).code).toBe(0);
  });
});

it.each([
  [90, false],
  [100, true],
])("openapi takes a share of %i by the path as met: %j", async (percent, isMet) => {
  const routes = [{ match: "/o/:id", when: share(percent, "${params.id}"), format: "code-data" }];
  const responses = { 200: { description: "", content: { "application/json": { schema: {} } } } };
  const source = { openapi: "3.1.0", paths: { "/o/{id}": { get: { responses } } } };
  const here = project({ "policy.jsonc": { version: 1, routes }, source });
  const { stdout, stderr } = await here.run("openapi", "source");
  expect([stdout.includes('"data"'), stderr.includes("its share is by the path")]).toEqual([
    isMet,
    !isMet,
  ]);
});

it("open explains a request that a reportOnly route has reported", async () => {
  const request = `POST /pay\nX-Sig: ${hmac('{"a":1}')}\nContent-Type: application/json\n\n{"a": 1}`;
  const policy = { version: 1, routes: [{ match: "/pay", ...VERIFYING, reportOnly: true }] };
  const here = project({
    "wrangler.toml": WRANGLER_TOML,
    "policy.jsonc": policy,
    ".dev.vars": `SHARED=${SHARED}`,
    request,
  });
  expect((await here.run("open", "request", "--json")).json().explanation.mistake).toBe(
    "reprinted-json",
  );
});
