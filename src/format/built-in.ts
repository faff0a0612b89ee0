import { ALIPAY } from "./built-in/alipay.ts";
import { WEBHOOKS } from "./built-in/webhooks.ts";
import { WECHATPAY } from "./built-in/wechatpay.ts";
import type { FormatSpec } from "./steps/table.ts";

const [code, message, body] = ["${code}", "${message}", "${body}"];
const [timestamp, nonce, signature] = ["${timestamp}", "${nonce}", "${signature}"];

/** Plain policy data: a user can print any of these, copy it and change it. */
export const BUILT_IN: Readonly<Record<string, FormatSpec>> = {
  raw: [],
  "status-data": {
    wrap: {
      success: { status: true, message: null, code: "${code|string}", data: body },
      failure: { status: false, message, code: "${code|string}", data: null },
    },
  },
  "code-content": {
    wrap: {
      success: { code, msg: message, message, content: body },
      failure: { code, msg: message },
      httpStatus: 200,
    },
  },
  "code-t-mes": {
    wrap: { success: { code, t: body, mes: message }, failure: { code, t: null, mes: message } },
  },
  "code-data": {
    wrap: { success: { code, message, data: body }, failure: { code, message, data: body } },
  },
  ruoyi: {
    wrap: {
      success: { code, msg: message, data: body },
      failure: { code, msg: message, data: null },
      rest: "body",
      httpStatus: 200,
    },
  },
  "ruoyi-encrypt": [
    {
      encrypt: {
        algorithm: "AES-ECB",
        session: {
          algorithm: "RSA-PKCS1",
          characters: 32,
          encoding: ["base64"],
          header: "encrypt-key",
        },
        allowWeak: true,
      },
    },
    { encode: "base64" },
  ],
  "problem-details": {
    wrap: {
      failure: { type: "about:blank", title: "${reason}", status: "${status}", detail: message },
      contentType: "application/problem+json",
    },
  },
  "rsa-sign": {
    sign: {
      algorithm: "RS256",
      over: body,
      encoding: ["base64"],
      members: { timestamp, sign: signature },
    },
  },
  "rsa-json": ["code-data", "rsa-sign"],
  "rsa-base64-url": ["rsa-json", "base64", "url"],
  ...ALIPAY,
  ...WECHATPAY,
  ...WEBHOOKS,
  "jws-detached": { jws: { algorithm: "PS256", header: "X-JWS-Signature" } },
  "http-signature": { httpSignature: {} },
  "signed-request": {
    sign: {
      over: "${method}\n${target}\n${timestamp}\n${nonce}\n${body}\n",
      headers: { "X-Timestamp": timestamp, "X-Nonce": nonce, "X-Signature": signature },
    },
  },
  base64: { encode: "base64" },
  base64url: { encode: "base64url" },
  hex: { encode: "hex" },
  HEX: { encode: "HEX" },
  url: { encode: "url" },
  rfc3986: { encode: "rfc3986" },
  form: { form: {} },
  xml: { xml: {} },
};
