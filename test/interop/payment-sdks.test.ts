import { randomBytes, verify } from "node:crypto";
import { AlipaySdk } from "alipay-sdk";
import { describe, expect, it } from "vitest";
import { Wechatpay } from "wechatpay-axios-plugin";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { useRelay } from "./relay.ts";
import { policiesIn } from "./tools.ts";

const [merchant, stranger] = [keyPair(), keyPair()];
const aesKey = randomBytes(16).toString("base64");
const trade =
  '{ "trade_no":"T1", "subject":"茶 {\\"sign\\"} a\\/b", "amount":12.50, "sign":"inner" }\n';
const tamper = (text) => text.replace("T1", "T2").replace("no such", "no more");
const noTrade = answer('{"code":"NOT_EXIST","message":"no such trade"}', 404);

const withAes = policiesIn("protocols").find(({ formats }) => formats?.["alipay-v2-aes"]);
const edge = useEdge(
  {
    ...withAes,
    routes: [
      ...withAes.routes,
      { match: "/v2", format: "alipay-v2" },
      { match: "/v3/alipay/*", format: "alipay-v3" },
      {
        match: "/v3/pay/*",
        format: "wechatpay-v3",
        keys: { sign: { secret: "SIGNING_KEY", id: "PUB_KEY_ID_7" } },
      },
    ],
  },
  { bindings: { AES_KEY: aesKey } },
);
const relay = useRelay(edge);

const alipay = (path, config = {}) =>
  new AlipaySdk({
    appId: "2021",
    keyType: "PKCS8",
    privateKey: merchant.privateKey,
    alipayPublicKey: signing.publicKey,
    gateway: relay.url + path,
    endpoint: relay.url,
    camelcase: false,
    timeout: 60_000,
    ...config,
  });

/** These SDKs leave a v3 failure unverified, so node:crypto checks it. */
function failureIsSigned(prefix) {
  const { headers, text } = relay.last;
  const signature = Buffer.from(headers[`${prefix}-signature`], "base64");
  const holds = (body) => {
    const signed = `${headers[`${prefix}-timestamp`]}\n${headers[`${prefix}-nonce`]}\n${body}\n`;
    return verify("sha256", Buffer.from(signed), signing.publicKey, signature);
  };
  expect([holds(text), holds(tamper(text))]).toEqual([true, false]);
}

describe("alipay-sdk, v2", () => {
  const query = (origin, config) => {
    edge.origin = origin;
    return alipay("/v2", config).exec(
      "alipay.trade.query",
      { bizContent: { id: 1 } },
      { validateSign: true },
    );
  };

  it("accepts a success, with the origin's members beside the code", async () => {
    expect(await query(answer(trade))).toEqual({
      code: "10000",
      msg: "Success",
      ...JSON.parse(trade),
    });
  });
  it("accepts an answer with no content", async () => {
    expect(await query(answer("", 204))).toEqual({ code: "10000", msg: "Success" });
  });
  it("accepts a refusal, and an outcome that is unknown", async () => {
    expect(await query(noTrade)).toMatchObject({
      code: "40004",
      sub_code: "404",
      sub_msg: "no such trade",
    });
    expect(await query(answer("at db.js:1", 500))).toMatchObject({
      code: "20000",
      sub_msg: "Internal Server Error",
    });
    expect(await query((request) => request.socket.destroy())).toMatchObject({
      code: "20000",
      sub_code: "502",
    });
  });
  it.for([answer(trade), noTrade])(
    "rejects a changed body and a wrong key (%#)",
    async (origin) => {
      await expect(query(origin, { alipayPublicKey: stranger.publicKey })).rejects.toThrow(
        "验签失败",
      );
      relay.change = tamper;
      await expect(query(origin)).rejects.toThrow("验签失败");
    },
  );
});

