// The policies of docs/protocols.md, as pasted. test/interop/recipes.test.ts runs the last one.
import { randomBytes } from "node:crypto";
import { AlipaySdk } from "alipay-sdk";
import { expect, it } from "vitest";
import { Aes, Formatter, Hash, Rsa, Transformer } from "wechatpay-axios-plugin";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { page, policiesIn } from "../interop/tools.ts";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

process.env.TZ = "Asia/Shanghai";

const [app, provider] = [keyPair(), keyPair()];
const secret = randomBytes(24).toString("base64url");
const edge = useEdge(null, {
  bindings: {
    APP_PRIVATE_KEY: app.privateKey,
    SHOP_PUBLIC_KEY: app.publicKey,
    ALIPAY_PUBLIC_KEY: provider.publicKey,
    WECHATPAY_PUBLIC_KEY: provider.publicKey,
    DIGEST_WECHATPAY: secret,
    API_V3_KEY: secret,
  },
});
const [alipay, wechatpay, gateway] = policiesIn("protocols");
const APP_ID = "2021000000000001";
const order = '{"out_trade_no":"T1"}';

/** Stores a policy, with the test's origin in the place of each provider's server. */
const use = (policy) =>
  edge.store(JSON.stringify(policy).replace(/https:\/\/[\w.]+/g, edge.upstream.url));
const post = (path, body, headers = {}, origin = undefined) =>
  edge.ask(path, {
    method: "POST",
    body,
    headers: { "content-type": "application/json", ...headers },
    origin,
  });
function wechatpayHeaders(body) {
  const [time, nonce] = [Formatter.timestamp(), Formatter.nonce()];
  return {
    "wechatpay-timestamp": time,
    "wechatpay-nonce": nonce,
    "wechatpay-signature": Rsa.sign(Formatter.response(time, nonce, body), provider.privateKey),
  };
}

it("lists only formats that are built in", () => {
  const table = page("protocols").split(/^##+ /m)[1];
  const names = [...table.matchAll(/^\| `([\w-]+)` \|/gm)].map(([, name]) => name);
  expect(names).toHaveLength(17);
  expect(Object.keys(BUILT_IN)).toEqual(expect.arrayContaining(names));
});

it("calls Alipay, and takes its notification", async () => {
  await use(alipay);
  const node = '{"code":"10000","msg":"Success","trade_no":"7"}';
  const reply = `{"alipay_trade_query_response":${node},"sign":"${Rsa.sign(node, provider.privateKey)}"}`;
  const { seen, text } = await post("/alipay?method=alipay.trade.query", order, {}, answer(reply));
  expect(seen.url).toMatch(`/gateway.do?method=alipay.trade.query&app_id=${APP_ID}&`);
  expect([decodeURIComponent(seen.text), text]).toEqual([
    `biz_content=${order}`,
    '{"trade_no":"7"}',
  ]);

  const signed = `app_id=${APP_ID}&trade_no=7`;
  const form = `${signed}&sign_type=RSA2&sign=${encodeURIComponent(Rsa.sign(signed, provider.privateKey))}`;
  const thanks = answer("success", 200, { "content-type": "text/plain" });
  expect(await post("/alipay/notify", form, {}, thanks)).toMatchObject({
    text: "success",
    seen: { text: '{"trade_no":"7"}' },
  });
});

it("calls WeChat Pay, and takes its notification", async () => {
  await use(wechatpay);
  const v3 = await post("/v3/pay", order, {}, answer(order, 200, wechatpayHeaders(order)));
  expect(v3.text).toBe(order);
  expect(v3.seen.headers.authorization).toContain(
    'mchid="1900000001",serial_no="MERCHANT-SERIAL-NO"',
  );

  const fields = { return_code: "SUCCESS" };
  const xml = Transformer.toXml({ ...fields, sign: Hash.sign("MD5", fields, secret) });
  expect((await post("/pay/orderquery", order, {}, answer(xml))).text).toBe(JSON.stringify(fields));
  const unsigned = answer(Transformer.toXml({ return_code: "FAIL" }));
  expect((await post("/pay/orderquery", order, {}, unsigned)).cause).toBe("bad_signature");

  const nonce = Formatter.nonce(12);
  const ciphertext = Aes.AesGcm.encrypt(order, secret, nonce);
  const body = JSON.stringify({
    event_type: "TRANSACTION.SUCCESS",
    resource: { algorithm: "AEAD_AES_256_GCM", ciphertext, nonce },
  });
  expect((await post("/wechatpay/notify", body, wechatpayHeaders(body))).seen).toMatchObject({
    text: order,
    headers: { "x-event-type": "TRANSACTION.SUCCESS" },
  });
});

it("serves a caller that uses alipay-sdk", async () => {
  await use(gateway);
  Object.assign(edge, { origin: answer('{"paid":true}'), seen: [] });
  const sdk = new AlipaySdk({
    appId: APP_ID,
    keyType: "PKCS8",
    privateKey: app.privateKey,
    alipayPublicKey: signing.publicKey,
    gateway: `${edge.url}/gateway.do`,
    timeout: 60_000,
  });
  const params = { bizContent: JSON.parse(order) };
  expect(await sdk.exec("shop.pay", params, { validateSign: true })).toMatchObject({ paid: true });
  expect(edge.seen).toMatchObject([
    { url: "/api/shop.pay", text: order, headers: { "x-app-id": APP_ID } },
  ]);
});
