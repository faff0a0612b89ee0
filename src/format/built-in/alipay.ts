import type { FormatSpec } from "../steps/table.ts";

const [message, body, sorted] = ["${message}", "${body}", "${sorted}"];
const [nonce, keyId, signature] = ["${nonce}", "${keyId}", "${signature}"];
const alipayMember = "${query.method|or(request.method)|default(error)|underscore}_response";

export const ALIPAY: Readonly<Record<string, FormatSpec>> = {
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
        statuses: { "*SYSTEM_ERROR": 500 },
        // As alipay.system.oauth.token answers.
        codelessSuccess: { [alipayMember]: { "...": body } },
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
  "alipay-v2-request": [
    { wrap: { success: { method: "${query.method}", biz_content: "${body|string}" } } },
    {
      sign: {
        over: sorted,
        byKeyId: true,
        members: {
          app_id: keyId,
          charset: "utf-8",
          version: "1.0",
          sign_type: "RSA2",
          timestamp: "${time|as(yyyy-MM-dd HH:mm:ss,+08:00)}",
          sign: signature,
        },
      },
    },
    {
      form: { query: ["app_id", "method", "charset", "version", "sign_type", "timestamp", "sign"] },
    },
  ],
  "alipay-notify": [
    {
      sign: {
        over: sorted,
        // Unlike a request's, a notification's empty fields are signed.
        sorted: { skip: ["sign_type"], keepEmpty: true },
        members: { app_id: "${vars.app_id}", sign_type: "RSA2", sign: signature },
      },
    },
    "form",
  ],
  "alipay-v3-request": {
    sign: {
      over:
        "app_id=${keyId},nonce=${nonce},timestamp=${timestampMs}\n" +
        "${method}\n${target}\n${body}\n",
      byKeyId: true,
      headers: {
        Authorization: {
          scheme: "ALIPAY-SHA256withRSA",
          params: { app_id: keyId, nonce, timestamp: "${timestampMs}", sign: signature },
          quote: false,
        },
      },
    },
  },
};
