// Protocols that docs/protocols.md writes in policy, each from its published recipe.
import { createHash, createHmac, sign, verify } from "node:crypto";
import { keyPair } from "../support/keys.ts";

const secret = "a-shared-secret-for-every-recipe";
const [rsa, ed25519] = [keyPair(), keyPair("ed25519")];
export const SECRETS = {
  DIGEST_SHARED: secret,
  RSA_KEY: rsa.privateKey,
  RSA_PUBLIC: rsa.publicKey,
  ED_KEY: ed25519.privateKey,
  ED_PUBLIC: ed25519.publicKey,
};
const shared = { seals: "DIGEST_SHARED", opens: "DIGEST_SHARED" };
const withRsa = { seals: "RSA_KEY", opens: "RSA_PUBLIC" };
export const KEY_ID = "partner-7";

const hash = (name, text, encoding = "hex") => createHash(name).update(text).digest(encoding);
const hmac = (name, text, encoding = "hex") =>
  createHmac(name, secret).update(text).digest(encoding);
const rsaSign = (text) => sign("sha256", Buffer.from(text), rsa.privateKey).toString("base64");
const form = (fields) => `${new URLSearchParams(fields)}`;
const fieldsOf = (text) => Object.fromEntries(new URLSearchParams(text));
const sorted = (fields) => Object.entries(fields).sort(([a], [b]) => (a < b ? -1 : 1));
const seconds = (ms) => `${Math.floor(ms / 1000)}`;
const local = (ms, hours) => new Date(ms + hours * 3600_000).toISOString().slice(0, 19);

const FORM = { "content-type": "application/x-www-form-urlencoded" };
const order = '{ "order_id":"T1", "note":"茶 a+b\\/", "id":9223372036854775807 }';
const fields = { order_id: "T1", note: "茶 a+b&c", status_code: "200", gross_amount: "12.50" };

/** A recipe whose headers follow from the request and one time. `timeOf` reads that time back. */
const inHeaders = (keys, headersOf, timeOf) => ({
  keys,
  plain: order,
  isTimed: true,
  make: (url, ms) => ({ url, text: order, headers: headersOf({ url, text: order }, ms) }),
  holds: (request) =>
    Object.entries(headersOf(request, timeOf(request.headers))).every(
      ([name, value]) => request.headers[name] === value,
    ),
});

const liqpay = (data) => hash("sha1", secret + data + secret, "base64");
const taobao = (all) => hash("md5", secret + sorted(all).flat().join("") + secret).toUpperCase();
const vnpay = (all) => hmac("sha512", form(sorted(all)));
const midtrans = (all) =>
  hash("sha512", all.order_id + all.status_code + all.gross_amount + secret);

/**
 * `make` gives the partner's request for `plain`, and `holds` is the partner's check of one.
 * `tamper` changes a covered byte of its URL or text, where that is not the order's id.
 */
