import { constants, createHash, createHmac, randomBytes, sign } from "node:crypto";
import { sign as githubSign } from "@octokit/webhooks-methods";
import { AlipaySdk } from "alipay-sdk";
import { CompactSign, importPKCS8 } from "jose";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import twilio from "twilio";
import { describe, expect, it } from "vitest";
import { Hash, Transformer, Wechatpay } from "wechatpay-axios-plugin";
import { parseSample } from "../../src/workbench/infer/sample.ts";
import { infer, QUICK } from "../../src/workbench/infer.ts";
import { project } from "../cli/run.ts";
import { listen } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

// The machine may be busy, and no test depends on the time.
const PATIENT = { ms: 100_000, maxCost: 12 };
const partner = keyPair();
const secret = randomBytes(16).toString("hex");
const event = '{"id":"evt_1","amount":150}';
const rsa = (text) => sign("sha256", Buffer.from(text), partner.privateKey).toString("base64");
const saved = (line, headers, body) =>
  `${line}\r\n${Object.entries(headers)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join("")}\r\n${body}`;
const response = (headers, body = event) => saved("HTTP/1.1 200 OK", headers, body);
const inferred = (texts, key) =>
  infer(
    [texts].flat().map((text) => parseSample(text)),
    key,
    PATIENT,
  );

/** The raw request that an SDK sends. */
async function captured(call) {
  let text;
  const server = await listen(async (request, reply) => {
    const body = Buffer.concat(await request.toArray());
    text = saved(`${request.method} ${request.url} HTTP/1.1`, request.headers, body);
    reply.end("{}");
  });
  await call(server.url).catch(() => {});
  server.stop();
  return text;
}

describe("messages made by providers' own SDKs", () => {
  const whsec = `whsec_${randomBytes(24).toString("base64")}`;
  const alipay = (url) =>
    new AlipaySdk({
      appId: "2021",
      privateKey: partner.privateKey,
      keyType: "PKCS8",
      alipayPublicKey: partner.publicKey,
      gateway: url,
      endpoint: url,
    });
  const old = 1_600_000_000;
  const stripeHeader = Stripe.webhooks.generateTestHeaderString({
    payload: event,
    secret: whsec,
    timestamp: old,
  });
  const fields = { appid: "wx1", total_fee: "150" };
  const hook = "https://shop.test/sms?a=1";

  it.each([
    ["stripe-webhook", whsec, () => response({ "Stripe-Signature": stripeHeader })],
    [
      "github-webhook",
      secret,
      async () => response({ "X-Hub-Signature-256": await githubSign(secret, event) }),
    ],
    [
      "standard-webhooks",
      whsec,
      () =>
        response({
          "webhook-id": "msg_1",
          "webhook-timestamp": old,
          "webhook-signature": new Webhook(whsec).sign("msg_1", new Date(old * 1000), event),
        }),
    ],
    [
      "twilio-webhook",
      secret,
      () => {
        const headers = {
          host: "shop.test",
          "X-Twilio-Signature": twilio.getExpectedTwilioSignature(secret, hook, fields),
        };
        return saved("POST /sms?a=1 HTTP/1.1", headers, new URLSearchParams(fields));
      },
    ],
    [
      "wechatpay-v2",
      secret,
      () => Transformer.toXml({ ...fields, sign: Hash.sign("MD5", fields, secret) }),
    ],
    [
      "alipay-v2-request",
      partner.publicKey,
      () => captured((url) => alipay(url).exec("a.b", { bizContent: fields })),
    ],
    [
      "alipay-v3-request",
      partner.publicKey,
      () => captured((url) => alipay(url).curl("POST", "/v3/pay", { body: fields })),
    ],
    [
      "wechatpay-v3-request",
      partner.publicKey,
      () =>
        captured((url) => {
          const options = {
            mchid: "19",
            serial: "AB",
            privateKey: partner.privateKey,
            proxy: false,
          };
          const sdk = new Wechatpay({
            ...options,
            certs: { CD: partner.publicKey },
            baseURL: `${url}/`,
          });
          return sdk.v3.pay.post(fields);
        }),
    ],
  ])("%s", async (format, key, make) => {
    const text = await make();
    expect((await inferred(text, key)).format).toBe(format);
    const changed = parseSample(text.replaceAll("150", "151"));
    expect((await infer([changed], key, QUICK)).format).toBeNull();
  });

  it("the same protocols under other names are written out", async () => {
    const { format } = await inferred(response({ "Acme-Signature": stripeHeader }), whsec);
    expect(format.sign).toMatchObject({
      algorithm: "HS256",
      over: "${timestamp}.${body}",
      encoding: ["hex"],
    });
    const xml = Transformer.toXml({ ...fields, sign: Hash.sign("HMAC-SHA256", fields, secret) });
    expect((await inferred(xml, secret)).format).toMatchObject([
      { sign: { algorithm: "HS256", over: "${sorted}&key=${secret}", encoding: ["HEX"] } },
      "xml",
    ]);
  });

  it("a JWS from jose", async () => {
    const key = await importPKCS8(partner.privateKey, "PS384");
    const token = await new CompactSign(Buffer.from(event))
      .setProtectedHeader({ alg: "PS384" })
      .sign(key);
    expect((await inferred(token, partner.publicKey)).format).toEqual({
      jws: { algorithm: "PS384" },
    });
  });
});

