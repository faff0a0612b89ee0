import { env } from "cloudflare:workers";
import { Hono } from "hono";
import { compress } from "hono/compress";
import { HTTPException } from "hono/http-exception";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { ApiError, format, reply, waxseal } from "../../src/index.ts";
import { call, jsonResponse, withFormat } from "../support/in-process.ts";
import { keyPair, verified } from "../support/keys.ts";

const policy = withFormat("code-data");
const success = (data) => `{"code":200,"message":"success","data":${data}}`;
const answering = (handler, options) => call(waxseal({ policy, ...options }).get("/", handler));

function logged() {
  const spy = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.map(([line]) => JSON.parse(line));
}

describe("what a handler returns", () => {
  it.each([
    [undefined, "null"],
    [null, "null"],
    [false, "false"],
    [0, "0"],
    ["", '""'],
    ['{"a":1}', '"{\\"a\\":1}"'],
    ["\ufeff\ud800", '"\ufeff\\ud800"'],
    [
      { id: -9223372036854775808n, at: new Date(0), text: "7n" },
      '{"id":-9223372036854775808,"at":"1970-01-01T00:00:00.000Z","text":"7n"}',
    ],
    [7n, "7"],
    [new Map([["a", new Set([1])]]), '{"a":[1]}'],
  ])("is an answer, however empty or unusual (%#)", async (value, json) => {
    const origin = { fetch: () => jsonResponse('"the origin"') };
    expect(await answering(async () => value, { origin })).toMatchObject({
      status: 200,
      text: success(json),
    });
  });

  it("leaves as itself under raw", async () => {
    const raw = async (value) => {
      const { status, headers, text } = await answering(() => value, { policy: { version: 1 } });
      return [status, headers.get("content-type"), text];
    };
    expect(await raw("hi")).toEqual([200, "text/plain; charset=utf-8", "hi"]);
    expect(await raw([1n])).toEqual([200, "application/json; charset=utf-8", "[1]"]);
    expect(await raw(undefined)).toEqual([204, null, ""]);
  });

  it("may be a reply, a Response or a file", async () => {
    const got = await answering(() =>
      reply({ id: 7n }, { status: 201, code: 1000, message: "created", headers: { "x-a": "1" } }),
    );
    expect([got.status, got.text, got.headers.get("x-a")]).toEqual([
      201,
      '{"code":1000,"message":"created","data":{"id":7}}',
      "1",
    ]);
    expect((await answering(() => reply(["a"], { status: 503, message: "later" }))).text).toBe(
      '{"code":503,"message":"later","data":["a"]}',
    );
    expect((await answering(() => Response.json([1]))).text).toBe(success("[1]"));
    expect((await answering(() => new Response("trace", { status: 500 }))).text).not.toContain(
      "trace",
    );
    expect(
      (await answering(() => Response.redirect("https://a.test/", 302))).headers.get("location"),
    ).toBe("https://a.test/");
    expect((await answering(() => new Blob(["a,b"], { type: "text/csv" }))).text).toBe("a,b");
  });

  it("is subject to the route's fields", async () => {
    const got = await answering(() => ({ a: 1, pin: 2 }), {
      policy: withFormat("code-data", { fields: { drop: ["$.pin"] } }),
    });
    expect(got.text).toBe(success('{"a":1}'));
  });
});

