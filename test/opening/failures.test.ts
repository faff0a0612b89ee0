// Ways in which an origin's failure could pass for a success.
import { describe, expect, it } from "vitest";
import { Hash, Transformer } from "wechatpay-axios-plugin";
import { open } from "../../src/client/index.ts";
import { reply, waxseal } from "../../src/index.ts";
import { body, code, message, problemIn, rsa, SECRET, useSettings } from "../language/rig.ts";
import { answer } from "../support/http.ts";
import { call, withFormat } from "../support/in-process.ts";

const { ask, get } = useSettings();
const format = "code-data";
const outcomeOf = ({ status, text }) => ({ status, ...JSON.parse(text) });

describe("a failure's code is enough", () => {
  const literal = {
    wrap: { success: { code: 0, msg: "ok", data: body }, failure: { code, msg: message } },
  };
  const nested = {
    wrap: {
      success: { head: { code, msg: message }, body },
      failure: { head: { code, msg: message } },
      codes: { 200: { code: "OK" } },
    },
  };

  it.each([
    ["code-content", '{"code":500}', 500, 500],
    ["code-content", '{"code":1002,"content":null}', 400, 1002],
    ["code-data", '{"data":null,"code":404}', 404, 404],
    ["status-data", '{"code":"409"}', 409, "409"],
    ["ruoyi", '{"code":401}', 401, 401],
    [literal, '{"code":200}', 400, 400],
    [nested, '{"head":{"code":"GONE"}}', 400, "GONE"],
  ])("under %j, %s is a %i", async (originFormat, text, status, code) => {
    const got = await get({ originFormat, format }, text);
    expect(outcomeOf(got)).toMatchObject({ status, code, data: null });
  });

  it.each([
    ["code-content", '{"code":"500"}'],
    ["code-content", '{"code":true}'],
    ["code-content", '{"code":[500]}'],
    ["code-content", '{"code":500,"town":"Linz"}'],
    ["status-data", '{"code":500}'],
    [literal, '{"code":0}'],
    [nested, '{"head":{"code":7}}'],
    [nested, '{"head":{"code":"AT","town":"Linz"}}'],
  ])("under %j, %s is data", async (originFormat, text) => {
    expect(await get({ originFormat }, text)).toMatchObject({ status: 200, text });
  });

  it("with the message that the other template has a place for", async () => {
    const got = await get({ originFormat: "code-content", format }, '{"code":7,"message":"no"}');
    expect(outcomeOf(got)).toEqual({ status: 400, code: 7, message: "no", data: null });
  });

  it("beside a failure's own status", async () => {
    const got = await get({ originFormat: "code-content", format }, '{"code":40901}', 409);
    expect(outcomeOf(got)).toMatchObject({ status: 409, code: 40901 });
  });

  it("in XML, where every code is text", async () => {
    const origin = answer("<xml><code>403</code></xml>", 200, { "content-type": "text/xml" });
    const got = await ask({ originFormat: ["code-content", "xml"], format }, "/x", { origin });
    expect(outcomeOf(got)).toMatchObject({ status: 403, code: 403 });
  });

  it("for the client too", async () => {
    const opened = await open(Response.json({ code: 503 }), { format: "code-content" });
    expect(opened).toMatchObject({ ok: false, status: 503, code: 503 });
  });
});

