import { describe, expect, it } from "vitest";
import { open, seal } from "../../src/client/index.ts";
import { answer } from "../support/http.ts";
import { body, hmac, message, over, SECRET, shared, useSettings } from "./rig.ts";

const { ask, get, post } = useSettings();
const envelope = (code, more) => ({
  wrap: { success: { code, msg: message, data: body }, failure: { code, msg: message }, ...more },
});
const BY_TABLE = "${code|table(t)}";
const opened = (text, format, tables) =>
  open(new Response(text, { headers: { "content-type": "application/json" } }), { format, tables });
/** What a caller gets in code-data, where the origin answers 200 with this envelope. */
const fromOrigin = async (text, originFormat, tables) => {
  const got = await get({ originFormat, tables, format: "code-data" }, text);
  return [got.status, JSON.parse(got.text)];
};

describe.for([
  ["numbers", BY_TABLE, { 200: 0, 404: 4004, "*": -1 }],
  ["texts", BY_TABLE, { 200: "OK", "*": "FAILED" }],
  ["booleans", BY_TABLE, { 200: true, "*": false }],
  ["null for a success", BY_TABLE, { 200: null }],
  ["objects", BY_TABLE, { 200: { id: 0 }, "*": { id: 1 } }],
  ["200 for a failure", BY_TABLE, { 200: 0, "*": 200 }],
  ["the same for all", BY_TABLE, { 200: 0, "*": 0 }],
  ["a table within a text", `E${BY_TABLE}`, { 200: "000", "*": "999" }],
  ["arithmetic", "${code|plus(-200)}", {}],
  ["arithmetic that loses all", "${code|times(0)}", {}],
  ["epoch", "${code|epochMs}", {}],
  [
    "boolean",
    "${code|boolean}",
    {},
    { codes: { "2xx": { code: "true" }, "4xx": { code: "false" } } },
  ],
  [
    "a status",
    "${status|table(t)}",
    { 200: "yes", 201: "made", 202: "odd", 404: "odd", "*": "no" },
  ],
  ["a status as it is", "${status}", {}],
  ["a status, by arithmetic", "${status|plus(-200)}", {}],
])("an envelope that computes its code: %s", ([, code, t, more]) => {
  const format = envelope(code, { httpStatus: 200, ...more });
  const tables = { t };

  it.for([200, 201, 404, 503])("a %i opens as what it was, by its body alone", async (status) => {
    const sent = await get({ format, tables }, '{"n":1}', status);
    expect(sent.status).toBe(200);
    const { ok, data } = await opened(sent.text, format, tables);
    expect([ok, data]).toEqual(status < 400 ? [true, { n: 1 }] : [false, null]);
    expect((await fromOrigin(sent.text, format, tables))[0] < 400).toBe(status < 400);
  });

  it("a failure that is in the envelope already is not wrapped as a success", async () => {
    const failure = await get({ format, tables }, "{}", 404);
    expect((await get({ format, tables }, failure.text)).text).toBe(failure.text);
  });
});

