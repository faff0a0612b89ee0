import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { waxseal } from "../../src/index.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { matchRoute } from "../../src/policy/match.ts";
import { call } from "../support/in-process.ts";
import { times } from "../support/times.ts";
import { placesOf, textOf, warningsOf } from "./lint-rig.ts";

const SIGNED = { requestFormat: "signed-request", keys: { verify: "PARTNER" } };
const CLOSED = { match: "/*", respond: { status: 404 } };
const signed = (match, more) => ({ match, ...SIGNED, ...more });
const pay = signed("POST /pay/:action", { rewrite: "/v2/payments/${params.action}" });
const partner = { header: { "X-Partner": "acme" } };

test("a rewritten route is bypassed through the defaults, until the gateway is closed", async () => {
  const [warning] = await warningsOf({ routes: [pay] }, "bypass");
  expect(warning.place).toBe("routes[0].match");
  expect(warning.message).toMatch(
    /^the origin's POST \/v2\/payments\/… is verified here, but POST \/v2\/payments\/… reaches it unverified, through the defaults\./,
  );
  const mend = JSON.parse(/\{.*\}/.exec(warning.message)[0]);
  expect(await warningsOf({ routes: [pay, mend] })).toEqual([]);

  const origin = { fetch: () => Response.json("paid") };
  const statusOf = async (routes) => {
    const app = waxseal({ policy: { version: 1, routes }, origin });
    return (await call(app, "/v2/payments/x", { method: "POST" })).status;
  };
  expect([await statusOf([pay]), await statusOf([pay, mend])]).toEqual([200, 404]);
});

test.for([[SIGNED], [{ respond: { status: 404 } }], [{ match: "GET /old/*" }]])(
  "a route that rewrites into a verified path is mended with %j",
  async ([mend]) => {
    const policyWith = (more) => ({
      routes: [
        signed("POST /pay/*"),
        { match: "/old/*", rewrite: "/${params.*}", ...more },
        CLOSED,
      ],
    });
    expect(await warningsOf(policyWith())).toMatchObject([
      {
        message: expect.stringContaining("POST /old/pay reaches it unverified, through routes[1]"),
      },
    ]);
    expect(await warningsOf(policyWith(mend))).toEqual([]);
  },
);

const API = "https://api.example.com";
const open = (match, rewrite, more) => ({ match, rewrite, ...more });

test.for([
  ["a missed when", [signed("/pay", { when: partner }), open("/pay")]],
  ["an earlier when", [open("/*", undefined, { when: partner }), signed("/pay")]],
  [
    "a base path",
    [signed("/pay", { origin: `${API}/v2/` }), open("/pub/*", "/${params.*}", { origin: API })],
  ],
  [
    "the same service",
    [signed("/a", { origin: { service: "S" } }), open("/b", "/a", { origin: { service: "S" } })],
  ],
  [
    "a host's last dot",
    [signed("/a", { origin: `${API}.:8443` }), open("/b", "/a", { origin: `${API}:8443` })],
  ],
  ["a query's value", [signed("/pay"), open("/do", "/${query.what}")]],
  ["a var", [signed("/v2/pay"), open("/pay", "/${vars.v}${path}", { vars: { v: "v2" } })]],
  ["part of a segment", [signed("/eu-pay.do"), open("/:a/:b", "/${params.a}-${params.b}.do")]],
  ["another letter case", [signed("/pay"), open("/x", "/PAY/")]],
  ["a query that the caller can send", [signed("/pay", { rewrite: "/rpc?op=pay" }), open("/rpc")]],
  ["a format that only decodes", [signed("/pay"), open("/x", "/pay", { requestFormat: "form" })]],
])("a bypass is found through %s", async ([, routes]) => {
  const at = routes.findIndex(({ keys }) => keys);
  expect(await placesOf({ routes: [...routes, CLOSED] }, "bypass")).toEqual([
    `routes[${at}].match`,
  ]);
});

test.for([
  ["the 405 guards the path", [signed("POST /pay/*", { when: partner })]],
  ["the open route has another method", [signed("POST /orders"), open("GET /orders")]],
  ["an earlier route takes a part for itself", [open("GET /pay/status"), signed("/pay/*")]],
  ["the origins differ", [{ ...pay, origin: API }]],
  ["the target is guarded too", [pay, signed("/v2/*")]],
  ["the target is closed", [pay, { ...CLOSED, match: "/v2/payments/*" }]],
  ["the verifying route answers by itself", [{ ...pay, respond: { body: 1 } }]],
  ["the open route can never match", [signed("/*"), open("/x", "/pay")]],
  ["an extension differs", [signed("/pay.do"), open("/:a", "/${params.a}.css"), CLOSED]],
  [
    "the rewrites ask for different operations",
    [signed("/pay", { rewrite: "/rpc?op=pay" }), open("/list", "/rpc?op=list"), CLOSED],
  ],
  [
    "a parameter that is used twice cannot have two values",
    [signed("/a/b"), open("/:x", "/${params.x}/${params.x}"), CLOSED],
  ],
  [
    "each host is its own origin",
    [
      signed("/pay", { origin: "zone", when: { host: "a.example" } }),
      open("/pay", undefined, { origin: "zone", when: { host: "b.example" } }),
    ],
  ],
])("there is none where %s", async ([, routes]) => {
  expect(await placesOf({ routes }, "bypass")).toEqual([]);
});

test("defaults that verify can be bypassed too", async () => {
  const policyWith = (rewrite) => ({
    defaults: SIGNED,
    routes: [{ match: "/public/*", requestFormat: "raw", rewrite }],
  });
  expect(await placesOf(policyWith("/${params.*}"))).toEqual(["defaults.requestFormat"]);
  expect(await placesOf(policyWith())).toEqual([]);
});

