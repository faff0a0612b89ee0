import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { matchRoute } from "../../src/policy/match.ts";
import { lint } from "../../src/workbench/lint/lint.ts";
import { keyPair } from "../support/keys.ts";
import { textOf, warningsOf } from "./lint-rig.ts";

/** Callers have a key, so that no case is warned of for the lack of one. */
function linted({ defaults = {}, ...policy }, options) {
  const keys = { verify: "CALLER", ...defaults.keys };
  return lint(textOf({ defaults: { ...defaults, keys }, ...policy }), options);
}
const warnings = async (policy) => {
  const { errors, warnings } = await linted(policy);
  expect(errors).toEqual([]);
  return warnings.map(({ rule, place }) => `${rule} ${place}`);
};
const routes = (...list) => ({
  routes: list.map((route) => (typeof route === "string" ? { match: route } : route)),
});

test("an error has its line, column, route and a suggestion", async () => {
  const text =
    '{ "version": 1, "routes": [\n  { "match": "/a" },\n  { "match": "/b", "format": "rsa-jsno" } ] }';
  const { valid, errors } = await lint(text);
  expect(valid).toBe(false);
  expect(errors).toMatchObject([{ line: 3, column: 30, route: 1, place: "routes[1].format" }]);
  expect(errors[0].message).toContain('"rsa-json"');
});

test("a format of the Worker's own code is valid only once it is declared", async () => {
  const policy = { defaults: { format: ["code-data", "jsonp"] } };
  expect((await linted(policy)).valid).toBe(false);
  expect((await linted(policy, { codeFormats: ["jsonp"] })).valid).toBe(true);
});

describe("a public key", () => {
  const verifying = (verify) =>
    routes({ match: "/a", requestFormat: "signed-request", keys: { verify } });
  const good = { public: keyPair().publicKey };

  test("that fits is valid", async () =>
    expect((await linted(verifying(good))).errors).toEqual([]));

  test.for([
    ["no key", "hello there", /not a key/],
    ["of another type", keyPair("ec").publicKey, /RSA/],
    ["too short", keyPair("rsa", { modulusLength: 1024 }).publicKey, /1024 bits/],
  ])("that is %s is an error at its place", async ([, text, why]) => {
    const { errors } = await linted(verifying([good, { public: text }]));
    expect(errors).toMatchObject([
      { place: "routes[0].keys.verify[1].public", message: expect.stringMatching(why) },
    ]);
  });

  test("is checked where it is only published, or not yet used", async () => {
    const bad = { public: "hello there" };
    const { errors } = await linted({ defaults: { keys: { verify: bad } }, publish: [good, bad] });
    expect(errors.map(({ place }) => place)).toEqual([
      "defaults.keys.verify.public",
      "publish[1].public",
    ]);
  });
});

describe("a route that can never match", () => {
  const partner = { header: { "X-Partner": "a" } };

  test.for([
    [["/a/*", "/a/b"]],
    [["/a/:id", "/A//b/"]],
    [["GET /a", "HEAD /a"]],
    [["GET /a", "POST /a", "GET,POST /a"]],
    [["/a", "/a/:x/*", "/a/*"]],
    [
      [
        { match: "/a", when: partner },
        { match: "/a", when: { ...partner, query: { v: "2" } } },
      ],
    ],
    [[{ match: "POST /a/*", requestFormat: "signed-request" }, "GET /a/b"]],
    [["/search?q=1"]],
    [["/a/*/b"]],
    [["/users/{id}"]],
    [["GET /_waxseal/health"]],
    [[{ match: "/a", when: { host: "https://a.example" } }]],
  ])("is found at the end of %j", async ([list]) => {
    expect(await warnings(routes(...list))).toEqual([
      `never-matches routes[${list.length - 1}].match`,
    ]);
  });

  test.for([
    [["/a/b", "/a/:id", "/a/*", "/*"]],
    [["GET /a", "/a"]],
    [
      [
        { match: "/a", when: partner },
        { match: "/a", when: { host: "a.example:8443", accept: "text/csv" } },
        "/a",
      ],
    ],
    [[{ match: "POST /a", requestFormat: "signed-request" }, "GET /a"]],
    [["/订单/:id", "/a%2Fb", "/a/b", "/v1/things:batch"]],
  ])("is not found in %j", async ([list]) => expect(await warnings(routes(...list))).toEqual([]));

  test("is exactly one that no request of a whole small world reaches", async () => {
    const segments = fc.array(fc.constantFrom("/a", "/b", ":"), { maxLength: 2 });
    const match = fc
      .tuple(fc.constantFrom("", "GET ", "POST ", "GET,POST "), segments, fc.boolean())
      .map(
        ([methods, path, rest]) =>
          methods +
          (path.map((s, i) => (s === ":" ? `/:p${i}` : s)).join("") + (rest ? "/*" : "") || "/"),
      );
    const route = fc.record(
      {
        match,
        when: fc.constant({ query: { v: "1" } }),
        requestFormat: fc.constant("signed-request"),
      },
      { requiredKeys: ["match"] },
    );
    const deeper = (paths) =>
      paths.flatMap((path) => ["/a", "/b", "/c"].map((segment) => path + segment));
    const paths = ["/", ...deeper([""]), ...deeper(deeper([""])), ...deeper(deeper(deeper([""])))];
    const world = paths.flatMap((path) =>
      ["GET", "POST", "PUT"].flatMap((method) =>
        ["", "?v=1"].map((query) => ({
          method,
          url: new URL(`https://h${path}${query}`),
          headers: new Headers(),
        })),
      ),
    );
    const agrees = async (list) => {
      const policy = compilePolicy(JSON.stringify({ version: 1, routes: list }));
      const reached = world
        .map((request) => matchRoute(policy, request))
        .filter(({ refusal }) => !refusal);
      const never = [...list.keys()].filter(
        (index) => !reached.some(({ route }) => route.index === index),
      );
      const warned = await warningsOf({ routes: list }, "never-matches");
      expect(warned.flatMap(({ routes }) => routes).sort()).toEqual(never);
    };
    await fc.assert(fc.asyncProperty(fc.array(route, { minLength: 2, maxLength: 6 }), agrees), {
      seed: 7,
      numRuns: 200,
    });
  });
});

