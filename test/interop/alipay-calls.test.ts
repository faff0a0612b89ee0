// Whole Alipay calls, with alipay-sdk at the other end and an origin that sees only plain JSON.
import { sign } from "node:crypto";
import { AlipaySdk } from "alipay-sdk";
import { describe, expect, it } from "vitest";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { useRelay } from "./relay.ts";

// The SDK writes its timestamp in the local time zone, and the protocol's is Beijing's.
process.env.TZ = "Asia/Shanghai";

const [merchant, other] = [keyPair(), keyPair()];
const order = { out_trade_no: "T1", subject: "茶 a+b&c=%41", total_amount: "12.50" };
const paid = '{"trade_no":"T1","amount":12.50}';
const tamper = (text) => text.replace("T1", "T2");
const FORM = { "content-type": "application/x-www-form-urlencoded" };
const fieldsOf = (text) => Object.fromEntries(new URLSearchParams(text));
const sorted = (fields) =>
  Object.keys(fields)
    .sort()
    .map((name) => `${name}=${fields[name]}`)
    .join("&");
const rsa = (data, { privateKey }) =>
  sign("sha256", Buffer.from(data), privateKey).toString("base64");

const verify = [
  { public: other.publicKey, id: "2020" },
  { public: merchant.publicKey, id: "2021" },
];
const asMerchant = {
  keys: { originSign: { secret: "MERCHANT_KEY", id: "2021" }, origin: { public: other.publicKey } },
  trustCallers: true,
};
const headers = { request: { "X-App": "${signer}" } };
const edge = useEdge(
  {
    version: 1,
    routes: [
      {
        match: "/gateway.do",
        requestFormat: "alipay-v2-request",
        format: "alipay-v2",
        rewrite: "/api/${request.method}",
        keys: { verify },
        headers,
      },
      {
        match: "/v3/*",
        requestFormat: "alipay-v3-request",
        format: "alipay-v3",
        keys: { verify },
        headers,
      },
      {
        match: "/notify",
        requestFormat: "alipay-notify",
        vars: { app_id: "2021" },
        keys: { verify },
      },
      {
        match: "/out/v2",
        originRequestFormat: "alipay-v2-request",
        originFormat: "alipay-v2",
        ...asMerchant,
      },
      { match: "/out/v3", originRequestFormat: "alipay-v3-request", ...asMerchant },
      {
        match: "/out/notify",
        originRequestFormat: "alipay-notify",
        vars: { app_id: "2021" },
        ...asMerchant,
      },
    ],
  },
  { bindings: { MERCHANT_KEY: merchant.privateKey } },
);
const relay = useRelay(edge);

function alipay(config = {}) {
  Object.assign(edge, { origin: answer(paid), seen: [] });
  return new AlipaySdk({
    appId: "2021",
    keyType: "PKCS8",
    privateKey: merchant.privateKey,
    alipayPublicKey: signing.publicKey,
    gateway: `${relay.url}/gateway.do`,
    endpoint: relay.url,
    camelcase: false,
    timeout: 60_000,
    ...config,
  });
}
/** The SDK as whoever checks the merchant's signatures. */
const checker = () => alipay({ alipayPublicKey: merchant.publicKey });
const postJson = (path, origin?) =>
  edge.ask(path, {
    method: "POST",
    body: JSON.stringify(order),
    headers: { "content-type": "application/json" },
    origin,
  });

describe("alipay-v2-request", () => {
  const pay = (config?, params?) =>
    alipay(config).exec(
      "alipay.trade.pay",
      { bizContent: order, ...params },
      { validateSign: true },
    );

  it("completes a call, routed by its method, and names the app", async () => {
    expect(await pay({}, { notifyUrl: "https://shop.test/n?a=1" })).toEqual({
      code: "10000",
      msg: "Success",
      ...JSON.parse(paid),
    });
    expect(edge.seen).toMatchObject([
      { url: "/api/alipay.trade.pay", text: JSON.stringify(order), headers: { "x-app": "2021" } },
    ]);
    expect(edge.seen[0].headers["content-type"]).toMatch(/^application\/json/);
  });

  it("takes the charset as other SDKs spell it, and a call with no content", async () => {
    expect(await pay({ charset: "UTF-8" })).toMatchObject({ code: "10000" });
    expect(await pay({}, { bizContent: undefined })).toMatchObject({ code: "10000" });
  });

  it("refuses a changed request, another app's id and an old time, in signed answers", async () => {
    const refusal = async (config, params?) => {
      expect(await pay(config, params)).toMatchObject({ code: "40004" });
      expect(edge.seen).toEqual([]);
      return relay.last.cause;
    };
    expect(await refusal({ appId: "2020" })).toBe("bad_signature");
    expect(await refusal({}, { timestamp: "2020-01-01 00:00:00" })).toBe("stale_message");
    relay.changeRequest = tamper;
    expect(await refusal({})).toBe("bad_signature");
  });

  it("opens the link of a page payment, and gives the origin its content as the query", async () => {
    const link = new URL(
      alipay().pageExecute("alipay.trade.page.pay", "GET", { bizContent: order }),
    );
    const { seen } = await edge.ask(link.pathname + link.search);
    expect(seen.url).toBe(`/api/alipay.trade.page.pay?${new URLSearchParams(order)}`);
    expect((await edge.ask(link.pathname + tamper(link.search))).cause).toBe("bad_signature");
  });

  it("sends the fields that the SDK would, and opens the gateway's answer", async () => {
    const node = `{"code":"10000","msg":"Success",${paid.slice(1)}`;
    const reply = `{"alipay_trade_pay_response":${node},"sign":"${rsa(node, other)}"}`;
    const path = "/out/v2?method=alipay.trade.pay";
    const { seen, text } = await postJson(path, answer(reply));
    const [query, body] = [fieldsOf(seen.url.split("?")[1]), fieldsOf(seen.text)];
    const { timestamp } = query;
    expect(Math.abs(Date.parse(`${timestamp}+08:00`) - Date.now())).toBeLessThan(60_000);
    expect(Object.keys(body)).toEqual(["biz_content"]);
    const expected = alipay().sdkExecute("alipay.trade.pay", { bizContent: order, timestamp });
    expect({ ...query, ...body }).toEqual(fieldsOf(expected));
    expect(JSON.parse(text)).toMatchObject(JSON.parse(paid));
    expect((await postJson(path, answer(tamper(reply)))).cause).toBe("bad_signature");
  });
});

