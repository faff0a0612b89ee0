import { createHmac, sign } from "node:crypto";
import { expect } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

export const [code, message, body, signature] = [
  "${code}",
  "${message}",
  "${body}",
  "${signature}",
];
export const [partner, toOrigin] = [keyPair(), keyPair()];
export const SECRET = crypto.randomUUID();
export const now = () => Math.floor(Date.now() / 1000);
export const hmac = (text) => createHmac("sha256", SECRET).update(text).digest("base64");
export const rsa = (text) =>
  sign("sha256", Buffer.from(text), partner.privateKey).toString("base64");

/** A format that sends an HMAC of this template in X-Sig. */
export const over = (text, headers = {}) => ({
  sign: { algorithm: "HS256", over: text, headers: { "X-Sig": signature, ...headers } },
});

/** A detached JWS over an empty body, with these protected members. */
export function detached(members) {
  const head = Buffer.from(JSON.stringify({ alg: "HS256", ...members })).toString("base64url");
  return `${head}..${createHmac("sha256", SECRET).update(`${head}.`).digest("base64url")}`;
}

const keys = {
  verify: { public: partner.publicKey },
  origin: { public: partner.publicKey },
  originSign: "ORIGIN_KEY",
};
export const shared = { sign: "DIGEST_KEY", verify: "DIGEST_KEY", originSign: "DIGEST_KEY" };
const policyOf = (settings) => ({ version: 1, defaults: { keys, ...settings } });

/** What is wrong with these settings. */
export function problemIn(settings) {
  try {
    compilePolicy(JSON.stringify(policyOf(settings)));
    return undefined;
  } catch (error) {
    return error.message;
  }
}

/** A Worker whose policy each request brings with it. */
export function useSettings() {
  const bindings = { DIGEST_KEY: SECRET, ORIGIN_KEY: toOrigin.privateKey };
  const edge = useEdge({ version: 1 }, { bindings });
  async function ask(settings, path, request) {
    expect(problemIn(settings)).toBeUndefined();
    await edge.store(policyOf(settings));
    return edge.ask(path, request);
  }
  return {
    edge,
    ask,
    /** A GET that the origin answers with this JSON. */
    get: (settings, text, status = 200, path = "/x") =>
      ask(settings, path, { origin: answer(text, status) }),
    post: (settings, text, headers = {}, path = "/x") =>
      ask(settings, path, {
        method: "POST",
        body: text,
        headers: { "content-type": "application/json", ...headers },
      }),
  };
}

export function expectRefused(got, status = 401, cause = "bad_signature") {
  expect([got.status, got.cause, got.seen]).toEqual([status, cause, undefined]);
}
