import { describe, expect, it } from "vitest";
import { jsonResponse, through, withFormat } from "../support/in-process.ts";

const wrap = (options, ...rest) => through(withFormat({ wrap: options }), ...rest);
const textOf = async (...given) => (await wrap(...given)).text;
const long = JSON.stringify(Array(150_000).fill("0123456"));

describe("templates", () => {
  it("come out as they were written: order, digits and odd names", async () => {
    const template = '{"b":1.50,"2":9223372036854775807,"__proto__":[1E3],"1":"${body}"}';
    const policy = `{"version":1,"defaults":{"format":{"wrap":{"success":${template}}}}}`;
    expect((await through(policy, jsonResponse("true"))).text).toBe(
      template.replace('"${body}"', "true"),
    );
  });

  it("give each variable its value and type", async () => {
    const names = [
      "status",
      "reason",
      "code",
      "message",
      "method",
      "path",
      "target",
      "query.q",
      "query.none",
      "header.x-a",
      "response.x-b",
      "requestId",
      "keyId",
    ];
    const got = await wrap(
      { success: names.map((name) => `\${${name}}`) },
      jsonResponse("1", 201, { "x-b": "B" }),
      "/p%20?q=%22",
      {
        headers: { "x-a": "A", "x-request-id": "r1" },
      },
    );
    expect(JSON.parse(got.text)).toEqual([
      201,
      "Created",
      200,
      "success",
      "GET",
      "/p%20",
      "/p%20?q=%22",
      '"',
      null,
      "A",
      "B",
      "r1",
      null,
    ]);
    expect(got.headers.get("vary")).toBe("x-a");
  });

  it("use one time and one nonce for the whole message", async () => {
    const format = { wrap: { success: ["${timestamp}", "${timestampMs}", "${time}", "${nonce}"] } };
    const got = await through(
      withFormat(format, { headers: { response: { "X-Nonce": "${nonce}" } } }),
      jsonResponse("1"),
    );
    const [seconds, ms, time, nonce] = JSON.parse(got.text);
    expect([seconds, time, nonce]).toEqual([
      Math.floor(ms / 1000),
      new Date(ms).toISOString(),
      got.headers.get("x-nonce"),
    ]);
    expect(nonce).toMatch(/^[0-9a-f]{32}$/);
  });

  it("apply filters, and never expand a value again", async () => {
    const success = {
      "${query.m|underscore}_r": "${query.t|url}",
      s: "${query.none|string}",
      t: "$${x} $ ${query.t}${query.none}",
    };
    expect(await textOf({ success }, jsonResponse("1"), "/?m=a.b%22&t=${code}+~")).toBe(
      '{"a_b\\"_r":"%24%7Bcode%7D+%7E","s":null,"t":"${x} $ ${code} ~"}',
    );
  });

  it.each([
    [{ "...": "${body}" }, '{"a":1.0}', '{"a":1.0}'],
    [{ "...": "${body}", z: 0 }, '{"z":1,"a":2,"\\u007a":3}', '{"a":2,"z":0}'],
    [{ a: 0, "...": "${body}", z: 0 }, '{"m":[1, 2]}', '{"a":0,"m":[1, 2],"z":0}'],
    [{ a: 0, "...": "${body}", z: 0 }, '{ "a":1 }', '{"a":0,"z":0}'],
    [{ n: { "...": "${body}", z: 0 } }, "null", '{"n":{"z":0}}'],
  ])("spread into %j the members of %s", async (success, body, text) => {
    expect(await textOf({ success }, jsonResponse(body))).toBe(text);
  });

  it("refuse to spread what is no object", async () => {
    for (const body of ["[]", '"null"', "not json"]) {
      expect(await wrap({ success: { "...": "${body}" } }, jsonResponse(body))).toMatchObject({
        status: 502,
        cause: "unsupported_body",
      });
    }
  });
});

describe("codes", () => {
  const failure = ["${code}", "${message}"];
  const codes = {
    404: { code: 40400 },
    "4xx": { code: "E", message: { en: "No", zh: "不", "pt-BR": "Não" } },
    201: { message: "made" },
  };

  it("take the status first, then its class", async () => {
    expect(await textOf({ failure, codes }, jsonResponse('{"message":"theirs"}', 404))).toBe(
      '[40400,"No"]',
    );
    expect(await textOf({ failure, codes }, jsonResponse("{}", 409))).toBe('["E","No"]');
    expect(await textOf({ success: failure, codes }, jsonResponse("{}", 201))).toBe('[200,"made"]');
  });

  it.each([
    ["zh-Hans-CN", "不"],
    ["fr, en;q=0.2, ZH;q=0.5", "不"],
    ["pt", "Não"],
    ["zh;q=0, de", "No"],
  ])("answer Accept-Language: %s with %s", async (language, text) => {
    const got = await wrap({ failure, codes }, jsonResponse("{}", 400), "/", {
      headers: { "accept-language": language },
    });
    expect([JSON.parse(got.text)[1], got.headers.get("vary")]).toEqual([text, "Accept-Language"]);
  });
});

