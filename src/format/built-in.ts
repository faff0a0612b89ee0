import type { FormatSpec } from "./steps/table.ts";

const [code, message, body] = ["${code}", "${message}", "${body}"];
const [timestamp, nonce, signature] = ["${timestamp}", "${nonce}", "${signature}"];
const alipayMember = "${query.method|or(request.method)|default(error)|underscore}_response";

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
      failure: { code, msg: message },
      rest: "body",
      httpStatus: 200,
    },
  },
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
  "alipay-v2": [
    {
      wrap: {
        success: { [alipayMember]: { code: "10000", msg: "Success", "...": body } },
        failure: {
          [alipayMember]: {
            code: "${code|string}",
            msg: "${reason}",
            sub_code: "${subCode|string}",
            sub_msg: message,
          },
        },
        // 20000 tells the caller that the outcome is unknown.
        codes: { "4xx": { code: "40004" }, "5xx": { code: "20000" } },
        // 10003 is a payment that awaits the payer.
        ownCodes: "10000 10003 20000 20001 40001 40002 40003 40004 40005 40006".split(" "),
        httpStatus: 200,
      },
    },
    { sign: { over: "${firstMember}", members: { sign: signature } } },
  ],
  "alipay-v3": {
    sign: {
      over: "${timestampMs}\n${nonce}\n${body}\n",
      headers: {
        "alipay-timestamp": "${timestampMs}",
        "alipay-nonce": nonce,
        "alipay-signature": signature,
      },
    },
  },
  "wechatpay-v3": [
    {
      wrap: {
        ownFailure: {
          type: "about:blank",
          title: "${reason}",
          status: "${status}",
          detail: message,
          code,
          message,
        },
        codes: {
          401: { code: "SIGN_ERROR" },
          "4xx": { code: "INVALID_REQUEST" },
          "5xx": { code: "SYSTEM_ERROR" },
        },
        contentType: "application/problem+json",
      },
    },
    {
      sign: {
        over: "${timestamp}\n${nonce}\n${body}\n",
        headers: {
          "Wechatpay-Timestamp": timestamp,
          "Wechatpay-Nonce": nonce,
          "Wechatpay-Signature": signature,
          "Wechatpay-Serial": "${keyId}",
        },
      },
    },
  ],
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
  url: { encode: "url" },
};
