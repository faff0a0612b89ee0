import { createHmac, randomUUID } from "node:crypto";
import { mkdtempSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { bundleInto } from "../support/bundle.ts";
import { builtWorker, useEdge } from "../support/edge.ts";
import { call } from "../support/in-process.ts";

const [ACME, BANK, HEADER_EDGE] = [randomUUID(), randomUUID(), randomUUID()];
const mac = (text, key = ACME) => createHmac("sha256", key).update(text).digest("base64");
const hmac = (over, headers) => ({ sign: { algorithm: "HS256", over, headers } });
const verifying = {
  requestFormat: hmac("${header.x-shop}.${nonce}.${body}", {
    "X-Nonce": "${nonce}",
    "X-Sig": "${signature}",
  }),
  keys: { verify: { secret: "ACME", id: "acme" }, originSign: "BANK" },
};
const setting = (request) => ({ headers: { request } });
const routes = (upstream) => [
  {
    match: "/signed",
    ...verifying,
    ...setting({
      "X-Partner": "${signer}",
      X_Tier: "gold",
      "X-Order": "${request.id}",
      Authorization: "App ${signer}",
      "X-Edge": { secret: "HEADER_EDGE" },
      Cookie: null,
    }),
  },
  { match: "/verified", ...verifying },
  {
    match: "/listed",
    ...setting({
      "*": null,
      "X-Shop": "tea",
      Authorization: true,
      "x-meta-*": true,
      "X-Meta-Private-*": null,
      "X-Partner": true,
    }),
  },
  { match: "/trimmed", ...setting({ "x-debug-*": null, "X-Debug-Id": true, "If-Match": null }) },
  { match: "/public" },
  { match: "/same-host", origin: `${upstream}/v2` },
  { match: "/other-host", origin: upstream.replace("127.0.0.1", "localhost") },
  {
    match: "/bank",
    ...verifying,
    ...setting({ "X-Trace": "${header.x-nonce}", "CF-Access-Client-Id": true }),
    originRequestFormat: hmac("${body}", {
      "X-Bank": "${signature}",
      "X-Ref": "${header.x-nonce}",
      "X-For": "${signer}",
    }),
  },
  {
    match: "/bank/nonce",
    ...verifying,
    originRequestFormat: hmac("${header.x-nonce}.${body}", { "X-Sig": "${signature}" }),
  },
  {
    match: "/bank/listed",
    ...verifying,
    ...setting({ "*": null }),
    originRequestFormat: hmac("${header.x-token}.${body}", {
      "X-Bank": "${signature}",
      "X-Ref": "${header.x-user}",
    }),
  },
];

const folder = mkdtempSync(join(tmpdir(), "waxseal-receivers-"));
bundleInto(folder, "test/proxy/receivers.js");
renameSync(join(folder, "receivers.js"), join(folder, "worker.js"));
afterAll(() => rmSync(folder, { recursive: true }));
const edge = useEdge(({ upstream }) => ({ version: 1, routes: routes(upstream.url) }), {
  ...builtWorker(folder),
  bindings: { ACME, BANK, HEADER_EDGE },
});

function origin({ method, url, headers, body }, response) {
  const { search } = new URL(url, "http://origin");
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ method, search, headers, text: `${body}` }));
}

const BODY = '{"id":7}';
const signed = (headers, body = BODY) => ({
  method: "POST",
  body,
  headers: {
    "content-type": "application/json",
    "x-nonce": "n",
    "x-sig": mac(`.n.${BODY}`),
    ...headers,
  },
});
const preflight = (headers) => ({
  method: "OPTIONS",
  headers: { origin: "https://a.test", "access-control-request-method": "POST", ...headers },
});

const ask = (receiver, path, { headers, ...request }) =>
  edge.ask(path, { origin, ...request, headers: { ...headers, "if-receiver": receiver } });

/** What a receiver got, with null for each of these headers that it did not get. */
async function received(receiver, path, request, expected) {
  const got = await ask(receiver, path, request);
  expect(got.status, got.text).toBe(200);
  const { headers, ...rest } = JSON.parse(got.text);
  const named = Object.keys(expected).map((name) => [name, headers[name] ?? null]);
  expect(Object.fromEntries(named)).toEqual(expected);
  return rest;
}

const IN_WORKER = ["handler", "mounted app", "app as the origin"];