describe("a failure's message", () => {
  const messageOf = async (response) =>
    JSON.parse(await textOf({ failure: "${message}" }, response));
  const text = (body) => jsonResponse(body, 400, { "content-type": "text/plain" });

  it("is the first string that the body offers", async () => {
    expect(
      await messageOf(
        jsonResponse('{"title":"t","error":{"message":"x"},"message":7,"detail":"d\\n"}', 400),
      ),
    ).toBe("d\n");
    expect(await messageOf(jsonResponse('"a string"', 400))).toBe("a string");
    expect(await messageOf(text("page not found\n"))).toBe("page not found");
    expect(await messageOf(text("😀".repeat(1000)))).toHaveLength(2000);
    expect(await messageOf(text("x".repeat(1001)))).toBe("Bad Request");
    expect(await messageOf(jsonResponse("{}", 499))).toBe("Bad Request");
  });

  it.each([
    '{"Message":"No such order","MessageDetail":"at line 3"}',
    '{"Error":{"Code":"E1","Message":"No such order"}}',
    '[{"Msg":"No such order"}]',
  ])("may be under a capital: %s", async (body) => {
    expect(await messageOf(jsonResponse(body, 404))).toBe("No such order");
  });

  it("is read before earlier steps hide it, and a 5xx stays hidden through them", async () => {
    const policy = withFormat(["hex", "code-data"]);
    expect((await through(policy, text("no"))).text).toBe(
      '{"code":400,"message":"no","data":"6e6f"}',
    );
    expect((await through(policy, jsonResponse('"trace"', 500))).text).toBe(
      '{"code":500,"message":"Internal Server Error","data":null}',
    );
  });
});

describe("recognize", () => {
  const isLeft = async (format, body, status) =>
    (await through(withFormat(format), jsonResponse(body, status))).text === body;

  it.each([
    ["code-data", '{ "data":1, "code":7, "message":null }', true],
    ["code-data", '{"code":7,"message":"m"}', true],
    ["code-data", '{"code":7,"message":"m","data":1,"data":2}', false],
    ["status-data", '{"status":false,"message":"m","code":"1","data":1}', true],
    ["status-data", '{"status":"ok","message":"m","code":"1","data":1}', false],
    ["status-data", '{"status":true,"message":"m","code":1,"data":1}', false],
    [{ wrap: { success: { data: "${body}" } } }, '{"data":1}', false],
    [
      { wrap: { success: { ok: true, data: "${body}" }, recognize: false } },
      '{"ok":true,"data":1}',
      false,
    ],
  ])("under %j, %s is left alone: %s", async (format, body, left) =>
    expect(await isLeft(format, body)).toBe(left),
  );

  it("judges a long body by the members within the hold", async () => {
    expect(await isLeft("code-t-mes", `{"code":200,"t":${long},"mes":"success"}`)).toBe(true);
    expect(await isLeft("code-data", `{"data":${long}}`)).toBe(false);
    expect(await isLeft("code-data", `{"message":"m","data":${long}}`)).toBe(false);
  });

  it("still hides a 5xx, and still applies httpStatus", async () => {
    expect(await isLeft("code-data", '{"code":500,"message":"trace","data":null}', 500)).toBe(
      false,
    );
    const got = await through(
      withFormat("code-content"),
      jsonResponse('{"code":1,"msg":"m"}', 409),
    );
    expect([got.status, got.text, got.headers.get("waxseal-status")]).toEqual([
      200,
      '{"code":1,"msg":"m"}',
      "409",
    ]);
  });

  it("leaves a 4xx that is a problem document already", async () => {
    const problem = (status) =>
      jsonResponse('{"title":"Low","balance":3}', status, {
        "content-type": "application/problem+json",
      });
    expect((await through(withFormat("problem-details"), problem(403))).text).toBe(
      '{"title":"Low","balance":3}',
    );
    expect((await through(withFormat("problem-details"), problem(503))).text).not.toContain(
      "balance",
    );
  });
});

describe("names", () => {
  it("are looked up in the policy before the built-in ones", async () => {
    const policy = {
      version: 1,
      formats: { hex: { wrap: { success: ["${body}"] } } },
      defaults: { format: ["hex", "hex"] },
    };
    expect((await through(policy, jsonResponse("1"))).text).toBe("[[1]]");
  });
});
