import { cors, StatusError, withContent, withCookies, withParams } from "itty-router";
import { StatusError as StandaloneStatusError } from "itty-router/StatusError";
import { describe, expect, it } from "vitest";
import { ApiError, waxseal } from "../../src/index.ts";
import { call, withFormat } from "../support/in-process.ts";
import { keyPair, verified } from "../support/keys.ts";

const policy = withFormat("code-data");
const dataOf = async (...args) => JSON.parse((await call(...args)).text).data;

describe("a thrown StatusError", () => {
  const throwing = (error, options) =>
    call(waxseal({ policy, ...options }).get("/", () => Promise.reject(error)));

  it.each([
    [new StatusError(404, "no such user"), 404, 404, "no such user"],
    [new StandaloneStatusError(403), 403, 403, "Forbidden"],
    [new StatusError(409, { error: "taken", code: "E7", sql: "select" }), 409, "E7", "taken"],
  ])("keeps its status and words (%#)", async (error, status, code, message) => {
    const got = await throwing(error);
    expect([got.status, JSON.parse(got.text)]).toEqual([status, { code, message, data: null }]);
  });

  it("goes to onError first", async () => {
    const got = await throwing(new StatusError(404), { onError: () => new ApiError(410) });
    expect(got.status).toBe(410);
  });

  it("is not just any error with a status", async () => {
    const fromSdk = Object.assign(new Error("wrong API key"), { status: 401 });
    for (const error of [fromSdk, new StatusError(200)]) {
      expect(await throwing(error)).toMatchObject({ status: 500, cause: "handler_error" });
    }
  });
});

describe("middleware", () => {
  it("withContent, withCookies and withParams leave their findings on the request", async () => {
    const app = waxseal({ policy, base: "/v1", before: [withCookies] });
    app.post("/:id", withContent, withParams, ({ content, cookies, id }) => [content, cookies, id]);
    const init = { method: "POST", body: '{"a":1}', headers: { cookie: "s=2" } };
    expect(await dataOf(app, "/v1/7", init)).toEqual([{ a: 1 }, { s: "2" }, "7"]);
  });

  it("keeps its findings on a route that reads the request's members", async () => {
    const headers = { response: { "X-Id": "${request.id}" } };
    const app = waxseal({ policy: withFormat("code-data", { headers }) });
    app.post("/", withCookies, ({ cookies }) => cookies);
    const init = { method: "POST", body: "no JSON", headers: { cookie: "s=2" } };
    expect(await dataOf(app, "/", init)).toEqual({ s: "2" });
  });

  it("withContent leaves JSON for the origin too", async () => {
    const origin = { fetch: async (request) => Response.json(await request.json()) };
    const app = waxseal({ policy, origin, before: [withContent] });
    expect(await dataOf(app, "/", { method: "POST", body: "[1]" })).toEqual([1]);
  });
});

describe("cors()", () => {
  const { privateKey, publicKey } = keyPair();
  const env = { SIGNING_KEY: privateKey };
  const headers = { origin: "https://page.test" };
  const { preflight, corsify } = cors({ origin: ["https://page.test"] });
  const app = waxseal({
    policy: withFormat("rsa-json", { headers: { response: { "X-Shop": "s" } } }),
    before: [preflight],
    finally: [corsify],
  }).get("/", () => 1);

  it("answers a preflight, with no envelope", async () => {
    const asks = { ...headers, "access-control-request-method": "GET" };
    const got = await call(app, "/", { method: "OPTIONS", headers: asks, env });
    expect([got.status, got.text, got.headers.get("access-control-allow-origin")]).toEqual([
      204,
      "",
      "https://page.test",
    ]);
  });

  it.each([
    ["/", 200, "X-Request-Id, X-Shop"],
    ["/none", 404, "X-Request-Id, Waxseal-Error, X-Shop"],
  ])("lets a page read the signed answer to %s", async (path, code, exposed) => {
    const got = await call(app, path, { headers, env });
    expect(JSON.parse(verified(got.text, publicKey)).code).toBe(code);
    expect(Object.fromEntries(got.headers)).toMatchObject({
      "access-control-allow-origin": "https://page.test",
      "access-control-expose-headers": exposed,
    });
  });

  it("tells another page nothing", async () => {
    const got = await call(app, "/", { headers: { origin: "https://other.test" }, env });
    expect([...got.headers.keys()].filter((name) => name.startsWith("access-"))).toEqual([]);
  });
});

it("an exception in finally is a plain 500", async () => {
  const app = waxseal({ policy, finally: [() => Promise.reject(new Error("inside"))] });
  const got = await call(app.get("/", () => 1));
  expect([got.status, got.cause, got.text.includes("inside")]).toEqual([
    500,
    "handler_error",
    false,
  ]);
});

it("an app given as origin gets the request's cf", async () => {
  const origin = { fetch: (request) => Response.json(request.cf.country) };
  const routes = [
    { match: "/opened", requestFormat: "hex" },
    { match: "/filtered", requestFields: { dropNulls: true } },
  ];
  const app = waxseal({ policy: { ...policy, routes }, origin });
  const cf = { country: "NZ" };
  expect(await dataOf(app, "/", { cf })).toBe("NZ");
  for (const path of ["/", "/opened", "/filtered"]) {
    expect(await dataOf(app, path, { cf, method: "POST", body: "31" }), path).toBe("NZ");
  }
});

it("an origin with no fetch is refused at once", () => {
  expect(() => waxseal({ origin: "https://api.test" })).toThrow("must have a fetch method");
});