describe("unsafe uses", () => {
  const hmac = (over) => ({
    sign: {
      algorithm: "HS256",
      over,
      headers: { "X-Time": "${timestamp}", "X-Sign": "${signature}" },
    },
  });
  const whole = hmac("${method} ${target} ${timestamp} ${body}");

  test("one key under different signing formats is warned of, until each has its own", async () => {
    const mixed = (keys) => ({
      defaults: { format: "rsa-json" },
      ...routes({ match: "/a", format: "alipay-v3", keys }),
    });
    expect(await warnings(mixed())).toEqual(["key-reuse routes[0].format"]);
    expect(await warnings(mixed({ sign: "OTHER" }))).toEqual([]);
  });

  test("an encoding after the signature makes no different format", async () => {
    const policy = {
      defaults: { format: "rsa-json" },
      ...routes({ match: "/a", format: "rsa-base64-url" }),
    };
    expect(await warnings(policy)).toEqual([]);
  });

  test("one shared secret in both directions is warned of once, however many routes inherit it", async () => {
    const both = (verify) => ({
      defaults: { format: whole, requestFormat: whole, keys: { sign: "S", verify } },
      ...routes("/a", "/b"),
    });
    expect(await warnings(both("S"))).toEqual(["secret-both-ways defaults.requestFormat"]);
    expect(await warnings(both("T"))).toEqual([]);
  });

  test("an AES key in both directions is warned of unless requests are signed", async () => {
    const aes = { encrypt: {} };
    const both = (requestFormat) => ({
      defaults: { format: aes, requestFormat, keys: { encrypt: "AES" } },
    });
    expect(await warnings(both(aes))).toEqual(["secret-both-ways defaults.requestFormat"]);
    expect(await warnings(both([aes, "signed-request"]))).toEqual([]);
  });

  test.for([
    ["rsa-sign", "the method and the target,"],
    ["jws-detached", "the method, the target and the time,"],
    [hmac("${method} ${path} ${timestamp} ${body}"), "the target,"],
    [{ sign: { over: "${method}${target}${body}", headers: { S: "${signature}" } } }, "the time,"],
    [{ httpSignature: { components: ["@path", "@query", "content-digest"] } }, "the method,"],
  ])("a request signature %j is said to leave out %s", async ([requestFormat, parts]) => {
    const { warnings } = await linted({ defaults: { requestFormat } });
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining(`leaves out ${parts}`),
    ]);
  });

  test.for(["signed-request", "http-signature"])("%s leaves out nothing", async (requestFormat) => {
    expect(await warnings({ defaults: { requestFormat } })).toEqual([]);
  });

  test("a request signature over ${sorted} is warned of", async () => {
    const requestFormat = hmac("${method} ${target} ${timestamp} ${sorted}");
    expect(await warnings({ defaults: { requestFormat } })).toEqual([
      "request-signature-sorted defaults.requestFormat",
    ]);
  });
});
