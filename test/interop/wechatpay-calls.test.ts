// Whole WeChat Pay calls, with wechatpay-axios-plugin at the other end and a plain JSON origin.
import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { Aes, Formatter, Hash, Rsa, Transformer, Wechatpay } from "wechatpay-axios-plugin";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { useRelay } from "./relay.ts";

const [merchant, other] = [keyPair(), keyPair()];
const [v2Key, v3Key] = [0, 1].map(() => randomBytes(24).toString("base64url"));
const order = { mch_id: "1900", out_trade_no: "T1", body: "茶 <a&b>", total_fee: 1250 };
const paid = '{"return_code":"SUCCESS","out_trade_no":"T1","attach":" <茶> ","fee":12.50}';
const tamper = (text) => text.replace("T1", "T2");

const sign = { secret: "SIGNING_KEY", id: "PUB_KEY_ID_7" };
const aes = { secret: "API_V3_KEY", encoding: "utf8" };
const digest = "DIGEST_API_KEY";
const edge = useEdge(
  {
    version: 1,
    defaults: { vars: { mchid: "1900" } },
    routes: [
      {
        match: "/v3/*",
        requestFormat: "wechatpay-v3-request",
        format: "wechatpay-v3",
        keys: {
          sign,
          verify: [
            { public: other.publicKey, id: "AB11" },
            { public: merchant.publicKey, id: "AB12" },
          ],
        },
      },
      {
        match: "/pay/*",
        requestFormat: "wechatpay-v2",
        format: "wechatpay-v2",
        keys: { sign: digest, verify: digest },
      },
      {
        match: "/notify",
        requestFormat: "wechatpay-v3-notify",
        keys: { verify: { public: other.publicKey }, encrypt: aes },
        headers: { request: { "X-Event": "${request.event_type}" } },
      },
      {
        match: "/out/v2",
        originRequestFormat: "wechatpay-v2",
        originFormat: "wechatpay-v2",
        keys: { originSign: digest, origin: digest },
        trustCallers: true,
      },
      ...["request", "notify"].map((kind) => ({
        match: `/out/${kind}`,
        originRequestFormat: `wechatpay-v3-${kind}`,
        keys: { originSign: sign, originEncrypt: aes },
        trustCallers: true,
      })),
    ],
  },
  { bindings: { DIGEST_API_KEY: v2Key, API_V3_KEY: v3Key } },
);
const relay = useRelay(edge);

function wechatpay(config = {}) {
  Object.assign(edge, { origin: answer(paid), seen: [] });
  return new Wechatpay({
    mchid: "1900",
    serial: "AB12",
    privateKey: merchant.privateKey,
    certs: { PUB_KEY_ID_7: signing.publicKey },
    secret: v2Key,
    baseURL: `${relay.url}/`,
    proxy: false,
    ...config,
  });
}
const postJson = (path, { body = JSON.stringify(order), headers = {}, origin = undefined } = {}) =>
  edge.ask(path, {
    method: "POST",
    body,
    headers: { "content-type": "application/json", ...headers },
    origin,
  });

describe("wechatpay-v3-request", () => {
  const pay = (config?) => wechatpay(config).v3.pay.transactions.native.post(order);
  const refusal = { response: { status: 401, data: { code: expect.anything() } } };

  it("completes a POST and a GET", async () => {
    expect((await pay()).data).toEqual(JSON.parse(paid));
    expect(edge.seen).toMatchObject([{ text: JSON.stringify(order) }]);
    await wechatpay().v3.bill.tradebill.get({ params: { note: "茶 a" } });
    expect(edge.seen[0].url).toMatch(/^\/v3\/bill\/tradebill\?note=%E8%8C%B6/);
  });

  it("refuses another merchant, another serial number and a changed request", async () => {
    await expect(pay({ mchid: "1901" })).rejects.toMatchObject(refusal);
    await expect(pay({ serial: "AB11" })).rejects.toMatchObject(refusal);
    relay.changeRequest = tamper;
    await expect(pay()).rejects.toMatchObject(refusal);
    expect(edge.seen).toEqual([]);
  });

  it("sends the header that the SDK would", async () => {
    const { url, text, headers } = (await postJson("/out/request?a=1")).seen;
    const [, time, nonce] = /timestamp="(\d+)",nonce_str="(\w+)"/.exec(headers.authorization);
    const expected = (body) => {
      const signature = Rsa.sign(
        Formatter.request("POST", url, time, nonce, body),
        signing.privateKey,
      );
      return Formatter.authorization("1900", nonce, signature, time, "PUB_KEY_ID_7");
    };
    expect(headers.authorization).toBe(expected(text));
    expect(headers.authorization).not.toBe(expected(tamper(text)));
  });
});

