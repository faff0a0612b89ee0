import { constants, createPrivateKey, createPublicKey, sign } from "node:crypto";
import { CompactSign, compactVerify } from "jose";
import { expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";

const members = {
  iat: "${timestamp}",
  iss: "acme",
  htm: "${method}",
  org: "org/${vars.org}",
  crit: ["iat", "iss"],
};
const step = { jws: { algorithm: "PS256", protected: members, toleranceSeconds: 60 } };
const edge = useEdge({
  version: 1,
  defaults: { vars: { org: "7" }, keys: { verify: "SIGNING_KEY" } },
  routes: [
    { match: "/seal", format: step },
    { match: "/open", requestFormat: step },
  ],
});
const now = () => Math.floor(Date.now() / 1000);
const usual = () => ({
  alg: "PS256",
  iat: now(),
  iss: "acme",
  htm: "POST",
  org: "org/7",
  crit: ["iat", "iss"],
});
const crit = { iat: true, iss: true, other: true };

it("jose verifies the further members, and only if it knows the critical ones", async () => {
  const { text } = await edge.ask("/seal", { method: "POST", origin: answer("[1]") });
  const key = createPublicKey(signing.publicKey);
  const { protectedHeader, payload } = await compactVerify(text, key, { crit });
  expect(protectedHeader).toEqual({
    ...usual(),
    kid: expect.any(String),
    iat: expect.closeTo(now(), -2),
  });
  expect(Buffer.from(payload).toString()).toBe("[1]");
  await expect(compactVerify(text, key)).rejects.toThrow("not recognized");
  await expect(compactVerify(text.replace(".WzFd.", ".WzJd."), key, { crit })).rejects.toThrow(
    "verification failed",
  );
});

it.for([
  [{}, undefined],
  [{ crit: ["iss", "iat"], more: 1 }, undefined],
  [{ iss: "globex" }, "bad_signature"],
  [{ org: "org/8" }, "bad_signature"],
  [{ htm: "DELETE" }, "bad_signature"],
  [{ iat: undefined, crit: ["iss"] }, "bad_signature"],
  [{ crit: ["iat", "other"], other: 1 }, "bad_signature"],
  [{ iat: now() - 120 }, "stale_message"],
  [{ iat: "soon" }, "stale_message"],
])("a header from jose with %j gives %s", async ([change, cause]) => {
  const body = await new CompactSign(Buffer.from("[1]"))
    .setProtectedHeader({ ...usual(), ...change })
    .sign(createPrivateKey(signing.privateKey), { crit });
  const got = await edge.ask("/open", { method: "POST", body });
  expect([got.cause, got.seen?.text]).toEqual([cause, cause ? undefined : "[1]"]);
});

it("refuses a header that is damaged, names another algorithm, or has an odd crit", async () => {
  const part = (text) => Buffer.from(text).toString("base64url");
  function send(header) {
    const text = `${part(typeof header === "string" ? header : JSON.stringify({ ...usual(), ...header }))}.WzFd`;
    const key = {
      key: signing.privateKey,
      padding: constants.RSA_PKCS1_PSS_PADDING,
      saltLength: 32,
    };
    return edge.ask("/open", {
      method: "POST",
      body: `${text}.${part(sign("sha256", Buffer.from(text), key))}`,
    });
  }
  expect((await send({ b64: true, crit: ["b64"] })).seen.text).toBe("[1]");
  const crits = [[], "iat", [1], ["b64"], null].map((crit) => ({ crit }));
  for (const header of [
    "",
    "{",
    "null",
    "[]",
    { alg: "none" },
    { alg: "RS256" },
    { b64: false },
    ...crits,
  ]) {
    expect((await send(header)).cause, JSON.stringify(header)).toBe("bad_signature");
  }
});

it("a time in it serves once, and a header that would contradict the step is invalid", () => {
  const compile = (given) => {
    const route = {
      match: "/a",
      once: true,
      requestFormat: { jws: { protected: { iat: "${timestamp}", ...given } } },
    };
    return compilePolicy(JSON.stringify({ version: 1, routes: [route] }));
  };
  expect(compile({}).replayWindowSeconds).toBe(300);
  expect(() => compile({ alg: "none" })).toThrow('is set by "algorithm"');
  expect(() => compile({ b64: false })).toThrow("not supported");
  expect(() => compile({ crit: ["exp"] })).toThrow("list of names");
});
