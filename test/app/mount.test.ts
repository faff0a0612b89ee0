import { env } from "cloudflare:workers";
import { describe, expect, it, onTestFinished } from "vitest";
import { ApiError, format, reply, waxseal } from "../../src/index.ts";
import { call, withFormat } from "../support/in-process.ts";
import { keyPair, verified } from "../support/keys.ts";

const { privateKey, publicKey } = keyPair();
const success = (data) => `{"code":200,"message":"success","data":${data}}`;

const users = (options) =>
  waxseal({ base: "/users", ...options })
    .get("/me", () => ({ name: "Ann", pin: 1, age: 2 }))
    .get("/text", () => "[1]")
    .get("/made", () => reply(1, { status: 201, code: 1000, message: "made" }))
    .get("/busy", () => Promise.reject(new ApiError(503, "later", { code: "E1" })))
    .get("/broken", () => Promise.reject(new Error("inside")))
    .get("/ping", format("raw"), () => "pong")
    .post("/echo", (request) => request.json());

describe.each([
  ["as a handler", (inner, options) => waxseal(options).all("/users/*", inner.fetch)],
  [
    "inside a handler",
    (inner, options) => waxseal(options).all("*", (...args) => inner.fetch(...args)),
  ],
  ["as the origin", (inner, options) => waxseal({ ...options, origin: inner })],
])("an app mounted %s", (_, mount) => {
  const policy = withFormat("code-data");

  it.each([
    ["no policy", undefined, policy],
    ["the same policy", policy, policy],
    ["another envelope", withFormat("code-t-mes"), policy],
    ["the only envelope", policy, undefined],
  ])("with %s answers as it would alone", async (_, inner, outer) => {
    const app = mount(users({ policy: inner }), { policy: outer });
    const seen = ({ status, cause, text }) => ({ status, cause, text });
    for (const name of ["me", "text", "made", "busy", "broken", "ping", "none"]) {
      const path = `/users/${name}`;
      expect(seen(await call(app, path)), path).toEqual(seen(await call(users({ policy }), path)));
    }
  });

  it("does not run the policy in KV twice", async () => {
    const fields = { rename: { "$.a": "b", "$.b": "c" } };
    const stored = withFormat("rsa-json", { requestFormat: "base64", fields });
    await env.POLICIES.put("policy", JSON.stringify(stored));
    onTestFinished(() => env.POLICIES.delete("policy"));
    const got = await call(mount(users(), {}), "/users/echo", {
      method: "POST",
      body: btoa('{"a":1}'),
      env: { POLICIES: env.POLICIES, SIGNING_KEY: privateKey },
    });
    expect(verified(got.text, publicKey)).toBe(success('{"b":1}'));
  });

  it("goes by the outer app's policy while KV has none", async () => {
    const inner = users({ formats: { mine: "hex" } }).get("/mine", format("mine"), () => 1);
    const init = { env: { POLICIES: env.POLICIES } };
    expect((await call(mount(users(), { policy }), "/users/text", init)).text).toBe(
      success('"[1]"'),
    );
    expect((await call(mount(inner, { policy }), "/users/mine", init)).text).toBe("31");
  });

  it("does not trade a policy of its own for the outer app's when KV fails", async () => {
    let reads = 0;
    const POLICIES = { get: async () => (reads++ ? Promise.reject(new Error("down")) : null) };
    const inner = users({ policy: withFormat("raw", { fields: { drop: ["$.pin"] } }) });
    const got = await call(mount(inner, { policy }), "/users/me", { env: { POLICIES } });
    expect([got.status, got.text.includes("pin")]).toEqual([503, false]);
  });

  it("keeps the request check and the field rules of its own policy", async () => {
    const routes = [{ match: "/users/echo", requestFormat: "hex" }];
    const inner = { ...withFormat("code-t-mes", { fields: { drop: ["$.pin"] } }), routes };
    const outer = withFormat("code-data", { fields: { drop: ["$.age"] } });
    const app = mount(users({ policy: inner }), { policy: outer });
    expect((await call(app, "/users/me")).text).toBe(success('{"name":"Ann"}'));
    expect((await call(app, "/users/echo", { method: "POST", body: "[1]" })).status).toBe(400);
  });

  it("keeps its signature where the outer app has none", async () => {
    const app = mount(users({ policy: withFormat("rsa-json") }), { policy });
    const got = await call(app, "/users/text", { env: { SIGNING_KEY: privateKey } });
    expect(verified(got.text, publicKey)).toBe(success('"[1]"'));
  });

  it("is signed once where both apps sign, and never loses its encryption", async () => {
    const env = { SIGNING_KEY: privateKey, AES: btoa("k".repeat(32)) };
    const outer = { policy: withFormat("rsa-json") };
    const signing = users({ policy: withFormat(["code-t-mes", "rsa-sign"]) });
    const signed = await call(mount(signing, outer), "/users/text", { env });
    expect(verified(signed.text, publicKey)).toBe(success('"[1]"'));

    const secret = [{ encrypt: { algorithm: "AES-GCM" } }, "base64"];
    const encrypting = users({ policy: withFormat(secret, { keys: { encrypt: "AES" } }) });
    const got = await call(mount(encrypting, outer), "/users/me", { env });
    expect(JSON.parse(verified(got.text, publicKey)).data).toMatch(/^[\w+/=]{40,}$/);
  });

  it("gives HEAD the length of the one envelope", async () => {
    const got = await call(mount(users(), { policy }), "/users/text", { method: "HEAD" });
    expect(got.headers.get("content-length")).toBe(`${success('"[1]"').length}`);
  });

  it("passes on a body that is longer than the hold", async () => {
    const app = mount(users({ policy }), { policy });
    for (const length of [100_000, 3_000_000]) {
      const body = `"${"a".repeat(length)}"`;
      const got = await call(app, "/users/echo", { method: "POST", body });
      expect(got.text === success(body)).toBe(true);
    }
  });
});

it("an app whose envelope originFormat opens is an origin like any other", async () => {
  const origin = users({ policy: withFormat("code-t-mes") });
  const app = waxseal({ origin, policy: withFormat("code-data", { originFormat: "code-t-mes" }) });
  expect((await call(app, "/users/text")).text).toBe(success('"[1]"'));
});

it("a request that a mounted app has no handler for goes on in the outer app", async () => {
  const app = waxseal({ policy: withFormat("code-data") }).all("*", users().fetch);
  expect(
    (
      await call(
        app.get("/other", () => 1),
        "/other",
      )
    ).text,
  ).toBe(success(1));
});

it("an app that is called after another has finished is not mounted in it", async () => {
  const request = new Request("https://api.test/users/text");
  await users({ policy: withFormat("hex") }).fetch(request);
  const response = await users({ policy: withFormat("code-data") }).fetch(request);
  expect(await response.text()).toBe(success('"[1]"'));
});

it("an inner app with the same policy takes no other route where a header rule has removed the cookie", async () => {
  const canary = { when: { cookie: { beta: "1" } }, headers: { request: { Cookie: null } } };
  const routes = [
    { match: "/users/*", ...canary },
    { match: "/users/*", format: "code-data" },
  ];
  const policy = { version: 1, routes };
  const app = waxseal({ policy, origin: users({ policy }) });
  const { text } = await call(app, "/users/me", { headers: { cookie: "beta=1" } });
  expect(text).toBe('{"name":"Ann","pin":1,"age":2}');
});