describe("a table of codes", () => {
  const tables = { t: { 200: 0, 404: 4004, "*": -1 } };
  const format = envelope(BY_TABLE, { codes: { 404: { code: 404 } } });

  it("a failure opens with the code that was sent, and the status that codes gives it", async () => {
    const text = '{"code":4004,"msg":"gone"}';
    expect(await opened(text, format, tables)).toMatchObject({ status: 404, code: 4004 });
    expect(await fromOrigin('{"code":7,"msg":"no"}', format, tables)).toEqual([
      400,
      { code: 7, message: "no", data: null },
    ]);
  });

  it("a success opens with its code, and does not pass through it twice", async () => {
    const text = '{"code":0,"msg":"success","data":1}';
    expect(await opened(text, format, tables)).toMatchObject({ ok: true, code: 0 });
    expect((await get({ originFormat: format, format, tables }, text)).text).toBe(text);
  });

  it("an HTTP failure with the body of a success is wrapped anew", async () => {
    const got = await get({ format, tables }, '{"code":0,"msg":"fine","data":1}', 403);
    expect(JSON.parse(got.text).code).toBe(-1);
  });

  it("an origin's code that it would make a success's gives way to the status", async () => {
    const settings = {
      originFormat: envelope("${code}"),
      format: { wrap: { success: { code: 0, data: body }, failure: { code: BY_TABLE } } },
      tables: { t: { LATE: 0, SOLD: 7, 400: 40 } },
    };
    expect((await get(settings, '{"code":"LATE","msg":""}')).text).toBe('{"code":40}');
    expect((await get(settings, '{"code":"SOLD","msg":""}')).text).toBe('{"code":7}');
  });

  it('its "*" is no success, though the table has no row for 200', async () => {
    const t = { OK: 0, "*": -1 };
    const listing = envelope(BY_TABLE, { successCodes: [0] });
    const failure = await get({ format: listing, tables: { t } }, "{}", 404);
    expect(JSON.parse(failure.text).code).toBe(-1);
    const okOf = async (code) =>
      (await opened(`{"code":${code},"msg":"","data":1}`, listing, { t })).ok;
    expect([await okOf(0), await okOf(-1)]).toEqual([true, false]);
  });

  it("where a literal tells the outcome, a failure may have a success's entry", async () => {
    const wrap = {
      success: { ok: true, retry: BY_TABLE },
      failure: { ok: false, retry: BY_TABLE },
    };
    const settings = { format: { wrap }, tables: { t: { 200: false, 503: true, "*": false } } };
    expect((await get(settings, "{}", 404)).text).toBe('{"ok":false,"retry":false}');
  });

  it("a code or a sub-code in it keeps a failure from passing for a codeless success", async () => {
    for (const place of [BY_TABLE, "${subCode|table(t)}"]) {
      const wrap = {
        success: { code: 0, data: body },
        failure: { error: place },
        codelessSuccess: { token: body },
      };
      expect((await opened('{"error":9,"token":"x"}', { wrap }, tables)).ok).toBe(false);
    }
  });
});

describe("the client", () => {
  it("needs no table for a failure's words, and gives them as they were sent", async () => {
    const failure = { code: BY_TABLE, msg: "${message|table(words)}" };
    const format = { wrap: { success: { code: 0, data: body }, failure } };
    expect(await opened('{"code":4004,"msg":"未找到"}', format)).toMatchObject({
      ok: false,
      code: 4004,
      message: "未找到",
    });
  });

  it("names a table that it needs and lacks", async () => {
    await expect(opened('{"code":0,"msg":"","data":1}', envelope(BY_TABLE))).rejects.toThrow(
      "tables.t: it is missing, and the format needs it",
    );
  });

  it("signs with a table, and the Worker compares what it computes", async () => {
    const format = over("${method|table(t)}${body}", { "X-Verb": "${method|table(t)}" });
    const tables = { t: { POST: "write" } };
    const request = new Request("https://shop.example/x", { method: "POST", body: "{}" });
    const options = { format, keys: { sign: SECRET } };
    await expect(seal(request, options)).rejects.toThrow("tables.t: it is missing");
    const headers = Object.fromEntries((await seal(request, { ...options, tables })).headers);
    expect(headers).toMatchObject({ "x-verb": "write", "x-sig": hmac("write{}") });
    const statusWith = async (more) =>
      (await post({ requestFormat: format, keys: shared, tables }, "{}", { ...headers, ...more }))
        .status;
    expect([await statusWith({}), await statusWith({ "x-verb": "read" })]).toEqual([200, 401]);
  });
});

it.for([
  ["form", "application/x-www-form-urlencoded", "vip=TRUE&new=false&odd=maybe"],
  ["xml", "text/xml", "<xml><vip>TRUE</vip><new>false</new><odd>maybe</odd></xml>"],
])("a boolean in a %s opens as one", async ([step, type, text]) => {
  const success = {
    vip: "${body.vip|boolean}",
    new: "${body.new|text|boolean}",
    odd: "${body.odd|boolean}",
  };
  const settings = { originFormat: [{ wrap: { success } }, { [step]: {} }] };
  const got = await ask(settings, "/x", { origin: answer(text, 200, { "content-type": type }) });
  expect(got.text).toBe('{"vip":true,"new":false,"odd":"maybe"}');
});