describe.each(["origin", "origin, after middleware", ...IN_WORKER])("the %s", (receiver) => {
  it.each([
    [
      "the route's headers, and not the caller's",
      "/signed",
      signed({
        "x-partner": "globex",
        "x-order": "8",
        "x-edge": "guess",
        cookie: "a=1",
        "x-own": "kept",
      }),
      { "x-partner": "acme", "x-order": "7", "x-edge": HEADER_EDGE, cookie: null, "x-own": "kept" },
    ],
    [
      "no other spelling of a header that the route sets",
      "/signed",
      signed({ x_partner: "globex", "x.partner": "globex", "x-tier": "platinum", x_own: "kept" }),
      { x_partner: null, "x.partner": null, "x-tier": null, x_tier: "gold", x_own: "kept" },
    ],
    [
      "the route's headers, though Connection lists them",
      "/signed",
      signed({ connection: "x-partner, x-edge" }),
      { "x-partner": "acme", "x-edge": HEADER_EDGE },
    ],
    [
      "a verified header, and no other spelling of it",
      "/verified",
      signed({
        x_nonce: "m",
        "x.sig": "s",
        x_shop: "unsigned",
        x_request_id: "r",
        cf_connecting_ip: "1",
      }),
      {
        "x-nonce": "n",
        x_nonce: null,
        "x.sig": null,
        x_shop: null,
        x_request_id: null,
        cf_connecting_ip: null,
      },
    ],
    [
      "no header that another route sets from the signer",
      "/public",
      {
        method: "PUT",
        body: BODY,
        headers: {
          "x-partner": "acme",
          x_partner: "acme",
          x_tier: "mine",
          authorization: "Bearer t",
        },
      },
      { "x-partner": null, x_partner: null, x_tier: "mine", authorization: "Bearer t" },
    ],
    [
      "nor that one from another signer",
      "/verified",
      signed({ "x-partner": "globex" }),
      { "x-partner": null },
    ],
    [
      "only the listed headers under an allow-list",
      "/listed",
      {
        headers: {
          "if-match": '"1"',
          "idempotency-key": "k",
          authorization: "t",
          "x-meta-a_b": "1",
          "x-meta-private-a": "1",
          x_meta_b: "1",
          cookie: "a=1",
          "user-agent": "u",
          "x-forwarded-for": "1",
          "x-partner": "acme",
        },
      },
      {
        "if-match": '"1"',
        "idempotency-key": "k",
        authorization: "t",
        "x-meta-a_b": "1",
        "x-shop": "tea",
        "x-meta-private-a": null,
        x_meta_b: null,
        cookie: null,
        "user-agent": null,
        "x-forwarded-for": null,
        "x-forwarded-host": null,
        "x-partner": null,
      },
    ],
    [
      "a preflight's own headers under an allow-list",
      "/listed",
      preflight({ cookie: "a=1" }),
      { origin: "https://a.test", "access-control-request-method": "POST", cookie: null },
    ],
    [
      "nothing under a removed prefix, but for a name that is let through",
      "/trimmed",
      {
        headers: {
          "x-debug-sql": "1",
          x_debug_all: "1",
          "x-debug-id": "7",
          "if-match": '"1"',
          "x-own": "kept",
        },
      },
      {
        "x-debug-sql": null,
        x_debug_all: null,
        "x-debug-id": "7",
        "if-match": null,
        "x-own": "kept",
      },
    ],
  ])("gets %s", async (_, path, request, expected) => {
    expect(await received(receiver, path, request, expected)).toMatchObject({
      method: request.method ?? "GET",
      text: request.body ?? "",
    });
  });

  it("gets an unverified preflight with secrets only, and no method override", async () => {
    const unverified = {
      "x-partner": "a",
      x_tier: "a",
      "x-nonce": "a",
      "x-http-method-override": "POST",
      x_http_method: "POST",
    };
    const none = Object.fromEntries(Object.keys(unverified).map((name) => [name, null]));
    const got = await received(receiver, "/signed?a=1&%5Fmethod=POST&b", preflight(unverified), {
      ...none,
      authorization: null,
      "x-edge": HEADER_EDGE,
    });
    expect(got).toMatchObject({ method: "OPTIONS", search: "?a=1&b" });
  });

  it("gets nothing of a forged request", async () => {
    expect(await ask(receiver, "/signed", signed({}, '{"id":8}'))).toMatchObject({
      status: 401,
      seen: undefined,
    });
  });
});

describe("a handler", () => {
  it.each(IN_WORKER)("has the signer, as a %s", async (receiver) => {
    expect((await received(receiver, "/verified", signed(), {})).signer).toBe("acme");
    expect((await received(receiver, "/public?signer=acme", {}, {})).signer).toBe(null);
  });

  it("never gets a caller's identity header, whatever the route's origin", () =>
    received(
      "handler",
      "/other-host",
      { headers: { "x-partner": "acme" } },
      { "x-partner": null },
    ));

  it("shares its request's properties with the code around it", async () => {
    const app = waxseal({
      policy: { version: 1, defaults: setting({ "X-Shop": "tea" }) },
      before: [(request) => void Object.assign(request, { started: 1 })],
      finally: [(response, { started }) => void response.headers.set("x-started", started)],
    }).get("/", ({ user, headers }) => [user, headers.get("x-shop")]);
    const response = await app.fetch(
      Object.assign(new Request("https://api.test/"), { user: "ann" }),
    );
    expect([await response.text(), response.headers.get("x-started")]).toEqual([
      '["ann","tea"]',
      "1",
    ]);
  });

  it("keeps the header that an outer app set, on another route of the same policy", async () => {
    const route = {
      match: "/in",
      ...verifying,
      ...setting({ "X-Partner": "${signer}" }),
      rewrite: "/out",
    };
    const policy = { version: 1, routes: [route] };
    const inner = waxseal({ policy }).post("/out", ({ headers }) => [headers.get("x-partner")]);
    const app = waxseal({ policy, origin: inner });
    const request = { ...signed({ "x-partner": "globex" }), env: { ACME } };
    expect((await call(app, "/in", request)).text).toBe('["acme"]');
    expect((await call(app, "/out", request)).text).toBe("[null]");
  });
});