describe("wechatpay-v2", () => {
  const order = { return_code: "SUCCESS", return_msg: "OK", out_trade_no: "T1" };
  const refused = { ...order, result_code: "FAIL", err_code: "ORDERPAID", err_code_des: "已支付" };
  const keys = { origin: "DIGEST_KEY", verify: "DIGEST_KEY", sign: "DIGEST_KEY" };
  const xmlOf = (fields) =>
    Transformer.toXml({ ...fields, sign: Hash.sign("MD5", fields, SECRET) });
  const call = (xml, settings) =>
    ask({ originFormat: "wechatpay-v2", keys, ...settings }, "/x", {
      origin: answer(xml, 200, { "content-type": "text/plain" }),
    });

  it("a result_code of FAIL is a failure, with its code, its words and its members", async () => {
    expect(outcomeOf(await call(xmlOf(refused), { format }))).toEqual({
      status: 400,
      code: "ORDERPAID",
      message: "已支付",
      data: refused,
    });
    expect(outcomeOf(await call(xmlOf(refused)))).toEqual({ status: 400, ...refused });
    const forged = await call(xmlOf(refused).replace("FAIL", "SUCCESS"));
    expect([forged.status, forged.cause]).toEqual([502, "bad_signature"]);
  });

  it("so is a return_code of FAIL", async () => {
    const data = { return_code: "FAIL", return_msg: "no such merchant" };
    expect(outcomeOf(await call(xmlOf(data), { format }))).toEqual({
      status: 400,
      code: 400,
      message: "no such merchant",
      data,
    });
  });

  it.each(["SYSTEMERROR", "BANKERROR", "USERPAYING"])("%s is a 500", async (code) => {
    const unknown = { ...refused, err_code: code };
    const got = await call(xmlOf(unknown), { format });
    expect([got.status, got.cause, JSON.parse(got.text).code]).toEqual([500, undefined, code]);
    const exposed = await call(xmlOf(unknown), { format, exposeErrors: true });
    expect(JSON.parse(exposed.text).data).toEqual(unknown);
  });

  it("FAIL in another member is data", async () => {
    const paid = { ...order, result_code: "SUCCESS", attach: "FAIL" };
    expect(outcomeOf(await call(xmlOf(paid)))).toEqual({ status: 200, ...paid });
  });

  it("a failure that goes on in wechatpay-v2 keeps its members", async () => {
    const got = await call(xmlOf(refused), { format: "wechatpay-v2" });
    expect(Transformer.toObject(got.text)).toEqual(Transformer.toObject(xmlOf(refused)));
  });

  it("a notification of a failed payment is delivered", async () => {
    const request = { method: "POST", body: xmlOf(refused) };
    const { seen } = await ask({ requestFormat: "wechatpay-v2", keys }, "/x", request);
    expect(JSON.parse(seen.text)).toEqual(refused);
  });
});

describe("alipay-v2", () => {
  async function call(members, signed = members) {
    const text = JSON.stringify({ a_response: members, sign: rsa(JSON.stringify(signed)) });
    return outcomeOf(await get({ originFormat: "alipay-v2", format }, text));
  }

  it.each([{ user_id: "2088", expires_in: 60 }, { sub_code: "", user_id: "2088" }, {}])(
    "%j, with no code, is a success",
    async (data) => {
      expect(await call(data)).toEqual({ status: 200, code: 200, message: "success", data });
      expect((await call(data, { user_id: "2089" })).status).toBe(502);
    },
  );

  it.each([
    [{ sub_code: "isv.code-invalid", sub_msg: "used" }, 400],
    [{ sub_code: "isv.code-invalid", user_id: "2088" }, 400],
    [{ code: "40004", msg: "m", sub_code: "ACQ.SYSTEM_ERROR", sub_msg: "s" }, 500],
    [{ code: "40004", sub_code: "SYSTEM_ERROR" }, 500],
    [{ code: "10000", msg: "Success", sub_code: "aop.ACQ.SYSTEM_ERROR" }, 500],
    [{ sub_code: "ACQ.SYSTEM_ERROR" }, 500],
    [{ code: "40004", msg: "m", sub_code: "SYSTEM_ERROR_LIMIT", sub_msg: "s" }, 400],
  ])("%j is a %i", async (members, status) => expect((await call(members)).status).toBe(status));
});

it.each([
  [{ failsWhen: [{ error: code }] }, /failsWhen\[0\]: must be an object with a literal/],
  [{ failsWhen: [{ ok: false, data: body }] }, /\$\{body\} has no value here/],
  [{ failsWhen: [{ ok: false, app: "${vars.app}" }] }, /vars\.app/],
  [{ statuses: { "E*": 500 } }, /must be a code, or "\*" and the end of one/],
  [{ statuses: { E1: 200 } }, /must be 400 or more/],
  [{ codelessSuccess: { data: body } }, /needs a success template/],
])("a wrap with %j is refused", (wrap, problem) => {
  expect(problemIn({ originFormat: { wrap } })).toMatch(problem);
});

