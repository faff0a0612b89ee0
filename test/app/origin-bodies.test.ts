import { describe, expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { call, jsonResponse, through, withFormat } from "../support/in-process.ts";

const success = (data) => `{"code":200,"message":"success","data":${data}}`;
const typed = (type, body, status = 200) => jsonResponse(body, status, { "content-type": type });

describe("a 4xx's message", () => {
  it.each([
    ['["too young","too short"]', "too young"],
    ['[null," ",{"message":"too young"}]', "too young"],
    ['{"statusCode":422,"error":"Bad Request","message":["too young"]}', "too young"],
    ['{"detail":[{"loc":["body","age"],"msg":"too young"}]}', "too young"],
    ['{"detail":{"message":"too young"}}', "too young"],
    ['{"error":{"code":7,"message":"too \\u0079oung"}}', "too young"],
    ['{"errors":[{"message":"too young"}]}', "too young"],
    ['{"errors":[{"message":"age"}],"title":"too young"}', "too young"],
    ['{"message":[],"detail":{},"error":"too young"}', "too young"],
    ['{"error":{"error":{"message":"deep"}}}', "Bad Request"],
    ['{"age":["too young"]}', "Bad Request"],
    ['[["deep"],1]', "Bad Request"],
  ])("in %s is %s", async (body, message) => {
    const got = await through(withFormat("code-content"), jsonResponse(body, 400));
    expect(JSON.parse(got.text).msg).toBe(message);
  });

  it("is subject to fields", async () => {
    const policy = withFormat("code-content", { fields: { drop: ["$..msg"] } });
    const got = await through(policy, jsonResponse('{"detail":[{"msg":"secret"}]}', 400));
    expect(JSON.parse(got.text).msg).toBe("Bad Request");
  });
});

describe("originType", () => {
  const as = (originType, response, settings) =>
    through(withFormat("code-data", { originType, ...settings }), response);

  it.each([
    ["json", "text/plain", " 123456\n", "123456"],
    ["json", "application/octet-stream", '\ufeff{"a":1.0}', '{"a":1.0}'],
    ["json", "text/html", " \r\n", "null"],
    ["text", "application/json", "123456", '"123456"'],
    ["text", "application/json", '{"a":', '"{\\"a\\":"'],
    ["text", "text/html", "<p>", '"<p>"'],
    ["text", "text/csv; charset=iso-8859-1", Uint8Array.of(0xe9), '"é"'],
    ["text", "text/plain", "", '""'],
  ])("%s reads %s %j as %s", async (originType, type, body, data) => {
    expect((await as(originType, typed(type, body))).text).toBe(success(data));
  });

  it.each([
    ["application/json", "id,phone"],
    ["text/html", "<html>Please sign in</html>"],
    ["image/png", Uint8Array.of(0x89, 0x50)],
  ])("json refuses %s that is not JSON, under any format", async (type, body) => {
    for (const format of ["code-data", "raw", "base64"]) {
      const got = await as("json", typed(type, body), { format });
      expect([got.status, got.cause]).toEqual([502, "invalid_json"]);
    }
  });

  it("file passes JSON through an envelope untouched", async () => {
    expect((await as("file", jsonResponse("{ broken"))).text).toBe("{ broken");
  });

  it.each(["json", "text", "file"])("%s leaves failures and a 204 as they are", async (type) => {
    const got = await as(type, jsonResponse('{"message":"no"}', 403));
    expect(got.text).toBe('{"code":403,"message":"no","data":{"message":"no"}}');
    expect((await as(type, typed("text/plain", "no", 403))).status).toBe(403);
    expect((await as(type, new Response(null, { status: 204 }))).text).toBe(success("null"));
  });

  it("is no way around fields", async () => {
    const fields = { drop: ["$.pin"] };
    const secret = () => typed("application/octet-stream", '{"pin":1}');
    expect((await as("json", secret(), { fields })).text).toBe(success("{}"));
    expect((await as("text", secret(), { fields })).cause).toBe("invalid_json");
    expect((await as("file", jsonResponse('{"pin":1}'), { fields })).cause).toBe(
      "unsupported_body",
    );
    expect((await as("text", jsonResponse("12"), { fields })).text).toBe(success('"12"'));
  });

  it("describes what is inside originFormat", async () => {
    const encoded = (text) => typed("text/plain", btoa(text));
    const originFormat = "base64";
    expect((await as("text", encoded("[1]"), { originFormat })).text).toBe(success('"[1]"'));
    expect((await as("json", encoded("a,b"), { originFormat })).cause).toBe("invalid_json");
    const wrapped = (type) => typed(type, '{"code":200,"t":"a","mes":"ok"}');
    for (const type of ["json", "text"]) {
      const got = await as(type, wrapped("application/octet-stream"), {
        originFormat: "code-t-mes",
      });
      expect(got.text).toBe(success('"a"'));
    }
  });
});

describe("requestFields", () => {
  const echo = async (request) =>
    Response.json({
      body: await request.text(),
      type: request.headers.get("content-type"),
      coding: request.headers.get("content-encoding"),
      query: new URL(request.url).search,
    });
  const app = waxseal({
    origin: { fetch: echo },
    policy: {
      version: 1,
      defaults: { requestFields: { drop: ["$.isAdmin"] }, maxBufferBytes: 200 },
      routes: [
        { match: "/snake", requestFields: { case: "snake" } },
        { match: "/hex", requestFormat: "hex" },
        { match: "/upload", requestFields: false },
      ],
    },
  }).post("/handler", echo);
  const post = (path, body, headers) => call(app, path, { method: "POST", body, headers });
  const sent = async (...args) => JSON.parse((await post(...args)).text);
  const BODY = '{"userId":9007199254740993,"is\\u0041dmin":true,"n":1.50}';
  const CLEAN = '{"userId":9007199254740993,"n":1.50}';

  it.each(["/?isAdmin=1", "/handler?isAdmin=1"])("filter the body for %s", async (path) => {
    expect(await sent(path, BODY)).toEqual({
      body: CLEAN,
      type: "application/json",
      coding: null,
      query: "?isAdmin=1",
    });
  });

  it("add to those of the defaults, unless a route is exempt", async () => {
    expect((await sent("/snake", BODY)).body).toBe('{"user_id":9007199254740993,"n":1.50}');
    expect((await sent("/upload", "a=1")).body).toBe("a=1");
  });

  it("see through requestFormat, compression, a byte-order mark and UTF-16", async () => {
    const gzip = new Blob([BODY]).stream().pipeThrough(new CompressionStream("gzip"));
    const spellings = [
      ["/hex", Buffer.from(BODY).toString("hex")],
      ["/", await new Response(gzip).arrayBuffer(), { "content-encoding": "gzip" }],
      ["/", `\ufeff${BODY}\r\n`],
      ["/", Buffer.from(`\ufeff${BODY}`, "utf16le")],
    ];
    for (const spelling of spellings) {
      expect(await sent(...spelling)).toMatchObject({ body: CLEAN, coding: null });
    }
  });

  it.each([
    ["isAdmin=true", 400, "bad_request"],
    ['{"a":1}{"isAdmin":true}', 400, "bad_request"],
    [`"${"a".repeat(200)}"`, 413, "too_large"],
  ])("refuse %s", async (body, status, cause) => {
    expect(await post("/", body)).toMatchObject({ status, cause });
  });

  it("let a request with no body through", async () => {
    expect((await call(app, "/")).status).toBe(200);
    expect(await sent("/", "")).toMatchObject({ body: "" });
  });
});
