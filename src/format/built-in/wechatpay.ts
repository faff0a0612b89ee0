import type { FormatSpec } from "../steps/table.ts";

const [code, message, keyId] = ["${code}", "${message}", "${keyId}"];
const [timestamp, nonce, signature] = ["${timestamp}", "${nonce}", "${signature}"];

const wechatpaySignature: FormatSpec = {
  sign: {
    over: "${timestamp}\n${nonce}\n${body}\n",
    headers: {
      "Wechatpay-Timestamp": timestamp,
      "Wechatpay-Nonce": nonce,
      "Wechatpay-Signature": signature,
      "Wechatpay-Serial": keyId,
    },
  },
};

export const WECHATPAY: Readonly<Record<string, FormatSpec>> = {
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
    wechatpaySignature,
  ],
  "wechatpay-v2": [
    {
      wrap: {
        failure: { return_code: "FAIL", return_msg: message },
        failsWhen: [
          { return_code: "FAIL", err_code: code, return_msg: message },
          { result_code: "FAIL", err_code: code, err_code_des: message },
        ],
        // The money may yet move, so the caller must ask again, and not start anew.
        statuses: {
          SYSTEMERROR: 500,
          SYSTEM_ERROR: 500,
          BANKERROR: 500,
          USERPAYING: 500,
          BIZERR_NEED_RETRY: 500,
        },
      },
    },
    {
      sign: {
        algorithm: "MD5",
        over: "${sorted}&key=${secret}",
        encoding: ["HEX"],
        members: { sign: signature },
        allowWeak: true,
      },
    },
    "xml",
  ],
  "wechatpay-v3-request": {
    sign: {
      over: "${method}\n${target}\n${timestamp}\n${nonce}\n${body}\n",
      byKeyId: true,
      headers: {
        Authorization: {
          scheme: "WECHATPAY2-SHA256-RSA2048",
          params: {
            mchid: "${vars.mchid}",
            serial_no: keyId,
            timestamp,
            nonce_str: nonce,
            signature,
          },
        },
      },
    },
  },
  // There is no `create_time`: it would be checked for age, and a retry a day later still has it.
  "wechatpay-v3-notify": [
    { encrypt: { algorithm: "AES-GCM", iv: "carried" } },
    "base64",
    {
      wrap: {
        success: {
          id: "${query.id|or(requestId)}",
          event_type: "${query.event_type|default(TRANSACTION.SUCCESS)}",
          resource_type: "${query.resource_type|default(encrypt-resource)}",
          resource: {
            algorithm: "AEAD_AES_256_GCM",
            ciphertext: "${body}",
            associated_data: "${aad}",
            nonce: "${iv}",
          },
        },
      },
    },
    wechatpaySignature,
  ],
};