describe("what a handler throws", () => {
  const throwing = (error, options) => answering(() => Promise.reject(error), options);

  it("leaves in the same format, if it is an ApiError", async () => {
    const error = new ApiError(403, "no permission", { code: 40301 });
    expect(await throwing(error)).toMatchObject({
      status: 403,
      cause: null,
      text: '{"code":40301,"message":"no permission","data":null}',
    });
    expect((await throwing(new ApiError(503, "try later"))).text).toContain("try later");
    expect((await throwing(new ApiError(404))).text).toContain("Not Found");
    expect(JSON.parse((await throwing(error, { policy: { version: 1 } })).text)).toMatchObject({
      status: 403,
      detail: "no permission",
      code: 40301,
    });
  });

  it("otherwise stays out of the answer, and goes to the log", async () => {
    const lines = logged();
    const got = await throwing(new Error("db is down"), {
      policy: withFormat("code-data", { exposeErrors: true }),
    });
    expect([got.status, got.cause, JSON.parse(got.text).data]).toEqual([
      500,
      "handler_error",
      null,
    ]);
    expect(got.text).not.toContain("db");
    expect(lines()).toMatchObject([
      { cause: "handler_error", format: "code-data", error: { message: "db is down" } },
    ]);
  });

  it("can be mapped by onError, which may itself fail", async () => {
    logged();
    const onError = (error) =>
      error instanceof RangeError ? new ApiError(422, error.message) : undefined;
    expect((await throwing(new RangeError("too many"), { onError })).text).toBe(
      '{"code":422,"message":"too many","data":null}',
    );
    expect((await throwing(new Error("other"), { onError })).cause).toBe("handler_error");
    expect((await throwing(undefined, { onError: (error) => error.nothing })).cause).toBe(
      "handler_error",
    );
  });

  it("includes a value that cannot be written", async () => {
    logged();
    const circle = {};
    circle.self = circle;
    expect((await answering(() => circle)).cause).toBe("handler_error");
  });
});

describe("routing", () => {
  const app = waxseal({ policy, origin: { fetch: () => jsonResponse('"origin"') } });
  app.all("/private/*", (request) => {
    if (!request.headers.has("authorization")) throw new ApiError(401);
    request.user = "ann";
  });
  app.get("/private/:name", ({ params, query, user }) => [params.name, query.q, user]);
  app.post("/echo", (request) => request.json());
  const headers = { authorization: "yes" };

  it("follows the policy's rules for paths, so middleware cannot be slipped past", async () => {
    expect((await call(app, "//PRIVATE;x/%41%2F/?q=1", { headers })).text).toBe(
      success('["A/","1","ann"]'),
    );
    expect((await call(app, "/%70rivate/a/b")).status).toBe(401);
    expect((await call(app, "/x/..%2Fprivate/a")).cause).toBe("bad_request");
  });
  it("answers HEAD from GET", async () => {
    const got = await call(app, "/private/a", { method: "HEAD", headers });
    expect([got.status, got.text, got.headers.get("content-length")]).toEqual([
      200,
      "",
      `${success('["a",null,"ann"]').length}`,
    ]);
  });
  it("gives the origin what no handler takes, and without one answers no_route", async () => {
    expect((await call(app, "/private/a/b", { headers })).text).toBe(success('"origin"'));
    expect((await call(app, "/echo")).text).toBe(success('"origin"'));
    expect(await call(waxseal({ policy }), "/x")).toMatchObject({ status: 404, cause: "no_route" });
  });
  it("hands a handler the request's body", async () => {
    expect(
      (await call(app, "/echo", { method: "POST", body: "[1]", headers: { "if-match": '"a"' } }))
        .text,
    ).toBe(success("[1]"));
  });
  it("refuses a path that cannot match", () => {
    expect(() => app.get("private", () => 1)).toThrow('path "private"');
  });
});

