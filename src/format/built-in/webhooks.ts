import type { FormatSpec } from "../steps/table.ts";

const [timestamp, signature] = ["${timestamp}", "${signature}"];

/** Each reads its shared secret as the provider issues it. */
export const WEBHOOKS: Readonly<Record<string, FormatSpec>> = {
  "stripe-webhook": {
    sign: {
      algorithm: "HS256",
      over: "${timestamp}.${body}",
      encoding: ["hex"],
      headers: { "Stripe-Signature": { params: { t: timestamp, v1: signature }, quote: false } },
    },
  },
  "github-webhook": {
    sign: {
      algorithm: "HS256",
      encoding: ["hex"],
      headers: { "X-Hub-Signature-256": "sha256=${signature}" },
    },
  },
  "slack-webhook": {
    sign: {
      algorithm: "HS256",
      over: "v0:${timestamp}:${body}",
      encoding: ["hex"],
      headers: { "X-Slack-Request-Timestamp": timestamp, "X-Slack-Signature": "v0=${signature}" },
    },
  },
  "shopify-webhook": {
    sign: { algorithm: "HS256", headers: { "X-Shopify-Hmac-Sha256": signature } },
  },
  "standard-webhooks": {
    sign: {
      algorithm: "HS256",
      secret: { prefix: "whsec_", encoding: "base64" },
      over: "${nonce}.${timestamp}.${body}",
      headers: {
        "webhook-id": "${nonce}",
        "webhook-timestamp": timestamp,
        "webhook-signature": { params: { v1: signature }, quote: false, pair: ",", join: " " },
      },
    },
  },
  "twilio-webhook": [
    {
      sign: {
        algorithm: "HS1",
        over: "${url}${sorted}",
        sorted: { pair: "", join: "", keepEmpty: true },
        headers: { "X-Twilio-Signature": signature },
      },
    },
    "form",
  ],
};
