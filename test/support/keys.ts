import { generateKeyPairSync, verify } from "node:crypto";

/** A fresh key pair, as PEM texts. */
export function keyPair(type = "rsa", options = { modulusLength: 2048, namedCurve: "P-256" }) {
  return generateKeyPairSync(type, {
    ...options,
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
    publicKeyEncoding: { type: "spki", format: "pem" },
  });
}

/** Splits an `rsa-sign` object into the signed text, the signature, and the object as it was before that step. */
export function splitSigned(text) {
  const [timeAt, signAt] = [text.lastIndexOf(',"timestamp":'), text.lastIndexOf(',"sign":"')];
  if (timeAt < 0 || signAt < timeAt || !text.endsWith('"}'))
    throw new Error(`not signed: ${text.slice(-200)}`);
  const signature = Buffer.from(text.slice(signAt + ',"sign":"'.length, -2), "base64");
  return { signed: `${text.slice(0, signAt)}}`, signature, plain: `${text.slice(0, timeAt)}}` };
}

/** The object inside an `rsa-sign` signature. It throws unless node:crypto verifies that, and rejects a changed twin. */
export function verified(text, publicKey) {
  const { signed, signature, plain } = splitSigned(text);
  const holds = (message) => verify("sha256", Buffer.from(message), publicKey, signature);
  if (!holds(signed)) throw new Error("the signature does not verify");
  if (holds(signed.replace("{", "{ "))) throw new Error("a changed body verifies too");
  return plain;
}

/** Undoes `base64` and then `url`. */
export const decoded = (text) => Buffer.from(decodeURIComponent(text), "base64").toString();