describe("middleware", () => {
  const origin = {
    fetch: ({ headers }) =>
      Response.json([...headers].filter(([name]) => /^x-(key|user)/.test(name))),
  };
  const guard = ({ headers }, env) =>
    headers.get("x-key") === env.HEADER_EDGE ? undefined : new Response("no", { status: 401 });
  const policy = { version: 1, defaults: setting({ "X-Key": { secret: "HEADER_EDGE" } }) };

  it.each([
    ["for every request", () => waxseal({ policy, origin, before: [guard] })],
    ["of a group", () => waxseal({ policy, origin }).all("/*", guard)],
    ["of a handler", () => waxseal({ policy }).get("/", guard, origin.fetch)],
    [
      "of a mounted app",
      () =>
        waxseal({ policy, origin }).all(
          "*",
          waxseal({ before: [guard] }).get("/", origin.fetch).fetch,
        ),
    ],
  ])("%s never takes the route's secret for the caller's", async (_, appOf) => {
    const env = { HEADER_EDGE };
    expect((await call(appOf(), "/", { env })).status).toBe(401);
    const got = await call(appOf(), "/", { env, headers: { "x-key": HEADER_EDGE } });
    expect(JSON.parse(got.text)).toEqual([["x-key", HEADER_EDGE]]);
  });

  it("gets the secret where nothing else could answer", async () => {
    const got = await call(waxseal({ policy }).all("*", origin.fetch), "/", {
      env: { HEADER_EDGE },
    });
    expect(JSON.parse(got.text)).toEqual([["x-key", HEADER_EDGE]]);
  });

  it("may set a header that no caller can", async () => {
    const routes = [
      { match: "/signed", ...verifying, ...setting({ "X-User": "${signer}" }) },
      { match: "/*", ...setting({ "*": null }) },
    ];
    const signIn = ({ headers, query }) => void (query.user && headers.set("x-user", query.user));
    const app = waxseal({ policy: { version: 1, routes }, origin, before: [signIn] });
    const headers = { "x-user": "acme", "x-key": "1" };
    expect((await call(app, "/?user=ann", { headers })).text).toBe('[["x-user","ann"]]');
    expect((await call(app, "/", { headers })).text).toBe("[]");
  });
});

describe("an identity header", () => {
  it("may be one that a format sets", async () => {
    await received("origin", "/bank", signed({ "x-for": "globex" }), { "x-for": "acme" });
    await received(
      "origin",
      "/public",
      { headers: { "x-for": "acme", "x-bank": "mine" } },
      { "x-for": null, "x-bank": "mine" },
    );
  });

  it.each([
    ["/same-host", null],
    ["/other-host", "mine"],
  ])("reaches the origin of %s as %s", (path, value) =>
    received("origin", path, { headers: { "x-partner": "mine" } }, { "x-partner": value }),
  );
});

describe("an origin that is signed for", () => {
  it("gets none of the caller's credentials, though templates read them", () =>
    received(
      "origin",
      "/bank",
      signed({
        "cf-access-client-secret": "s",
        "cf-access-client-id": "i",
        x_bank: "forged",
        "x-own": "kept",
      }),
      {
        "x-sig": null,
        "x-nonce": null,
        "cf-access-client-secret": null,
        x_bank: null,
        "cf-access-client-id": "i",
        "x-trace": "n",
        "x-ref": "n",
        "x-bank": mac(BODY, BANK),
        "x-own": "kept",
      },
    ));

  it("gets one that the signature toward it covers", () =>
    received("origin", "/bank/nonce", signed(), {
      "x-nonce": "n",
      "x-sig": mac(`n.${BODY}`, BANK),
    }));

  it("gets a signature over what was sent, under an allow-list", () =>
    received("origin", "/bank/listed", signed({ "x-token": "t", "x-user": "ann" }), {
      "x-token": null,
      "x-user": null,
      "x-ref": "ann",
      "x-bank": mac(`.${BODY}`, BANK),
    }));
});