describe("the format", () => {
  const { privateKey, publicKey } = keyPair();
  const tag = (name) => ({ wrap: { success: name, failure: `${name} failed` } });
  const app = waxseal({
    policy: withFormat(tag("policy")),
    formatOf: (value) => (value instanceof Date ? tag("type") : undefined),
  });
  let paid = 0;
  app.all("/group/*", format(tag("group")));
  app.get("/group/own", format(tag("own")), () => new Date());
  app.get("/group/date", () => new Date());
  app.get("/group/error", () => new ApiError(400));
  app.get("/date", () => reply(new Date()));
  app.get("/number", () => 1);
  app.get("/pay", format("rsa-json"), () => ++paid);
  app.get("/typo", format("rsa-jsno"), () => 1);

  it.each([
    ["/group/own", "own"],
    ["/group/date", "group"],
    ["/group/error", "group failed"],
    ["/group/none", "group failed"],
    ["/date", "type"],
    ["/number", "policy"],
  ])("of %s is that of the %s", async (path, name) =>
    expect(JSON.parse((await call(app, path)).text)).toBe(name),
  );

  it("is chosen by a formatOf that is given nothing of waxseal's as `this`", async () => {
    const formatOf = vi.fn();
    await answering(() => 1, { formatOf });
    expect(formatOf.mock.contexts).toEqual([undefined]);
  });

  it("has its key checked before the handler runs, and listed in the JWKS", async () => {
    logged();
    expect([(await call(app, "/pay")).cause, paid]).toEqual(["key_unavailable", 0]);
    const env = { SIGNING_KEY: privateKey };
    expect(verified((await call(app, "/pay", { env })).text, publicKey)).toBe(success(1));
    expect(JSON.parse((await call(app, "/_waxseal/jwks.json", { env })).text).keys).toHaveLength(1);
  });

  it("fails with a suggestion in the log if its name is wrong", async () => {
    const lines = logged();
    expect((await call(app, "/typo")).cause).toBe("handler_error");
    expect(lines()[0].error.message).toContain('Did you mean "rsa-json"?');
  });

  it("may be written in code, where the policy can name it", async () => {
    const reverse = { seal: (body) => body.toReversed(), open: (body) => body.toReversed() };
    const formats = { reverse, backwards: ["code-t-mes", "reverse"] };
    const mirror = waxseal({
      formats,
      policy: withFormat("backwards", { requestFormat: "reverse" }),
    });
    mirror.post("/", (request) => request.json());
    const { text } = await call(mirror, "/", { method: "POST", body: "]2,1[" });
    expect([...text].reverse().join("")).toBe('{"code":200,"t":[1,2],"mes":"success"}');
  });
});

describe("the policy", () => {
  it("comes from the option while KV has none, and from KV once it has one", async () => {
    const app = waxseal({ policy }).get("/", () => 1);
    const bindings = { POLICIES: env.POLICIES, POLICY_TTL: "0" };
    expect((await call(app, "/", { env: bindings })).text).toBe(success(1));
    await env.POLICIES.put("policy", JSON.stringify(withFormat("hex")));
    expect((await call(app, "/", { env: bindings })).text).toBe("31");
    await env.POLICIES.delete("policy");
  });

  it("may be left out by an application, but not by a bare proxy or where KV is bound", async () => {
    logged();
    expect((await call(waxseal().get("/", () => 1))).text).toBe("1");
    expect((await call(waxseal())).cause).toBe("no_policy");
    expect(
      (
        await call(
          waxseal().get("/", () => 1),
          "/",
          { env: { POLICIES: env.POLICIES } },
        )
      ).cause,
    ).toBe("no_policy");
  });

  it("is checked at once when it is given in code", () => {
    expect(() => waxseal({ policy: withFormat("cod-data") })).toThrow('Did you mean "code-data"?');
  });
});

describe("an existing Hono app", () => {
  const hono = new Hono();
  hono.use("/packed", compress({ threshold: 0 }));
  hono.get("/packed", (c) => c.json({ a: "b" }));
  hono.post("/orders/:id", async (c) =>
    c.json({ id: c.req.param("id"), got: await c.req.json(), shop: c.env.SHOP }, 201),
  );
  hono.get("/denied", () => {
    throw new HTTPException(403, { message: "not yours" });
  });
  const app = waxseal({ policy, origin: hono });

  it("gets the request and the bindings, and has its answers wrapped", async () => {
    const got = await call(app, "/orders/7", { method: "POST", body: "[1]", env: { SHOP: "s" } });
    expect([got.status, got.text]).toEqual([201, success('{"id":"7","got":[1],"shop":"s"}')]);
    expect((await call(app, "/packed", { headers: { "accept-encoding": "gzip" } })).text).toBe(
      success('{"a":"b"}'),
    );
  });
  it("has its failures wrapped", async () => {
    expect(JSON.parse((await call(app, "/denied")).text)).toMatchObject({
      code: 403,
      message: "not yours",
    });
    expect(JSON.parse((await call(app, "/nowhere")).text)).toMatchObject({
      code: 404,
      message: "404 Not Found",
    });
  });
  it("has what it throws go to onError", async () => {
    const origin = { fetch: () => Promise.reject(new RangeError("no")) };
    expect((await call(waxseal({ policy, origin, onError: () => new ApiError(409) }))).status).toBe(
      409,
    );
  });
});
