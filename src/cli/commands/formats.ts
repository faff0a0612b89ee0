import { BUILT_IN } from "../../format/built-in.ts";
import { quoted, suggestion } from "../../schema/diagnostics.ts";
import { UserError } from "../../workbench/user-error.ts";
import type { JsonOption, Program } from "../options.ts";
import { say, sayJson } from "../output.ts";

const SUMMARIES: Record<string, string> = {
  raw: "Leaves the response as it is",
  "status-data": 'Envelope {"status", "message", "code", "data"}',
  "code-content": 'Envelope {"code", "msg", "message", "content"}, always HTTP 200',
  "code-t-mes": 'Envelope {"code", "t", "mes"}',
  "code-data": 'Envelope {"code", "message", "data"}',
  ruoyi: 'Envelope {"code", "msg", "data"}, always HTTP 200',
  "ruoyi-encrypt": "AES-ECB and Base64, with a session key in encrypt-key",
  "problem-details": "Failures as RFC 9457 problems",
  "rsa-sign": "Adds timestamp and sign to a JSON object",
  "rsa-json": "code-data, then rsa-sign",
  "rsa-base64-url": "rsa-json, then Base64, then URL-encoding",
  "alipay-v2": "Alipay's gateway response, signed over its first member",
  "alipay-v3": "Alipay's v3 signature headers",
  "alipay-v2-request": "Alipay's gateway request, a signed form",
  "alipay-notify": "Alipay's notification, a signed form",
  "alipay-v3-request": "Alipay's v3 Authorization header",
  "wechatpay-v3": "WeChat Pay's v3 signature headers",
  "wechatpay-v2": "WeChat Pay's v2 XML, with an MD5 sign",
  "wechatpay-v3-request": "WeChat Pay's v3 Authorization header",
  "wechatpay-v3-notify": "WeChat Pay's v3 notification, signed, with an encrypted resource",
  "stripe-webhook": "Stripe's Stripe-Signature header",
  "github-webhook": "GitHub's X-Hub-Signature-256 header",
  "slack-webhook": "Slack's X-Slack-Signature header",
  "shopify-webhook": "Shopify's X-Shopify-Hmac-Sha256 header",
  "standard-webhooks": "The headers of Standard Webhooks",
  "twilio-webhook": "Twilio's form, with X-Twilio-Signature",
  "jws-detached": "A detached JWS in X-JWS-Signature",
  "http-signature": "An RFC 9421 signature and a Content-Digest",
  "signed-request": "For requestFormat: signs the method, target, time, nonce and body",
  base64: "Encodes as Base64",
  base64url: "Encodes as URL-safe Base64, without padding",
  hex: "Encodes as lower-case hex",
  HEX: "Encodes as upper-case hex",
  url: "Encodes as Java's URLEncoder does",
  rfc3986: "Percent-encodes all but RFC 3986's unreserved characters",
  form: "Writes an object as a URL-encoded form",
  xml: "Writes an object as XML",
};

function formats(name: string | undefined, { json }: JsonOption): void {
  const names = Object.keys(BUILT_IN);
  if (name !== undefined && !names.includes(name)) {
    const hint = suggestion(name, names) || "To list them, run: waxseal formats";
    throw new UserError(`There is no built-in format ${quoted(name)}. ${hint}`);
  }
  if (name !== undefined) sayJson(BUILT_IN[name]);
  else if (json) sayJson(BUILT_IN);
  else for (const each of names) say(`${each.padEnd(22)}${SUMMARIES[each] ?? ""}`);
}

export function formatsCommand(program: Program): void {
  program
    .command("formats")
    .description("list the built-in formats, or print one as policy data to copy and change")
    .argument("[name]", "a built-in format")
    .sharedOptions("json")
    .examples("waxseal formats", "waxseal formats alipay-v2")
    .action(formats);
}
