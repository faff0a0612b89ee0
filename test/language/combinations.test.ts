import { describe, expect, it } from "vitest";
import { open } from "../../src/client/index.ts";
import { answer } from "../support/http.ts";
import { until } from "../support/until.ts";
import {
  body,
  code,
  expectRefused,
  hmac,
  message,
  now,
  partner,
  problemIn,
  rsa,
  shared,
  signature,
  useSettings,
} from "./rig.ts";

const { ask, get, post, edge } = useSettings();
const wrap = (success, more) => ({ wrap: { success, ...more } });
const inHeader = (options) => ({ sign: { headers: { "X-Sig": signature }, ...options } });
const inMember = (options) => ({ sign: { members: { sign: signature }, ...options } });
const signedOver = (text, members) => JSON.stringify({ ...members, sign: rsa(text) });
const FORM = { "content-type": "application/x-www-form-urlencoded" };

describe("an opened failure under a format with no envelope", () => {
  it.each([
    ["ruoyi", '{"code":409,"msg":"taken","data":null}'],
    ["ruoyi", '{"code":409,"msg":"taken"}'],
    ["code-data", '{"code":409,"message":"taken","data":[]}'],
    ["code-data", '{"code":409,"message":"taken","data":""}'],
    [wrap({ code, msg: message, "...": body }), '{"code":409,"msg":"taken"}'],
    [wrap({ code, msg: message, id: "${body.id}" }), '{"code":409,"msg":"taken"}'],
  ])("keeps its code and words: %j, %s", async (originFormat, text) => {
    const got = await get({ originFormat }, text);
    expect(JSON.parse(got.text)).toMatchObject({ status: 409, code: 409, detail: "taken" });
  });

  it("keeps a body of its own", async () => {
    const text = '{"code":409,"message":"taken","data":{"name":"a"}}';
    expect((await get({ originFormat: "code-data" }, text)).text).toBe('{"name":"a"}');
  });

  it.each([
    [
      '{"code":"10003","msg":"waiting","trade_no":"T1"}',
      { code: "10003", detail: "waiting", trade_no: "T1" },
    ],
    [
      '{"code":"40004","msg":"Business Failed","sub_code":"ACQ.X","sub_msg":"no"}',
      { code: "40004", subCode: "ACQ.X", detail: "no" },
    ],
  ])("from Alipay: %s", async (inner, expected) => {
    const text = `{"a_response":${inner},"sign":"${rsa(inner)}"}`;
    const got = await get({ originFormat: "alipay-v2" }, text);
    expect(JSON.parse(got.text)).toMatchObject({ status: 400, ...expected });
  });
});

it.each([
  ["E0000", "E${code}", '"0000"', "E400"],
  ["OK", "${code|upper}", '"ok"', "400"],
  [0, "${code|number}", "0.0", 400],
])("a failure is never written as %j by %s", async (literal, written, sent, expected) => {
  const format = wrap({ result: literal, data: body }, { failure: { result: written } });
  const got = await get({ originFormat: "code-content", format }, `{"code":${sent},"msg":"no"}`);
  expect(JSON.parse(got.text)).toEqual({ result: expected });
});

it("a failure's own body is wrapped anew where its code is loosely a success", async () => {
  const format = wrap({ code: "0", data: body }, { failure: { code, msg: message } });
  expect((await get({ format }, '{"code":0,"msg":"no"}', 403)).text).toBe(
    '{"code":403,"msg":"no"}',
  );
});

it("wechatpay-v3 words a missing key too, though it cannot sign that", async () => {
  const got = await get({ format: "wechatpay-v3", keys: { sign: "UNSET" } }, "{}");
  expect([got.cause, JSON.parse(got.text).code]).toEqual(["key_unavailable", "SYSTEM_ERROR"]);
});

it("a rule reaches into an envelope's message by that name too", async () => {
  const settings = { originFormat: "code-data", fields: { drop: ["$.message.password"] } };
  const got = await get(settings, '{"code":422,"message":{"password":"x","n":1},"data":null}');
  expect(JSON.parse(got.text).detail).toBe('{"n":1}');
});

it("ruoyi leaves a failure that has no data member", async () => {
  const text = '{"code":500,"msg":"name taken"}';
  expect((await get({ format: "ruoyi" }, text)).text).toBe(text);
});

it("an empty signature does not hide the next", async () => {
  const requestFormat = inHeader({ headers: { A: { params: { v1: signature } } } });
  expect((await post({ requestFormat }, "{}", { a: `v1=,v1=${rsa("{}")}` })).status).toBe(200);
});