test("a route that is exempt on purpose is offered the line that says so", async () => {
  const health = open("GET /health", "/actuator/health", { requestFormat: "raw" });
  const [{ message }] = await warningsOf({ defaults: SIGNED, routes: [health] });
  const mend = JSON.parse(`{${/"acceptWarnings": \[.*?\]/.exec(message)}}`);
  expect(await warningsOf({ defaults: SIGNED, routes: [{ ...health, ...mend }] })).toEqual([]);
});

test.for([
  [[signed("POST /paynow", { rewrite: "/V2/PayNow" })], "/V2/PayNow", "/V2/PayNow"],
  [[signed("POST /Post"), open("/Old/*", "/${params.*}"), CLOSED], "/Post", "/Old/Post"],
])("the example keeps the letter case of %j", async ([routes, target, path]) => {
  const [{ message }] = await warningsOf({ routes });
  expect(message).toContain(`POST ${target} is verified here, but POST ${path} reaches`);
});

test("either route may accept it, which hides no other way around", async () => {
  const accepting = { acceptWarnings: ["bypass"] };
  const old = open("/old/*", "/v2/${params.*}", accepting);
  expect(await placesOf({ routes: [{ ...pay, ...accepting }] })).toEqual([]);
  expect(await placesOf({ routes: [pay, old, CLOSED] })).toEqual([]);
  expect(await placesOf({ routes: [pay, old] })).toEqual(["routes[0].match"]);
});

test("one way around thousands of routes is one warning", async () => {
  const routes = times(3000, (n) => signed(`/r${n}/*`, { rewrite: `/in/${n}/\${params.*}` }));
  expect(await warningsOf({ routes })).toMatchObject([
    { rule: "bypass", message: expect.stringContaining("applies to 3000 routes") },
  ]);
});

describe("in a small random policy", () => {
  const segments = fc.array(fc.constantFrom("/a", "/b", ":"), { maxLength: 2 });
  const match = fc
    .tuple(fc.constantFrom("", "", "GET ", "POST "), segments, fc.boolean())
    .map(([methods, path, rest]) => {
      const named = path.map((each, at) => (each === ":" ? `/:p${at}` : each)).join("");
      return methods + (named + (rest ? "/*" : "") || "/");
    });
  const rewrite = fc.constantFrom(
    ...["/a", "/a/b", "/b${path}", "/${params.*}", "/a/${params.*}", "/${params.*}/b"],
    ...["/${params.p0}/a", "/${params.p1}/${params.p0}", "/${params.p0}/${params.p0}"],
  );
  const settings = {
    requestFormat: fc.constantFrom("signed-request", "signed-request", "raw", "form"),
    origin: fc.constantFrom(API, `${API}/a`, "https://other.example.com"),
    rewrite,
  };
  const when = fc.constantFrom({ query: { v: "1" } }, { query: { v: "2" } });
  const respond = fc.constantFrom({ status: 404 }, false, false);
  const policies = fc.record({
    defaults: fc.record(settings, { requiredKeys: [] }),
    routes: fc.array(
      fc.record(
        { match, when, respond, ...settings },
        { requiredKeys: ["match"], noNullPrototype: true },
      ),
      { minLength: 1, maxLength: 6 },
    ),
  });

  const pathsOf = (length) =>
    length === 0
      ? [""]
      : pathsOf(length - 1).flatMap((path) => ["/a", "/b", "/c"].map((s) => path + s));
  const world = times(6, pathsOf)
    .flat()
    .flatMap((path) => ["", "?v=1", "?v=2"].map((query) => new URL(`https://h${path}${query}`)))
    .flatMap((url) =>
      ["GET", "POST", "PUT"].map((method) => ({ method, url, headers: new Headers() })),
    );

  /** The routes that forward some request of the world to where an unverified one goes too. */
  function bypassed(document) {
    const policy = compilePolicy(textOf(document));
    const forwarded = world.flatMap((request) => {
      const { route, refusal, params } = matchRoute(policy, request);
      const own = { ...document.defaults, ...document.routes[route.index] };
      if (refusal || own.respond) return [];
      const path = (own.rewrite ?? "${path}")
        .replace("${path}", request.url.pathname)
        .replace(/\$\{params\.(.*?)\}/g, (_, name) => params.get(name) ?? "");
      const target = `${own.origin}/${path}`.split("/").filter(Boolean).join("/");
      const verifies = own.requestFormat === "signed-request";
      return { index: route.index, verifies, target: `${request.method} ${target}` };
    });
    const open = new Set(forwarded.filter(({ verifies }) => !verifies).map(({ target }) => target));
    const found = forwarded.filter(({ verifies, target }) => verifies && open.has(target));
    return [...new Set(found.map(({ index }) => index))].sort();
  }

  test("the routes that are warned of are those that trying every request finds", async () => {
    const verdicts = new Set();
    const agrees = async (document) => {
      const warnings = await warningsOf(document, "bypass");
      // A canary is told at its `when`, wherever it forwards to.
      const byTarget = warnings.filter(({ place }) => !place.endsWith(".when"));
      const warned = byTarget.flatMap(({ routes, route }) =>
        route === undefined ? [...routes, document.routes.length] : routes,
      );
      expect(warned.sort()).toEqual(bypassed(document));
      verdicts.add(warned.length > 0);
    };
    await fc.assert(fc.asyncProperty(policies, agrees), {
      seed: 11,
      numRuns: 150,
    });
    expect(verdicts.size).toBe(2);
  });
});