describe("an envelope that leaves out its nulls", () => {
  const result = {
    wrap: {
      success: { ok: true, data: body, trace: "${requestId}" },
      failure: { ok: false, msg: message, data: null, trace: "${requestId}" },
    },
  };

  it.each([
    ["code-data", '{"code":1002,"message":"Sold out"}'],
    ["code-data", '{"code":200,"data":[1]}'],
    ["code-data", '{"code":1002}'],
    ["status-data", '{"status":false,"code":"1002"}'],
    [result, '{"ok":false,"msg":"Sold out"}'],
  ])("under %j, %s is left alone", async (format, text) => {
    expect((await get({ format }, text)).text).toBe(text);
  });

  it.each([
    ["code-data", '{"message":"hello","data":1}'],
    ["code-data", '{"code":200}'],
    ["code-data", '{"code":"NL","message":"hallo"}'],
    ["code-data", '{"code":7,"message":"m","id":1}'],
    ["status-data", '{"code":"1002","message":"m"}'],
    [result, '{"ok":true}'],
  ])("under %j, %s is data", async (format, text) => {
    expect(JSON.parse((await get({ format }, text)).text).data).toEqual(JSON.parse(text));
  });

  it.each([
    ['{"code":1002,"message":"Sold out","data":null}', '{"code":1002,"message":"Sold out"}'],
    ['{"code":200,"message":null,"data":[1]}', '{"code":200,"data":[1]}'],
    ['{"code":1002,"message":null,"data":null}', '{"code":1002}'],
  ])("dropNulls makes of %s no data", async (text, expected) => {
    expect((await get({ format, fields: { dropNulls: true } }, text)).text).toBe(expected);
  });

  it("is wrapped anew where the status says failure and the code success", async () => {
    const got = await get({ format }, '{"code":200,"message":"ok"}', 403);
    expect(outcomeOf(got)).toMatchObject({ status: 403, code: 403 });
  });
});

describe("an envelope that leaves out a null", () => {
  it.each([
    ["code-data", '{"code":200,"data":{"id":1,"pin":2}}'],
    ["code-content", '{"content":{"id":1,"pin":2},"code":200}'],
    ["ruoyi", '{"code":200,"data":{"id":1,"pin":2}}'],
  ])(
    "opens under %s without its message, so that rules find their paths",
    async (originFormat, text) => {
      const got = await get({ originFormat, format, fields: { drop: ["$.pin"] } }, text);
      expect(got.text).toBe('{"code":200,"message":"success","data":{"id":1}}');
    },
  );

  it.each(['{"code":200}', '{"data":1}', '{"code":200,"data":1,"city":"Graz"}'])(
    "is not %s",
    async (text) => {
      expect((await get({ originFormat: format }, text)).text).toBe(text);
    },
  );

  it.each([
    '{"status":false,"message":"Sold out"}',
    '{"status":false,"message":"Sold out","code":null,"data":null}',
  ])("is a failure by its literal, in %s", async (text) => {
    const opened = await get({ originFormat: "status-data", format }, text);
    expect(outcomeOf(opened)).toEqual({ status: 400, code: 400, message: "Sold out", data: null });
    expect((await get({ format: "status-data" }, text)).text).toBe(text);
  });

  it.each(['{"status":false}', '{"status":false,"message":"off","lamp":7}'])(
    "is no failure in %s",
    async (text) => {
      expect(JSON.parse((await get({ format: "status-data" }, text)).text).data).toEqual(
        JSON.parse(text),
      );
    },
  );

  it.each(['{"code":483920}', '{"code":3,"message":"shipped"}'])(
    "is not looked for in %s, where that is known as data",
    async (data) => {
      const wrapped = `{"code":200,"message":"success","data":${data}}`;
      expect((await get({ originFormat: format, format }, wrapped)).text).toBe(wrapped);
      expect((await get({ format, respond: { body: JSON.parse(data) } }, "1")).text).toBe(wrapped);
      const app = waxseal({ policy: withFormat(format) }).get("/", () =>
        reply(JSON.parse(data), { message: "success" }),
      );
      expect((await call(app)).text).toBe(wrapped);
    },
  );

  it("is not looked for in what an inner envelope made", async () => {
    const inner = { wrap: { success: { code, data: body } } };
    expect((await get({ format: [inner, format] }, "1")).text).toBe(
      '{"code":200,"message":"success","data":{"code":200,"data":1}}',
    );
  });
});