it("the client verifies a signature over a member of its request", async () => {
  const format = inHeader({ over: "${request.id}${body}" });
  const opened = (id) =>
    open(new Response("[1]", { headers: { "x-sig": rsa("7[1]") } }), {
      format,
      keys: { verify: partner.publicKey },
      request: new Request("http://127.0.0.1/x", { method: "POST", body: `{"id":${id}}` }),
    });
  expect((await opened(7)).data).toEqual([1]);
  await expect(opened(8)).rejects.toMatchObject({ code: "bad_signature" });
});

describe("what an envelope carries counts as signed only where over covers it", () => {
  const dated = wrap({ head: { at: "${timestamp}" }, data: body });
  const carrying = [
    { encrypt: { algorithm: "AES-CBC", iv: "carried" } },
    "base64",
    wrap({ head: { iv: "${iv}" }, data: body }),
  ];
  const once = (step) => problemIn({ requestFormat: [dated, step], once: true });
  const withIv = (over) => problemIn({ format: [...carrying, inMember({ over })] });

  it("a time, for once", () => {
    for (const over of [
      "${body.head.at}${body.data}",
      "${body.head}",
      "${firstMember}",
      "${sorted}",
    ]) {
      expect(once(inMember({ over }))).toBeUndefined();
    }
    expect(once(inMember({ over: "${body.data}" }))).toMatch(/signs a time/);
    expect(once(inMember({ over: "${sorted}", sorted: { skip: ["head"] } }))).toMatch(
      /signs a time/,
    );
    expect(once(inHeader({ over: "${path}" }))).toMatch(/signs a time/);
  });

  it("an IV", () => {
    expect(withIv("${body.head.iv}${body.data}")).toBeUndefined();
    expect(withIv("${body.head.other}${body.data}")).toMatch(/must sign/);
  });
});

it("minify skips byte-order marks", async () => {
  const format = inHeader({ algorithm: "HS256", over: "${body|minify}" });
  const got = await get({ format, keys: shared }, "\ufeff\n\ufeff[1, 2]");
  expect(got.headers["x-sig"]).toBe(hmac("[1,2]"));
});

it("a body of empty members, none of them signed, is refused", async () => {
  const requestFormat = inHeader({ over: "${body.a}" });
  expectRefused(await post({ requestFormat }, '{"b":""}', { "x-sig": rsa("") }));
});

it("an answer for another ${vars.…} is a failure, as one with another literal is", async () => {
  const originFormat = wrap({ shop: "${vars.shop}", data: body });
  const settings = { originFormat, format: "status-data", vars: { shop: "7" } };
  expect(JSON.parse((await get(settings, '{"shop":"7","data":1}')).text).status).toBe(true);
  expect(JSON.parse((await get(settings, '{"shop":"8","data":1}')).text).status).toBe(false);
});

it("PHP's error output does not pass as an answer that did not open", async () => {
  const text = "<br />\n<b>Warning</b>:  no in <b>/a.php</b><br />\n{}";
  expect((await get({ originFormat: "code-data" }, text)).cause).toBe("invalid_json");
});

it("fields refuse XML that did not open", async () => {
  const text = "<!DOCTYPE xml><xml><password>hunter2</password></xml>";
  const origin = answer(text, 200, { "content-type": "text/plain" });
  const settings = { originFormat: "xml", fields: { drop: ["$.password"] } };
  expect((await ask(settings, "/x", { origin })).cause).toBe("bad_answer");
});

