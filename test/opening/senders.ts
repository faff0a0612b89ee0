import { randomUUID, sign } from "node:crypto";

export const now = () => Math.floor(Date.now() / 1000);

export const signatureOf = (text, privateKey) =>
  sign("sha256", Buffer.from(text), privateKey).toString("base64");

/** `rsa-sign` on an object with members, written without waxseal. */
export function rsaSigned(object, privateKey, time = now()) {
  const start = `${object.slice(0, -1)},"timestamp":${time}`;
  return `${start},"sign":"${signatureOf(`${start}}`, privateKey)}"}`;
}

/** The headers of `signed-request`, written without waxseal. */
export function signedRequest(method, target, body, privateKey, time = now()) {
  const nonce = randomUUID();
  const signed = Buffer.concat(
    [`${method}\n${target}\n${time}\n${nonce}\n`, body, "\n"].map((part) => Buffer.from(part)),
  );
  return {
    "x-timestamp": `${time}`,
    "x-nonce": nonce,
    "x-signature": signatureOf(signed, privateKey),
  };
}