describe("wechatpay-v2", () => {
  const pay = (config?) => wechatpay(config).v2.pay.unifiedorder.post(order);
  const refusal = { response: { status: 401, data: { code: "EV2_RES_STATUS_CODE_NOT_SUCESS" } } };

  it("completes a call", async () => {
    expect((await pay()).data).toMatchObject({ ...JSON.parse(paid), fee: "12.50" });
    expect(JSON.parse(edge.seen[0].text)).toEqual({
      ...order,
      total_fee: "1250",
      nonce_str: expect.any(String),
    });
  });

  it("refuses another key and a changed request", async () => {
    await expect(pay({ secret: v3Key })).rejects.toMatchObject(refusal);
    relay.changeRequest = tamper;
    await expect(pay()).rejects.toMatchObject(refusal);
    expect(edge.seen).toEqual([]);
  });

  it("gives an answer that the SDK rejects once it is changed", async () => {
    relay.change = tamper;
    await expect(pay()).rejects.toMatchObject({ code: "EV2_RES_SIGNATURE_NOT_EQUAL" });
  });

  it("sends XML that the SDK verifies, and opens the SDK's", async () => {
    const fields = { return_code: "SUCCESS", out_trade_no: "T1", attach: "<茶>" };
    const xml = Transformer.toXml({ ...fields, sign: Hash.sign("MD5", fields, v2Key) });
    const call = (text) =>
      postJson("/out/v2", { origin: answer(text, 200, { "content-type": "text/plain" }) });
    const { seen, text } = await call(xml);
    const holds = (sent) => sent.sign === Hash.sign("MD5", sent, v2Key);
    expect([seen.text, tamper(seen.text)].map((each) => holds(Transformer.toObject(each)))).toEqual(
      [true, false],
    );
    expect(JSON.parse(text)).toEqual(fields);
    expect(await call(tamper(xml))).toMatchObject({ status: 502, cause: "bad_signature" });
  });
});

describe("wechatpay-v3-notify", () => {
  function notify({ key = v3Key, aad = "refund", change = (text) => text } = {}) {
    const [time, nonce, iv] = [Formatter.timestamp(), Formatter.nonce(), Formatter.nonce(12)];
    const body = JSON.stringify({
      id: "EV-T1",
      create_time: "2020-05-20T13:29:35+08:00",
      resource_type: "encrypt-resource",
      event_type: "REFUND.SUCCESS",
      summary: "退款成功",
      resource: {
        original_type: "refund",
        algorithm: "AEAD_AES_256_GCM",
        ciphertext: Aes.AesGcm.encrypt(paid, key, iv, aad),
        associated_data: aad,
        nonce: iv,
      },
    });
    const headers = {
      "wechatpay-timestamp": time,
      "wechatpay-nonce": nonce,
      "wechatpay-serial": "PUB_KEY_ID_1",
      "wechatpay-signature": Rsa.sign(Formatter.response(time, nonce, body), other.privateKey),
    };
    return postJson("/notify", { body: change(body), headers });
  }

  it.each(["refund", ""])("delivers the resource, with the associated data %j", async (aad) => {
    expect((await notify({ aad })).seen).toMatchObject({
      text: paid,
      headers: { "x-event": "REFUND.SUCCESS" },
    });
  });

  it("refuses a changed notification, and a resource under another key", async () => {
    expect(await notify({ change: tamper })).toMatchObject({ status: 401, seen: undefined });
    expect(await notify({ key: v2Key })).toMatchObject({ status: 400, seen: undefined });
  });

  it("sends one that the SDK verifies and decrypts", async () => {
    const { text, headers } = (await postJson("/out/notify", { body: paid })).seen;
    const holds = (body) =>
      Rsa.verify(
        Formatter.response(headers["wechatpay-timestamp"], headers["wechatpay-nonce"], body),
        headers["wechatpay-signature"],
        signing.publicKey,
      );
    expect([holds(text), holds(text.replace("SUCCESS", "CLOSED"))]).toEqual([true, false]);
    const { event_type, resource } = JSON.parse(text);
    const { ciphertext, nonce, associated_data } = resource;
    expect(event_type).toBe("TRANSACTION.SUCCESS");
    expect(Aes.AesGcm.decrypt(ciphertext, v3Key, nonce, associated_data)).toBe(paid);
  });
});