describe("an envelope under a signature of members", () => {
  const envelope = wrap({ app: "${vars.app}", at: "${timestamp}", data: body });
  const send = (options, text, at) =>
    post(
      { requestFormat: [envelope, inMember(options)], vars: { app: "7" } },
      signedOver(text, { app: "7", at, data: { a: 1 } }),
    );

  it("is refused where all is signed but its data", async () => {
    const at = now();
    expectRefused(await send({ over: "${vars.app}.${timestamp}" }, `7.${at}`, at));
    const skipping = { over: "${sorted}", sorted: { skip: ["data"] } };
    expectRefused(await send(skipping, `app=7&at=${at}`, at));
  });

  it("keeps a member whose ${vars.…} is signed", async () => {
    const at = now();
    const got = await send(
      { over: "${vars.app}.${timestamp}.${body.data}" },
      `7.${at}.{"a":1}`,
      at,
    );
    expect(got.seen.text).toBe('{"a":1}');
  });

  it("keeps a nested time that is signed, and in a request its literals", async () => {
    const requestFormat = [
      wrap({ v: "1.0", head: { at: "${timestamp}", again: "${timestamp}" }, data: body }),
      inMember({ over: "${timestamp}.${body.data}" }),
    ];
    const at = now();
    const sent = (v, again) =>
      post({ requestFormat }, signedOver(`${at}.7`, { v, head: { at, again }, data: 7 }));
    expect((await sent("1.0", at)).seen.text).toBe("7");
    expectRefused(await sent("2.0", at), 400, "bad_request");
    expectRefused(await sent("1.0", at + 1), 400, "bad_request");
  });

  it("opens with an empty message, which ${sorted} leaves out", async () => {
    const originFormat = [
      wrap({ code, msg: message, spare: "", data: body }),
      inMember({ over: "${sorted}" }),
    ];
    const text = signedOver("code=200&data=[1]", { code: 200, msg: "", spare: "", data: [1] });
    expect((await get({ originFormat }, text)).text).toBe("[1]");
  });

  it("gives a failure's own code to over", async () => {
    const originFormat = [
      wrap({ code: "0000", data: body }, { failure: { code } }),
      inMember({ over: "${code}" }),
    ];
    const got = await get({ originFormat }, signedOver("E7", { code: "E7" }));
    expect([got.status, JSON.parse(got.text).code]).toEqual([400, "E7"]);
  });
});

describe("opening puts the body together", () => {
  it.each([
    [{ id: "${body.id}", "...": body }, {}, '{"id":7,"a":1}', '{"a":1,"id":7}'],
    [{ id: "${body.id}", data: body }, {}, '{"id":7,"data":{"id":8, "a":1}}', '{"id":8, "a":1}'],
    [
      { to: "shop-${body.shop}", n: "${body.n}" },
      {},
      '{"to":"shop-7","n":1}',
      '{"n":1,"shop":"7"}',
    ],
    [{ items: "${body.items|string}" }, {}, '{"items":"[1.50]"}', '{"items":[1.50]}'],
    [{ v: 1, data: "${body|string}" }, { rest: "body" }, '{"v":1,"a":1}', '{"a":1}'],
    [{ data: "${body|string}" }, { rest: "body" }, '{"data":"{\\"b\\":2}","a":1}', '{"b":2,"a":1}'],
    [
      { r: { data: body } },
      { rest: "body" },
      '{"r":{"data":{"a":1},"b":2},"c":3}',
      '{"a":1,"b":2,"c":3}',
    ],
  ])("%j", async (success, more, text, expected) => {
    expect((await post({ requestFormat: wrap(success, more) }, text)).seen.text).toBe(expected);
  });

  it("and logs what a request's envelope leaves out", async () => {
    await post({ requestFormat: wrap({ data: body }) }, '{"data":1,"stray":2}');
    await until(() => expect(edge.logs.join()).toMatch(/"stray".*requestFormat does not name/));
  });
});

it("a body is not mistaken for an envelope that is made of its members", async () => {
  const format = wrap({ a: "${body.a|upper}", b: "${body.b|number}" });
  expect((await get({ format }, '{"a":"x","b":"2"}')).text).toBe('{"a":"X","b":2}');
});

describe("toward the origin, a caller cannot write the envelope", () => {
  const envelope = wrap({ shop: "${vars.shop}", data: body });
  const forged = '{"shop":"8","data":1}';
  const settings = { keys: shared, trustCallers: true, vars: { shop: "7" } };
  const signed = { ...settings, originRequestFormat: [envelope, inHeader({ algorithm: "HS256" })] };

  it("by sending one", async () => {
    const got = await post({ ...settings, originRequestFormat: envelope }, forged);
    expect(got.seen.text).toBe(`{"shop":"7","data":${forged}}`);
  });

  it.each([FORM, { "content-disposition": "attachment" }])(
    "or by labelling it %j",
    async (label) => {
      expect((await post(signed, forged, label)).seen.text).toBe(`{"shop":"7","data":${forged}}`);
      expectRefused(await post(signed, `${forged} x`, label), 400, "bad_request");
    },
  );
});

it("a request to the origin has one nonce, in its headers and in its signature", async () => {
  const { seen } = await post(
    {
      originRequestFormat: inHeader({ algorithm: "HS256", over: "${nonce}${body}" }),
      headers: { request: { "X-Nonce": "${nonce}" } },
      keys: shared,
      trustCallers: true,
    },
    "{}",
  );
  expect(seen.headers["x-sig"]).toBe(hmac(`${seen.headers["x-nonce"]}{}`));
});