describe("alipay-v3-request", () => {
  const pay = (config?) => alipay(config).curl("POST", "/v3/alipay/trade/pay", { body: order });

  it("completes a POST and a GET", async () => {
    expect((await pay()).data).toEqual(JSON.parse(paid));
    expect(edge.seen).toMatchObject([
      { text: JSON.stringify(order), headers: { "x-app": "2021" } },
    ]);
    await alipay().curl("GET", "/v3/alipay/bill", { query: { subject: order.subject } });
    expect(fieldsOf(edge.seen[0].url.split("?")[1])).toEqual({ subject: order.subject });
  });

  it("refuses another app's id, and a changed request", async () => {
    await expect(pay({ appId: "2020" })).rejects.toMatchObject({ responseHttpStatus: 401 });
    relay.changeRequest = tamper;
    await expect(pay()).rejects.toMatchObject({ responseHttpStatus: 401 });
    expect(edge.seen).toEqual([]);
  });

  it("sends a header that the SDK's rsaCheck takes, but not over a changed body", async () => {
    const { url, text, headers } = (await postJson("/out/v3?a=1")).seen;
    const [, fields, signature] =
      /^ALIPAY-SHA256withRSA (app_id=2021,nonce=\w+,timestamp=\d{13}),sign=(\S+)$/.exec(
        headers.authorization,
      );
    const holds = (body) => checker().rsaCheck(`${fields}\nPOST\n${url}\n${body}\n`, signature);
    expect([holds(text), holds(tamper(text))]).toEqual([true, false]);
  });
});

describe("alipay-notify", () => {
  // The SDK cannot make a notification, so it vouches for the one that is made here.
  function notification(fields) {
    const signed = { ...fields, sign_type: "RSA2", sign: rsa(sorted(fields), merchant) };
    expect(checker().checkNotifySignV2(signed)).toBe(true);
    return `${new URLSearchParams(signed)}`;
  }
  const notify = (body, headers = FORM) => edge.ask("/notify", { method: "POST", body, headers });

  it("delivers a notification, but not a changed one or another app's", async () => {
    const form = notification({ ...order, app_id: "2021" });
    expect(JSON.parse((await notify(form)).seen.text)).toMatchObject(order);
    for (const bad of [tamper(form), notification({ ...order, app_id: "2020" })]) {
      expect(await notify(bad)).toMatchObject({ status: 401, seen: undefined });
    }
  });

  it("counts an empty field as signed, as the SDK does", async () => {
    const form = notification({ app_id: "2021", body: "" });
    expect((await notify(form)).seen?.text).toBe('{"body":""}');
    expect((await notify(`${form}&more=`)).cause).toBe("bad_signature");
  });

  it("verifies one in GBK over the bytes that were sent", async () => {
    const signed = Buffer.from("app_id=2021&charset=GBK&subject=\xb2\xe8", "latin1");
    const rest = new URLSearchParams({
      app_id: "2021",
      charset: "GBK",
      sign: rsa(signed, merchant),
    });
    const send = (subject) => notify(`subject=${subject}&sign_type=RSA2&${rest}`);
    expect(JSON.parse((await send("%B2%E8")).seen.text).subject).toBe("茶");
    expect((await send("%B2%E9")).cause).toBe("bad_signature");
  });

  it("sends one that checkNotifySignV2 takes, but not once it is changed", async () => {
    const { text } = (await postJson("/out/notify")).seen;
    expect(fieldsOf(text)).toMatchObject({ ...order, app_id: "2021", sign_type: "RSA2" });
    const holds = (form) => checker().checkNotifySignV2(fieldsOf(form));
    expect([holds(text), holds(tamper(text))]).toEqual([true, false]);
  });
});
