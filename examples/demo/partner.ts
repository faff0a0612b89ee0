// A made-up payment partner. It signs a form's sorted fields with HMAC-SHA256, in upper-case hex.
import { createHmac } from "node:crypto";

function signatureOf(form: URLSearchParams, secret: string): string {
  const signed = [...form]
    .filter(([name, value]) => name !== "sign" && value !== "")
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, value]) => `${name}=${value}`);
  return createHmac("sha256", secret).update(signed.join("&")).digest("hex").toUpperCase();
}

/** The form with which the partner reports a payment. */
export function notification(secret: string): string {
  const form = new URLSearchParams({ order: "7", total: "88.80" });
  form.set("sign", signatureOf(form, secret));
  return form.toString();
}

/** The partner's API, which takes only a signed form, and shows what it got. */
export function partnerAnswer(body: string, secret: string): [status: number, body: string] {
  const form = new URLSearchParams(body);
  if (form.get("sign") !== signatureOf(form, secret)) return [401, '{"msg":"wrong signature"}'];
  return [200, JSON.stringify({ verified: body })];
}