export const RECIPES = {
  liqpay: {
    keys: shared,
    plain: order,
    tamper: (text) => text.replace("data=e", "data=f"),
    make(url) {
      const data = Buffer.from(order).toString("base64");
      return { url, headers: FORM, text: form({ data, signature: liqpay(data) }) };
    },
    holds: ({ text }) => fieldsOf(text).signature === liqpay(fieldsOf(text).data),
  },
  taobao: {
    keys: shared,
    plain: JSON.stringify(fields),
    isTimed: true,
    make(url, ms) {
      const timestamp = local(ms, 8).replace("T", " ");
      const all = { ...fields, app_key: KEY_ID, sign_method: "md5", v: "2.0", timestamp };
      return { url, headers: FORM, text: form({ ...all, sign: taobao(all) }) };
    },
    holds({ text }) {
      const { sign, ...all } = fieldsOf(text);
      return sign === taobao(all) && all.app_key === KEY_ID;
    },
  },
  vnpay: {
    keys: shared,
    plain: JSON.stringify(fields),
    make: (url) => ({
      url: `${url}?${form({ ...fields, vnp_SecureHash: vnpay(fields) })}`,
      headers: {},
      text: "",
    }),
    holds({ url, text }) {
      const { vnp_SecureHash, ...all } = fieldsOf(url.split("?")[1]);
      return vnp_SecureHash === vnpay(all) && text === "";
    },
  },
  "midtrans-notify": {
    keys: shared,
    plain: JSON.stringify(fields),
    make: (url) => ({
      url,
      headers: {},
      text: JSON.stringify({ signature_key: midtrans(fields), ...fields }),
    }),
    holds: ({ text }) => JSON.parse(text).signature_key === midtrans(JSON.parse(text)),
  },
  "mailgun-webhook": {
    keys: shared,
    plain: '{"event-data":{"event":"opened"}}',
    isTimed: true,
    tamper: (text) => text.replace('"token":"', '"token":"0'),
    make(url, ms) {
      const [token, timestamp] = ["e0b5477167110d68991efc6b9f89f0a1", seconds(ms)];
      const signature = { token, timestamp, signature: hmac("sha256", timestamp + token) };
      const text = JSON.stringify({ signature, "event-data": { event: "opened" } });
      return { url, headers: {}, text };
    },
    holds({ text }) {
      const { timestamp, token, signature } = JSON.parse(text).signature;
      return signature === hmac("sha256", timestamp.concat(token));
    },
  },
  "paddle-webhook": inHeaders(
    shared,
    ({ text }, ms) => ({
      "paddle-signature": `ts=${seconds(ms)};h1=${hmac("sha256", `${seconds(ms)}:${text}`)}`,
    }),
    (headers) => /^ts=(\d+)/.exec(headers["paddle-signature"])[1] * 1000,
  ),
  "discord-interaction": {
    ...inHeaders({ seals: "ED_KEY", opens: "ED_PUBLIC" }, ({ text }, ms) => ({
      "x-signature-timestamp": seconds(ms),
      "x-signature-ed25519": sign(
        null,
        Buffer.from(seconds(ms) + text),
        ed25519.privateKey,
      ).toString("hex"),
    })),
    holds: ({ text, headers }) =>
      verify(
        null,
        Buffer.from(headers["x-signature-timestamp"] + text),
        ed25519.publicKey,
        Buffer.from(headers["x-signature-ed25519"], "hex"),
      ),
  },
  "antom-request": {
    ...inHeaders(withRsa, ({ url, text }, ms) => antomHeaders(url, text, `${local(ms, 8)}+08:00`)),
    holds: ({ url, text, headers }) =>
      headers.signature === antomHeaders(url, text, headers["request-time"]).signature,
  },
  "snap-request": inHeaders(
    withRsa,
    ({ url, text }, ms) => {
      const time = `${local(ms, 7)}+07:00`;
      const minified = text.replace(/("(?:\\.|[^"\\])*")|\s+/g, "$1");
      const signature = rsaSign(`POST:${url}:${hash("sha256", minified)}:${time}`);
      return { "x-partner-id": KEY_ID, "x-timestamp": time, "x-signature": signature };
    },
    (headers) => Date.parse(headers["x-timestamp"]),
  ),
  "okx-request": inHeaders(
    shared,
    ({ url, text }, ms) => {
      const time = new Date(ms).toISOString();
      const signature = hmac("sha256", `${time}POST${url}${text}`, "base64");
      return { "ok-access-key": KEY_ID, "ok-access-timestamp": time, "ok-access-sign": signature };
    },
    (headers) => Date.parse(headers["ok-access-timestamp"]),
  ),
};

function antomHeaders(url, text, time) {
  const signature = encodeURIComponent(rsaSign(`POST ${url}\n${KEY_ID}.${time}.${text}`));
  return {
    "client-id": KEY_ID,
    "request-time": time,
    signature: `algorithm=RSA256,keyVersion=1,signature=${signature}`,
  };
}
