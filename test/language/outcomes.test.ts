import { createHash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { answer } from "../support/http.ts";
import { until } from "../support/until.ts";
import { body, code, message, problemIn, rsa, useSettings } from "./rig.ts";

const { ask, get, edge } = useSettings();
const envelope = (more) => ({
  wrap: { success: { code, msg: message, data: body }, failure: { code, msg: message }, ...more },
});
const succeedsWith1 = envelope({ codes: { "2xx": { code: 1 } } });

describe("a failure never leaves with a success's code", () => {
  const literal = (success, codes) => ({
    wrap: { success: { code: success, data: body }, failure: { code, msg: message }, codes },
  });
  it.each([
    ["a literal", literal(0), 0, 400],
    ["a literal, with a table", literal(0, { "4xx": { code: 40000 } }), 0, 40000],
    ["a literal that loose clients equate", literal("0000"), 0, 400],
    ["the usual 200", envelope(), 200, 400],
    ["the table's own", envelope({ codes: { "2xx": { code: 7 } } }), 7, 400],
    ["one of successCodes", envelope({ successCodes: ["PENDING"] }), "PENDING", 400],
    ["a table that gives a failure that code", literal(0, { 400: { code: 0 } }), 0, 400],
    ["not 200, where that means nothing", envelope({ codes: { "2xx": { code: 0 } } }), 200, 200],
  ])("%s", async (_, format, sent, expected) => {
    const text = JSON.stringify({ code: sent, msg: "no" });
    const got = await get({ originFormat: succeedsWith1, format }, text);
    expect(JSON.parse(got.text)).toEqual({ code: expected, msg: "no" });
  });

  it("an HTTP failure whose body looks like a successful envelope is wrapped anew", async () => {
    const looksFine = '{"code":200,"msg":"ok","message":"ok","content":1}';
    const got = await get({ format: "code-content" }, looksFine, 403);
    expect(JSON.parse(got.text).code).toBe(403);
  });
});

it("a code that both tables list is translated, whatever status it came with", async () => {
  const settings = {
    originFormat: envelope({ codes: { 409: { code: 2 } } }),
    format: envelope({ codes: { 409: { code: 22 }, "4xx": { code: 99 } } }),
  };
  for (const status of [200, 400, 409]) {
    const got = await get(settings, '{"code":2,"msg":"twice"}', status);
    expect(got.text).toBe('{"code":22,"msg":"twice"}');
  }
  expect((await get(settings, '{"code":7,"msg":"x"}')).text).toBe('{"code":7,"msg":"x"}');
});

describe("alipay-v2", () => {
  const inside = async (text, settings = {}, status = 200) =>
    JSON.parse(
      (await get({ format: "alipay-v2", ...settings }, text, status, "/x?method=a.b")).text,
    ).a_b_response;
  const fromAlipay = (inner) => `{"a_b_response":${inner},"sign":"${rsa(inner)}"}`;

  it.each([
    ['{"code":"10003","msg":"waiting","id":1}', { code: "10003", msg: "waiting", id: 1 }],
    ['{"id":1,"code":10003}', { code: "10003", id: 1 }],
    ['{"code":"10000","id":1}', { code: "10000", msg: "Success", id: 1 }],
    ['{"code":"10000","msg":"paid"}', { code: "10000", msg: "paid" }],
    ['{"code":"SKU-1","msg":"x","id":1}', { code: "10000", msg: "Success", id: 1 }],
  ])("%s is sent as %j", async (text, expected) => expect(await inside(text)).toEqual(expected));

  it("finds the code past the first MiB", async () => {
    const text = `{"filler":"${"x".repeat(1_200_000)}","code":"40004"}`;
    expect((await inside(text)).code).toBe("40004");
  });

  it("another envelope's code becomes the sub_code, even one that Alipay has too", async () => {
    for (const sent of [10000, 40001, 71002]) {
      const got = await inside(`{"code":${sent},"msg":"no"}`, { originFormat: "code-content" });
      expect(got).toMatchObject({ code: "40004", sub_code: `${sent}`, sub_msg: "no" });
    }
  });

  it("from Alipay to Alipay, the code and the sub_code stay", async () => {
    const failure = '{"code":"40002","msg":"x","sub_code":"isv.bad-app","sub_msg":"no"}';
    const got = await inside(fromAlipay(failure), { originFormat: "alipay-v2" });
    expect(got).toMatchObject({ code: "40002", sub_code: "isv.bad-app", sub_msg: "no" });
  });

  it("as originFormat, 10000 is a success whatever its msg, and 10003 is not", async () => {
    const settings = { originFormat: "alipay-v2", format: "code-data" };
    const paid = await get(settings, fromAlipay('{"code":"10000","msg":"OK!","id":1}'));
    expect(paid.text).toBe('{"code":200,"message":"success","data":{"id":1}}');
    const waiting = await get(settings, fromAlipay('{"code":"10003","msg":"Success"}'));
    expect([waiting.status, JSON.parse(waiting.text).code]).toEqual([400, "10003"]);
  });

  it("is named by the request's method, else error_response", async () => {
    const request = { method: "POST", headers: { "content-type": "application/json" } };
    const nameFor = async (text) =>
      Object.keys(
        JSON.parse((await ask({ format: "alipay-v2" }, "/x", { ...request, body: text })).text),
      );
    expect(await nameFor('{"method":"c.d"}')).toEqual(["c_d_response", "sign"]);
    expect(edge.seen[0].text).toBe('{"method":"c.d"}');
    expect(await nameFor("not JSON")).toEqual(["error_response", "sign"]);
    expect(edge.seen[0].text).toBe("not JSON");
  });

  it("ownCodes needs a place for the code", () => {
    expect(problemIn({ format: envelope({ ownCodes: [1] }) })).toMatch(/ownCodes: needs/);
  });
});

it("wechatpay-v3 words waxseal's own failures, and leaves the origin's", async () => {
  const own = await ask({ format: "wechatpay-v3", requestFormat: "signed-request" }, "/x");
  expect(JSON.parse(own.text)).toMatchObject({
    code: "SIGN_ERROR",
    message: "The signature is missing or does not verify.",
    status: 401,
  });
  const theirs = '{"code":"ORDER_CLOSED", "message":"closed"}';
  expect((await get({ format: "wechatpay-v3" }, theirs, 400)).text).toBe(theirs);
});

describe("an opened failure under a format with no envelope", () => {
  it("becomes a problem with its code and words", async () => {
    const got = await get({ originFormat: "code-content" }, '{"code":71002,"msg":"sold out"}');
    expect(got.headers["content-type"]).toBe("application/problem+json");
    expect(JSON.parse(got.text)).toMatchObject({ status: 400, code: 71002, detail: "sold out" });
  });

  it("still hides a 5xx's words", async () => {
    const got = await get({ originFormat: "code-content" }, '{"code":500,"msg":"NullPointer"}');
    expect(JSON.parse(got.text)).toMatchObject({ code: 500, detail: "Internal Server Error" });
  });
});

describe("PHP's error output", () => {
  const outputs = [
    "<br />\n<b>Warning</b>:  Undefined $x in <b>/srv/a.php</b> on line <b>3</b><br />\n{}",
    "\n<br />\n<b>Recoverable fatal error</b>:  no",
    "\nFatal error: Uncaught Error: no in /srv/a.php:3",
    "\nDeprecated: old in /srv/a.php on line 3\n[]",
  ];
  it.each(["code-data", "rsa-json", "alipay-v3", "base64"])("is 502 under %s", async (format) => {
    for (const text of outputs) expect((await get({ format }, text)).cause).toBe("invalid_json");
  });

  it("a sentence that merely starts alike is a string", async () => {
    const got = await get({ format: "code-data" }, "Warning: low stock");
    expect(JSON.parse(got.text).data).toBe("Warning: low stock");
  });
});

it.each([
  ['"message":{"password":"hunter2","n":1}', '{"n":1}'],
  ['"message":"{\\"password\\":\\"hunter2\\"}"', "{}"],
  ['"message":"bad user {\\"password\\":\\"hunter2\\"}"', "Unprocessable Entity"],
  ['"message":"[E1] sold out"', "[E1] sold out"],
])("fields reach an envelope's %s", async (member, expected) => {
  const settings = {
    originFormat: "code-data",
    format: "code-data",
    fields: { drop: ["$..password"] },
  };
  const got = await get(settings, `{"code":{"password":"hunter2"},${member},"data":null}`, 422);
  expect(JSON.parse(got.text).message).toBe(expected);
  expect(got.text).not.toContain("hunter2");
});

it("HEAD's Content-Digest is that of no content", async () => {
  const digestOf = (text) => `sha-256=:${createHash("sha256").update(text).digest("base64")}:`;
  const origin = answer("[1]");
  const head = await ask({ format: "http-signature" }, "/x", { method: "HEAD", origin });
  expect(head.headers["content-digest"]).toBe(digestOf(""));
  expect((await edge.ask("/x", { origin })).headers["content-digest"]).toBe(digestOf("[1]"));
});

describe("members beside an envelope's own", () => {
  it.each([
    ['{"code":200,"msg":"ok","total":2,"rows":[1.50]}', '{"total":2,"rows":[1.50]}'],
    ['{"code":200,"msg":"ok","data":{"a":1},"roles":[],"a":2}', '{"a":1,"roles":[]}'],
    ['{"code":200,"msg":"ok","data":null,"token":"t"}', '{"token":"t"}'],
    ['{"code":200,"msg":"ok","data":[1],"more":1}', "[1]"],
    ['{"code":200,"msg":"ok"}', "null"],
  ])("ruoyi opens %s", async (text, expected) => {
    expect((await get({ originFormat: "ruoyi" }, text)).text).toBe(expected);
  });

  it("without rest they are left out, and logged once, by name alone", async () => {
    const text = '{"code":200,"msg":"ok","data":1,"token":"t0p-secret"}';
    expect((await get({ originFormat: envelope() }, text)).text).toBe("1");
    await edge.ask("/x", { origin: answer(text) });
    const lines = () => edge.logs.filter((line) => line.includes('"token"'));
    await until(() => expect(lines().length).toBe(1));
    expect(lines()[0]).not.toContain("t0p-secret");
  });
});
