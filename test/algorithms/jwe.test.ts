import { createPrivateKey, createPublicKey } from "node:crypto";
import { CompactEncrypt, compactDecrypt } from "jose";
import { expect, it } from "vitest";
import { open, seal } from "../../src/client/index.ts";
import { keyPair } from "../support/keys.ts";

const pair = keyPair();
const options = {
  format: { jwe: {} },
  keys: { encrypt: pair.publicKey, decrypt: pair.privateKey },
};
const fromJose = (more) =>
  new CompactEncrypt(Buffer.from("[1]"))
    .setProtectedHeader({ alg: "RSA-OAEP-256", enc: "A256GCM", ...more })
    .encrypt(createPublicKey(pair.publicKey), { crit: { other: true } });
const outcomeOf = (token) =>
  open(new Response(token), options).then(
    ({ json }) => json,
    ({ code }) => code,
  );

it.for(["", "[1]", "茶".repeat(1000)])("jose decrypts body %#", async (body) => {
  const request = await seal(new Request("https://h/", { method: "POST", body }), options);
  const { plaintext } = await compactDecrypt(
    await request.text(),
    createPrivateKey(pair.privateKey),
  );
  expect(Buffer.from(plaintext).toString()).toBe(body);
});

it("opens jose's token, but not with any part changed, cut short or moved", async () => {
  const parts = (await fromJose({ cty: "json" })).split(".");
  expect(await outcomeOf(parts.join("."))).toBe("[1]");
  const bytes = parts.map((part) => Buffer.from(part, "base64url"));
  const changed = bytes.flatMap((part, at) =>
    [part.with(part.length - 3, part.at(-3) ^ 1), part.subarray(0, -1), []].map((each) =>
      bytes.with(at, each),
    ),
  );
  const shortTag = [
    ...bytes.slice(0, 3),
    [...bytes[3], ...bytes[4].subarray(0, 4)],
    bytes[4].subarray(4),
  ];
  for (const wrong of [...changed, shortTag]) {
    const token = wrong.map((part) => Buffer.from(part).toString("base64url")).join(".");
    expect(await outcomeOf(token)).toBe("bad_request");
  }
});

it.for([{ enc: "A128GCM" }, { alg: "RSA-OAEP" }, { zip: "DEF" }, { crit: ["other"], other: 1 }])(
  "refuses a token with %j",
  async (header) => expect(await outcomeOf(await fromJose(header))).toBe("bad_request"),
);
