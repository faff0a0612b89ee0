import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { matchRoute } from "../../src/policy/match.ts";
import { effectsOf } from "../../src/workbench/diff/effects.ts";
import { parseRequestLine } from "../../src/workbench/messages.ts";

const text = (policy) =>
  JSON.stringify({ version: 1, ...(Array.isArray(policy) ? { routes: policy } : policy) });
const compare = (before, after) => effectsOf(text(before), text(after));
const effects = (before, after) => compare(before, after).effects;
const requests = (before, after) =>
  effects(before, after).flatMap(({ examples }) => examples.map(({ request }) => request));
/** The effect of changing one route's settings. */
const ofRoute = (before, after) =>
  effects([{ match: "/a", ...before }], [{ match: "/a", ...after }])[0];
const lost = (before, after) => ofRoute(before, after).losses.map(({ what }) => what);

const SIGNED = { requestFormat: "signed-request", keys: { verify: "CALLER" } };
const ENCRYPTED = [{ encrypt: { algorithm: "AES-GCM" } }, "base64"];

describe("the effect of a change", () => {
  it("shows what a broad route takes from a signed one, before harmless changes", () => {
    const pay = { match: "POST /pay/*", format: "rsa-json", fields: { drop: ["$..password"] } };
    const [first, ...rest] = effects(
      [{ match: "/slow" }, pay],
      [{ match: "/slow", timeoutMs: 5 }, { match: "/*", format: "raw" }, pay],
    );
    expect(first).toEqual({
      losses: [
        { kind: "signature", what: "the reply's signature" },
        { kind: "field rule", what: "the field rule drop $..password" },
      ],
      changes: [
        { name: "format", before: "rsa-json", after: "raw" },
        { name: "fields", before: '{"drop":["$..password"]}', after: null },
      ],
      examples: [
        {
          request: "POST /pay/x",
          headers: [],
          before: "routes[1] POST /pay/*",
          after: "routes[1] /*",
        },
      ],
    });
    expect(rest).toMatchObject([{ losses: [], examples: [{ request: "GET /slow" }] }]);
  });

  it("finds none where only the spelling changes", () => {
    const before = {
      defaults: { format: "code-data", keys: { verify: "UNUSED" } },
      routes: [{ match: "/a/:id", headers: { response: { "X-A": "1" } } }, { match: "/b" }],
    };
    const after = {
      formats: { ours: ["code-data"] },
      defaults: { format: "ours", timeoutMs: 30000, exposeErrors: false },
      routes: [{ match: "/A/:name/", headers: { response: { "x-a": "1" } } }],
    };
    expect(compare(before, after)).toEqual({ effects: [] });
  });

  it("sees a format's definition, to the last digit and the order of its members", () => {
    const policy = (success) =>
      `{"version":1,"defaults":{"format":"f"},"formats":{"f":{"wrap":{"success":${success}}}}}`;
    const old = policy('{"2":9007199254740992,"1":"${body}"}');
    for (const now of [
      '{"2":9007199254740993,"1":"${body}"}',
      '{"1":"${body}","2":9007199254740992}',
    ])
      expect(effectsOf(old, policy(now)).effects[0].changes).toEqual([
        { name: "format", before: "f", after: "f, defined differently" },
      ]);
  });

  it("sees a parameter that a template reads from another segment", () => {
    const rewrite = "/v2/${params.id}";
    const [{ changes }] = effects([{ match: "/:id/:b", rewrite }], [{ match: "/:b/:id", rewrite }]);
    expect(changes).toEqual([{ name: "params.id", before: "segment 1", after: "segment 2" }]);
  });

  it.each([
    ["timeoutMs", { timeoutMs: 1 }],
    ["origin", { origin: { service: "API" } }],
    ["rewrite", { rewrite: "/b" }],
    ["charset", { charset: "gbk" }],
    ["headers.request.cookie", { headers: { request: { Cookie: null } } }],
    ["originRequestFormat", { originRequestFormat: "base64" }],
    ["vars.mchid", { vars: { mchid: "1" } }],
    ["cache", { cache: true }],
    ["originType", { originType: "json" }],
    ["requestFields", { requestFields: { dropNulls: true } }],
    ["trustCallers", { trustCallers: true }],
  ])("counts %s", (name, settings) => {
    expect(ofRoute({}, settings).changes.map((change) => change.name)).toEqual([name]);
  });

  it("names each kind of loss", () => {
    const keys = { encrypt: "AES", origin: "ORIGIN_KEY" };
    expect(lost(SIGNED, {})).toEqual(["the check of the request's signature"]);
    expect(lost(SIGNED, { ...SIGNED, requestFormat: "rsa-json" })).toContain(
      "the check of the request's method",
    );
    expect(lost({ format: ENCRYPTED, keys }, {})).toEqual(["the reply's encryption"]);
    expect(lost({ originFormat: "rsa-json", keys }, {})).toEqual([
      "the check of the origin's signature",
    ]);
    expect(
      lost(
        { originRequestFormat: "signed-request", trustCallers: true, keys: { originSign: "K" } },
        {},
      ),
    ).toEqual(["the signature toward the origin"]);
    expect(lost({ format: "rsa-json" }, { format: "rsa-json", openapi: true })).toEqual([
      "the reply's signature",
    ]);
    const sign = (options) => ({
      ...SIGNED,
      requestFormat: { sign: { members: { sign: "${signature}" }, ...options } },
    });
    expect(lost(sign({}), sign({ over: "${body.data}", allowUnsigned: true }))).toEqual([
      "the check of the request's whole body",
    ]);
    expect(lost({ ...SIGNED, once: true }, SIGNED)).toEqual(["the check for replays"]);
    expect(lost({ requestFields: { drop: ["$.role"] } }, {})).toEqual([
      "the field rule drop $.role (requestFields)",
    ]);
    expect(lost({}, { format: "rsa-json" })).toEqual([]);
  });

  it("counts a field rule as lost only where more gets out", () => {
    const rules = (before, after) => lost({ fields: before }, { fields: after });
    const mask = (keepEnd) => ({ mask: { "$.card": { keepEnd } } });
    expect(rules(mask(4), mask(8))).toEqual(["the field rule mask $.card"]);
    expect(rules(mask(4), mask(2))).toEqual([]);
    expect(rules(mask(4), { drop: ["$.card"] })).toEqual([]);
    expect(rules({ keep: ["$.a"] }, { keep: ["$.a", "$.b"] })).toHaveLength(1);
    expect(rules({ keep: ["$.a", "$.b"] }, { keep: ["$.a"] })).toEqual([]);
    const drop = ["$.a"];
    expect(rules({ drop }, { drop, on: "success" })).toHaveLength(1);
    expect(rules({ drop, ignoreCase: true }, { drop })).toHaveLength(1);
    expect(rules({ drop, on: "success" }, { drop, ignoreCase: true })).toEqual([]);
    const defaults = { fields: { drop: ["$.a"] } };
    const [exempt] = effects({ defaults }, { defaults, routes: [{ match: "/a", fields: false }] });
    expect(exempt.losses).toEqual([{ kind: "field rule", what: "the field rule drop $.a" }]);
  });

  describe("with thousands of field rules in the defaults", () => {
    const drop = Array.from({ length: 3000 }, (_, index) => `$.f${index}`);
    const routes = [0, 1, 2].map((n) => ({ match: `/${n}`, fields: { drop: [`$.f${n}`] } }));
    const policy = (fields) => ({ defaults: { fields }, routes });
    const byRequest = (found) =>
      Object.fromEntries(found.map(({ examples, losses }) => [examples[0].after, losses]));

    it("names the one that is lost, except where the route has it too", () => {
      const lostOne = [{ kind: "field rule", what: "the field rule drop $.f1" }];
      const found = effects(policy({ drop }), policy({ drop: drop.with(1, "$.other") }));
      expect(byRequest(found)).toEqual({
        "routes[0] /0": lostOne,
        "routes[1] /1": [],
        "routes[2] /2": lostOne,
        defaults: lostOne,
      });
    });

    it.each([
      ["drop", { drop }],
      ["keep", { keep: drop }],
    ])("does not repeat a whole %s list for each route", (_, fields) => {
      const found = effects(policy(fields), policy(undefined));
      expect(found).toHaveLength(4);
      for (const effect of found) {
        expect(effect.changes[0].before).toMatch(/^rules for 3000 paths/);
        expect(effect.losses.at(-1).what).toMatch(/^more field rules than these 100$|3000 paths$/);
        expect(effect.losses.length).toBeLessThanOrEqual(101);
      }
    });
  });

  it("shows a request that a guard refused and that gets through", () => {
    const guard = { match: "POST /pay", ...SIGNED };
    expect(effects([guard], [guard, { match: "GET /pay" }])).toMatchObject([
      {
        losses: [{ kind: "request check" }],
        changes: [{ name: "request", before: "refused with 405", after: "let through" }],
        examples: [{ request: "GET /pay" }],
      },
    ]);
  });

  describe("with respond", () => {
    const CLOSED = { respond: { status: 404 } };

    it("counts it as a loss to serve unverified what a failure refused", () => {
      expect(lost(CLOSED, {})).toEqual(["the request check that refused it"]);
      expect(effects([{ match: "/*", ...CLOSED }], [])[0].losses).toHaveLength(1);
      expect(lost(CLOSED, SIGNED)).toEqual(["the check that kept out callers with CALLER"]);
      expect(lost(CLOSED, { respond: { status: 410 } })).toEqual([]);
      expect(lost({ respond: { body: 1 } }, {})).toEqual([]);
    });

    it("says what a request gets in place of a 405", () => {
      const closed = { match: "/*", ...CLOSED };
      const found = effects([{ match: "POST /pay", ...SIGNED }, closed], [closed]);
      expect(found.flatMap(({ losses }) => losses)).toEqual([]);
      expect(found.flatMap(({ changes }) => changes)).toContainEqual({
        name: "request",
        before: "refused with 405",
        after: "answered with 404 by respond",
      });
    });

    it.each([
      ['{"v":12345678901234567891}', '{"v":12345678901234567890}'],
      ["1.10", "1.1"],
      ['{"2":0,"1":0}', '{"1":0,"2":0}'],
    ])("sees a body change from %s to %s", (...bodies) => {
      const [old, now] = bodies.map(
        (body) => `{"version":1,"defaults":{"respond":{"body":${body}}}}`,
      );
      const [before, after] = bodies.map((body) => `{"status":200,"body":${body}}`);
      expect(effectsOf(old, now).effects).toMatchObject([{ changes: [{ before, after }] }]);
    });

    it.each([
      { respond: { body: 1, status: 200 } },
      { origin: "https://a.test" },
      { origin: { service: "A" } },
      { rewrite: "/b" },
      { headers: { request: { "X-A": "1" } } },
      { originType: "json" },
      { originFormat: "rsa-json" },
      { cache: true },
      { exposeErrors: true },
    ])("finds no change in %j", (more) => {
      const own = { respond: { body: 1 } };
      expect(ofRoute(own, { ...own, ...more })).toBeUndefined();
    });

    it("takes false as no respond", () => {
      expect(ofRoute({}, { respond: false })).toBeUndefined();
    });
  });

  it("counts it as a loss when the allow-list is removed or undone", () => {
    const headers = { request: { "*": null } };
    const loss = { kind: "header rule", what: "the allow-list of request headers" };
    expect(ofRoute({ headers }, {}).losses).toEqual([loss]);
    const undone = [{ match: "/a", headers: { request: { "*": true } } }];
    const found = effects({ defaults: { headers } }, { defaults: { headers }, routes: undone });
    expect(found).toMatchObject([{ losses: [loss] }]);
    expect(lost({}, { headers })).toEqual([]);
    expect(lost({ headers }, { respond: { body: 1 } })).toEqual([]);
  });

  it("counts it as a loss when a header stops naming the signer", () => {
    const setting = (request) => ({ ...SIGNED, headers: { request } });
    const named = setting({ "X-Partner": "${signer}" });
    for (const request of [{}, { "X-Partner": "${header.x-who}" }])
      expect(lost(named, setting(request))).toEqual(["the signer's name in the header x-partner"]);
    expect(lost(setting({ Authorization: "Partner ${signer}" }), SIGNED)).toHaveLength(1);
    expect(lost(named, setting({ "x-partner": "id=${signer}" }))).toEqual([]);
    expect(lost(named, { ...SIGNED, respond: { body: 1 } })).toEqual([]);
  });

  it("sees where only the preflight of a refused request goes elsewhere", () => {
    const partner = (name, more) => ({
      match: "/p",
      when: { header: { P: name } },
      ...SIGNED,
      ...more,
    });
    const [a, b] = [partner("a"), partner("b", { keys: { verify: "B" } })];
    expect(requests([a, b], [b, a])).toEqual([]);
    const c = partner("c", { origin: "https://c.test" });
    expect(requests([a, c], [c, a])).toEqual(["OPTIONS /p"]);
  });

  it("gives an example with the conditions of both routes", () => {
    const a = { match: "/a b/*", when: { host: "eu.test", query: { v: "1 2" } }, timeoutMs: 1 };
    const b = { match: "/:p/x", when: { header: { "X-P": "acme" }, accept: "a/b" }, timeoutMs: 2 };
    expect(effects([a, b], [b, a])[0].examples).toMatchObject([
      {
        request: "GET https://eu.test/a%20b/x?v=1+2",
        headers: [
          ["X-P", "acme"],
          ["Accept", "a/b"],
        ],
      },
    ]);
  });

  it("says so when a policy is invalid", () => {
    expect(compare([{ match: "/", format: "nope" }], [])).toEqual({
      effects: [],
      caveat: expect.stringMatching(/old policy is invalid.*no format "nope"/),
    });
  });

  it("searches 10,000 routes to the end", () => {
    const routes = Array.from({ length: 9999 }, (_, n) =>
      n % 2
        ? { match: `POST /p${n}/*`, format: "rsa-json" }
        : { match: "/partner", when: { header: { "X-P": `${n}` } }, timeoutMs: n + 1 },
    );
    const shadowed = compare(routes, [{ match: "/*" }, ...routes]);
    expect(shadowed.caveat).toBeUndefined();
    expect(shadowed.effects[0].examples).toHaveLength(4999);
    expect(compare(routes, routes.toReversed())).toEqual({ effects: [] });
    expect(requests(routes, routes.toSpliced(7777, 1))).toEqual(["POST /p7777/x"]);
  });
});