describe("alipay-sdk, v2 with AES content", () => {
  const query = (origin, config, options) => {
    edge.origin = origin;
    const sdk = alipay("/gateway.do", { encryptKey: aesKey, ...config });
    return sdk.exec("alipay.trade.query", { bizContent: { id: 1 }, needEncrypt: true }, options);
  };
  const rsaCheck = (text, config) => {
    const { alipay_trade_query_response: content, sign } = JSON.parse(text);
    return alipay("/", config).rsaCheck(`"${content}"`, sign, "RSA2");
  };

  it("decrypts a success and a failure", async () => {
    expect(await query(answer(trade))).toEqual({
      code: "10000",
      msg: "Success",
      ...JSON.parse(trade),
    });
    expect(relay.last.text).not.toContain("trade_no");
    expect(await query(noTrade)).toMatchObject({ code: "40004", sub_msg: "no such trade" });
  });
  it("cannot decrypt with another key", async () => {
    await expect(
      query(answer(trade), { encryptKey: randomBytes(16).toString("base64") }),
    ).rejects.toThrow();
  });
  it.for([answer(trade), noTrade])(
    "verifies the content, but not a changed one or with a wrong key (%#)",
    async (origin) => {
      await query(origin);
      const { text } = relay.last;
      expect(rsaCheck(text)).toBe(true);
      expect(rsaCheck(text.replace(':"', ':"AAAA'))).toBe(false);
      expect(rsaCheck(text, { alipayPublicKey: stranger.publicKey })).toBe(false);
    },
  );
  it("has a validateSign that no encrypted response can satisfy, as the docs say", async () => {
    await expect(query(answer(trade), {}, { validateSign: true })).rejects.toThrow("验签失败");
    // It wants a signature over a text that holds the start of that very signature.
    const { text } = relay.last;
    expect(alipay("/").getSignStr(text, "alipay_trade_query_response")).toContain(
      JSON.parse(text).sign.slice(0, 16),
    );
  });
});

describe("alipay-sdk, v3", () => {
  const query = (origin, config) => {
    edge.origin = origin;
    return alipay("/", config).curl("POST", "/v3/alipay/trade/query", { body: { id: 1 } });
  };

  it("accepts a success", async () =>
    expect((await query(answer(trade))).data).toEqual(JSON.parse(trade)));
  it("reads a failure", async () => {
    await expect(query(noTrade)).rejects.toMatchObject({
      code: "NOT_EXIST",
      responseHttpStatus: 404,
    });
    failureIsSigned("alipay");
  });
  it("rejects a changed body and a wrong key", async () => {
    const refusal = { code: "response-signature-verify-error" };
    await expect(
      query(answer(trade), { alipayPublicKey: stranger.publicKey }),
    ).rejects.toMatchObject(refusal);
    relay.change = tamper;
    await expect(query(answer(trade))).rejects.toMatchObject(refusal);
  });
});

describe("wechatpay-axios-plugin", () => {
  const pay = (origin, { key = signing.publicKey, ...config } = {}) => {
    edge.origin = origin;
    const own = { mchid: "1900", serial: "AB12", privateKey: merchant.privateKey };
    const sdk = new Wechatpay({
      ...own,
      certs: { PUB_KEY_ID_7: key },
      baseURL: `${relay.url}/`,
      proxy: false,
    });
    return sdk.v3.pay.transactions.native.post({ id: 1 }, config);
  };
  const refusal = { code: "EV3_RES_HEADER_SIGNATURE_DIGEST" };

  it("accepts a success, and a 204", async () => {
    expect((await pay(answer(trade))).data).toEqual(JSON.parse(trade));
    expect((await pay(answer("", 204))).status).toBe(204);
  });
  it("reads a failure", async () => {
    await expect(pay(noTrade)).rejects.toMatchObject({
      response: { status: 404, data: { code: "NOT_EXIST" } },
    });
    failureIsSigned("wechatpay");
  });
  it("verifies a failure when told to take every status", async () => {
    const anyStatus = { validateStatus: () => true };
    expect((await pay(noTrade, anyStatus)).data.code).toBe("NOT_EXIST");
    relay.change = tamper;
    await expect(pay(noTrade, anyStatus)).rejects.toMatchObject(refusal);
  });
  it("rejects a changed body and a wrong key", async () => {
    await expect(pay(answer(trade), { key: stranger.publicKey })).rejects.toMatchObject(refusal);
    relay.change = tamper;
    await expect(pay(answer(trade))).rejects.toMatchObject(refusal);
  });
});