describe("request.… is read from the signature that covers it", () => {
  const headers = { request: { "X-A": "${request.a}", "X-B": "${request.b}" } };
  const members = ({ seen }) => [seen.headers["x-a"], seen.headers["x-b"]];

  it("inside one over the path", async () => {
    const requestFormat = [inMember({ over: "${body.a}" }), inHeader({ over: "${path}" })];
    const text = signedOver("1", { a: 1, b: 2 });
    const got = await post({ requestFormat, headers }, text, { "x-sig": rsa("/x") });
    expect(members(got)).toEqual(["1", undefined]);
  });

  it("of a GET's target", async () => {
    const requestFormat = ["form", inHeader({ over: "${target}" })];
    const request = { headers: { "x-sig": rsa("/x?a=1") } };
    expect(members(await ask({ requestFormat, headers }, "/x?a=1", request))[0]).toBe("1");
  });

  it("and not from a query that one outside the form leaves out", async () => {
    const requestFormat = [inMember({ over: "${body.a}" }), { form: { query: [] } }, inHeader()];
    const text = `${new URLSearchParams({ a: "1", sign: rsa("1") })}`;
    const sent = { ...FORM, "x-sig": rsa(text) };
    const got = await post({ requestFormat, headers }, text, sent, "/x?b=2");
    expect(members(got)).toEqual(["1", undefined]);
  });
});

describe("a time", () => {
  const iso = (seconds) => new Date(seconds * 1000).toISOString();

  it.each([
    ["${time}", 24],
    ["${time|as(yyyy-MM-ddTHH:mm:ss)}", 19],
  ])("may hold the separator that follows it: %s", async (time, length) => {
    const requestFormat = inHeader({
      over: `${time}${body}`,
      headers: { A: `${time}:${signature}` },
    });
    const at = iso(now()).slice(0, length);
    expect((await post({ requestFormat }, "{}", { a: `${at}:${rsa(`${at}{}`)}` })).status).toBe(
      200,
    );
  });

  it("that is only a date must be today's", async () => {
    const requestFormat = [wrap({ on: "${time|as(yyyy-MM-dd)}", data: body }), inHeader()];
    function send(at) {
      const text = `{"on":"${iso(at).slice(0, 10)}","data":1}`;
      return post({ requestFormat }, text, { "x-sig": rsa(text) });
    }
    expect((await send(now())).seen.text).toBe("1");
    expectRefused(await send(now() - 2 * 86_400), 401, "stale_message");
  });

  it("with a pattern is checked in a request that is not signed", async () => {
    const requestFormat = wrap({ at: "${time|as(yyyy-MM-ddTHH:mm:ss)}", data: body });
    const send = (at) => post({ requestFormat }, `{"at":"${iso(at).slice(0, 19)}","data":1}`);
    expect((await send(now())).seen.text).toBe("1");
    expectRefused(await send(now() - 900), 401, "stale_message");
  });
});

it("a key's id and a header's member may be in any script", async () => {
  const members = { key: "${keyId}", sign: signature };
  const requestFormat = inMember({ over: "${sorted}", members });
  const text = signedOver("a=1&key=商户", { a: 1, key: "商户" });
  expect((await post({ requestFormat }, text)).seen.text).toBe('{"a":1}');

  const inHeaders = inHeader({ headers: { A: signature, B: "${body.name}" } });
  const sent = { a: rsa('{"name":"值"}'), b: encodeURIComponent("值") };
  expect((await post({ requestFormat: inHeaders }, '{"name":"值"}', sent)).status).toBe(200);
});

it("an answer with no body has nothing for ${body.…} in over", async () => {
  const format = inHeader({ algorithm: "HS256", over: "id:${body.id}" });
  expect((await get({ format, keys: shared }, "", 204)).headers["x-sig"]).toBe(hmac("id:"));
});

it("an unescaped plus in a form's Base64 field is a plus", async () => {
  const data = Buffer.from('{"mark":"~~~~~~"}').toString("base64");
  const requestFormat = [
    "base64",
    wrap({ data: body }),
    inMember({ over: "${body.data}" }),
    "form",
  ];
  expect(data).toContain("+");
  const got = await post({ requestFormat }, `data=${data}&sign=${rsa(data)}`, FORM);
  expect(got.seen.text).toBe('{"mark":"~~~~~~"}');
});