it.each([
  ["ES256", keyPair("ec"), (text, key) => sign("sha256", text, key)],
  ["Ed25519", keyPair("ed25519"), (text, key) => sign(null, text, key)],
  [
    "PS256",
    partner,
    (text, key) => sign("sha256", text, { key, padding: constants.RSA_PKCS1_PSS_PADDING }),
  ],
])("%s, with a time and a nonce", async (algorithm, { privateKey, publicKey }, make) => {
  const made = make(Buffer.from(`n0nce|1600000000|${event}`), privateKey).toString("base64");
  const sample = response({ "X-Time": 1600000000, "X-Nonce": "n0nce", "X-Sign": made });
  expect((await inferred(sample, publicKey)).format.sign).toMatchObject({
    algorithm,
    over: "${nonce}|${timestamp}|${body}",
  });
});

it("a request's method, target and a digest of its body, under a secret in hex", async () => {
  const digest = createHash("sha256").update(event).digest("hex");
  const text = `POST\n/pay?a=1\n1600000000\n${digest}`;
  const made = createHmac("sha256", Buffer.from(secret, "hex")).update(text).digest("base64");
  const sample = saved("POST /pay?a=1 HTTP/1.1", { "X-Time": 1600000000, "X-Sign": made }, event);
  expect((await inferred(sample, secret)).format.sign).toMatchObject({
    over: "${method}\n${target}\n${timestamp}\n${body|sha256|hex}",
    secret: { encoding: "hex" },
  });
});

it("says what one sample leaves open, and a second settles it", async () => {
  const first = `{"a":"1 2","c":3,"sign":"${rsa("a=1 2&c=3")}"}`;
  const second = `{"a":"x","b":"","sign":"${rsa("a=x&b=")}"}`;
  const alone = await inferred(first, partner.publicKey);
  expect([alone.format.sign.sorted, alone.choices]).toEqual([
    undefined,
    [expect.stringMatching(/keepEmpty/)],
  ]);
  const both = await inferred([first, second], partner.publicKey);
  expect([both.format.sign.sorted, both.choices]).toEqual([{ keepEmpty: true }, []]);
});

describe("the command", () => {
  const sample = (data) => `{"code":0,"data":${data},"sign":"${rsa(`data=${data}`)}"}`;
  const here = project({
    "one.json": sample('{"id":1}'),
    "two.json": sample('{"id":2}'),
    "changed.json": sample('{"id":2}').replace('"id":2', '"id":3'),
    "partner.pem": partner.publicKey,
    "other.pem": keyPair().publicKey,
  });
  const key = ["--key", "partner.pem"];

  it("prints a format that open takes unchanged", async () => {
    const { code, json } = await here.run("infer", "one.json", ...key, "--json");
    expect(code).toBe(0);
    const open = (file) =>
      here.run("open", file, ...key, "--format", JSON.stringify(json().format));
    expect([(await open("two.json")).code, (await open("changed.json")).code]).toEqual([0, 1]);
  });

  it("says what it learned where nothing fits", async () => {
    const { code, stdout, stderr } = await here.run("infer", "one.json", "--key", "other.pem");
    expect([code, stdout]).toEqual([1, ""]);
    expect(stderr).toMatch(/This key made nothing in the member "sign"/);
    const { notes } = await infer(
      [parseSample(here.read("changed.json"))],
      partner.publicKey,
      QUICK,
    );
    expect(notes.join("\n")).toMatch(
      /The key is right: it made the RS256 signature in the member "sign"/,
    );
  });

  it.each(["one.json", "changed.json"])(
    "open points to it, and does not blame %s",
    async (file) => {
      const { code, stderr } = await here.run("open", file, ...key);
      expect([code, stderr]).toEqual([1, expect.stringContaining("waxseal infer")]);
      expect(stderr).not.toMatch(/alipay|changed|damaged/i);
    },
  );
});