describe("two small random policies", () => {
  const some = (...values) => fc.constantFrom(...values);
  const route = fc.record(
    {
      match: fc
        .tuple(
          some("", "", "GET ", "POST ", "GET,POST "),
          fc.array(some("a", "x", ":"), { maxLength: 2 }),
          fc.boolean(),
        )
        .map(([methods, segments, rest]) => {
          const parts = segments.map((each, n) => (each === ":" ? `:p${n}` : each));
          return `${methods}/${[...parts, ...(rest ? ["*"] : [])].join("/")}`;
        }),
      when: some(
        ...[{}, {}, {}, { header: { h: "1" } }, { header: { h: "2" } }, { query: { q: "1" } }],
        ...[
          { query: { q: "2" } },
          { host: "localhost" },
          { header: { h: "1" }, query: { q: "1" } },
        ],
      ),
      timeoutMs: some(1, 2, 3),
      requestFormat: some("raw", "base64"),
      format: some("raw", "raw", "base64"),
    },
    { noNullPrototype: true },
  );
  const routes = fc.array(route, { maxLength: 5 });
  /** Unrelated policies share no route, so most pairs are one policy and an edit of it. */
  const edited = routes.chain((before) =>
    fc
      .tuple(
        fc.oneof(fc.shuffledSubarray(before), fc.constant(before)),
        routes,
        fc.nat(5),
        fc.nat(2),
      )
      .map(([kept, added, at, count]) => [before, kept.toSpliced(at, 0, ...added.slice(0, count))]),
  );

  // Every request that these policies can tell apart, found without the code under test.
  const extend = (paths) => paths.flatMap((path) => ["a", "x", "z"].map((s) => `${path}/${s}`));
  const two = extend(extend([""]));
  const paths = ["/", ...extend([""]), ...two, ...two.map((path) => `${path}/z`)];
  const universe = paths.flatMap((path) =>
    ["localhost", "else"].flatMap((host) =>
      ["", "?q=1", "?q=2", "?q=1&q=2"].flatMap((query) =>
        [{}, { h: "1" }, { h: "2" }].flatMap((given) => {
          const [url, headers] = [new URL(`https://${host}${path}${query}`), new Headers(given)];
          return ["GET", "POST", "PUT"].map((method) => ({ method, url, headers }));
        }),
      ),
    ),
  );

  function fate(policy, request) {
    const { route, refusal } = matchRoute(policy, request);
    const { format, requestFormat, timeoutMs } = route;
    return {
      id: `${route.index} ${!!refusal}`,
      treatment: refusal
        ? `405 ${format.name}`
        : `${format.name} ${requestFormat.name} ${timeoutMs}`,
    };
  }

  it("get a true example for each pair of routes between which a request changes", () => {
    let differing = 0;
    const property = fc.property(fc.oneof(edited, edited, fc.tuple(routes, routes)), (pair) => {
      const policies = pair.map((each) => compilePolicy(text(each)));
      const change = (request) => {
        const [old, now] = policies.map((policy) => fate(policy, request));
        return old.treatment === now.treatment ? undefined : `${old.id} → ${now.id}`;
      };
      const expected = new Set(universe.flatMap((request) => change(request) ?? []));
      const given = effects(...pair)
        .flatMap(({ examples }) => examples)
        .map(({ request, headers }) => change(parseRequestLine(request, headers)));
      expect(given).not.toContain(undefined);
      expect(given).toEqual(expect.arrayContaining([...expected]));
      if (expected.size > 0) differing++;
    });
    fc.assert(property, { seed: 16, numRuns: 200 });
    expect(differing).toBeGreaterThan(100);
  });
});
