import { createPrivateKey, createPublicKey } from "node:crypto";
import { afterEach, describe, expect, it, vi } from "vitest";
import { Keyring } from "../../src/crypto/keyring.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { keyPair } from "../support/keys.ts";

const [rsa, other, ec, p384] = [
  keyPair(),
  keyPair(),
  keyPair("ec"),
  keyPair("ec", { namedCurve: "P-384" }),
];
const exported = ({ privateKey }, options) =>
  createPrivateKey(privateKey).export({ format: "pem", ...options });
const jwkOf = (pair) => exported(pair, { format: "jwk" });
const bare = (pem) => pem.replace(/-----.*?-----|\s/g, "");
const pem = (label, base64) => `-----BEGIN ${label}-----\n${base64}\n-----END ${label}-----\n`;
const locked = pem("ENCRYPTED PRIVATE KEY", "MAcwAwYBKgQA");
const ssh = pem("OPENSSH PRIVATE KEY", btoa("openssh-key-v1\0"));
const load = (KEY, algorithm = "RS256", keyring = new Keyring()) =>
  keyring.key({ secret: "KEY" }, { algorithm }, "seal", { KEY });

describe("an unusable key is refused with its secret's name and the cause, and nothing of its content", () => {
  it.for([
    ["no value", undefined, "RS256", "it is not set"],
    ["an empty value", "", "HS256", "it is not set"],
    ["a binding of another kind", { fetch() {} }, "HS256", "it is not set"],
    ["a file's name", "./private.pem", "RS256", "it is not a key in"],
    ["a PEM that was cut short", rsa.privateKey.slice(0, 900), "RS256", "it is not a key in"],
    [
      "a PEM that lost a line",
      rsa.privateKey.split("\n").toSpliced(5, 1).join("\n"),
      "RS256",
      "it is not a key in",
    ],
    ["broken JSON", JSON.stringify(jwkOf(rsa)).slice(0, -1), "RS256", "it is not a key in"],
    [
      "halves of two keys",
      JSON.stringify({ ...jwkOf(rsa), n: jwkOf(other).n }),
      "RS256",
      "damaged",
    ],
    ["a passphrase", locked, "RS256", "it is protected by a passphrase"],
    ["OpenSSH's form", ssh, "RS256", "ssh-keygen"],
    ["the public half", rsa.publicKey, "RS256", "it is a public key"],
    ["another type", ec.privateKey, "RS256", "RS256 needs an RSA key"],
    ["another curve", p384.privateKey, "ES256", "ES256 needs a P-256 key"],
    ["another curve in SEC1", exported(p384, { type: "sec1" }), "ES256", "ES256 needs a P-256 key"],
    ["a PEM for HMAC", rsa.publicKey, "HS256", "needs a shared secret"],
    ["a bare public key for HMAC", bare(rsa.publicKey), "HS256", "needs a shared secret"],
    ["a JWK for HMAC", JSON.stringify(jwkOf(ec)), "HS256", "needs a shared secret"],
    ["20 bytes for AES", btoa("x".repeat(20)), "AES-GCM", "16, 24 or 32 bytes"],
  ])("%s", async ([, text, algorithm, cause]) => {
    const fault = await load(text, algorithm).catch((error) => error);
    expect(fault).toMatchObject({
      code: "key_unavailable",
      status: 500,
      detail: expect.stringContaining(cause),
    });
    expect(fault.detail).toMatch(/^secret KEY: /);
    expect(JSON.stringify([fault.detail, fault.message, `${fault.cause}`])).not.toMatch(
      /[\w+/-]{16}/,
    );
  });
  it("a public key in the policy is no HMAC secret, whatever its text", async () => {
    const loading = new Keyring().key(
      { public: "anyone can read this", id: "acme" },
      { algorithm: "HS256" },
      "open",
      {},
    );
    await expect(loading).rejects.toMatchObject({
      detail: "the policy's public key acme: HS256 needs a secret",
    });
  });
});

describe("private material makes a policy invalid", () => {
  const compile = (text) =>
    compilePolicy(JSON.stringify({ version: 1, publish: [{ public: text }] }));
  it.for(
    Object.entries({
      "PKCS#8": rsa.privateKey,
      "bare PKCS#1": bare(exported(rsa, { type: "pkcs1" })),
      "bare SEC1 on another curve": bare(exported(p384, { type: "sec1" })),
      "a private key after the public one": rsa.publicKey + rsa.privateKey,
      "a key that was cut short": rsa.privateKey.slice(0, 900),
      "a key with a passphrase": locked,
      "an OpenSSH key": ssh,
      "a PEM in Base64": btoa(ec.privateKey),
      "a JWK": JSON.stringify(jwkOf(ec)),
      "a JWKS": JSON.stringify({ keys: [jwkOf(ec)] }),
      "an AES key": btoa("x".repeat(32)),
    }),
  )("%s", ([, text]) => {
    expect(() => compile(text)).toThrow(/private (key|material).*Put it in a secret/);
    expect(() => compile(text)).not.toThrow(/[\w+/]{24}/);
  });
  it("and a public key does not", () => {
    const jwk = { ...createPublicKey(ec.publicKey).export({ format: "jwk" }), kid: "d" };
    for (const text of [rsa.publicKey, JSON.stringify(jwk)])
      expect(compile(text).publish).toHaveLength(1);
  });
});

describe("a keyring", () => {
  afterEach(() => vi.useRealTimers());

  it("imports a key once, and follows a secret that changes", async () => {
    const keyring = new Keyring();
    const first = await load(rsa.privateKey, "RS256", keyring);
    expect(await load(rsa.privateKey, "RS256", keyring)).toBe(first);
    expect((await load(other.privateKey, "RS256", keyring)).id).not.toBe(first.id);
  });
  it("does not lend one step's allowWeak to another", async () => {
    const [keyring, env] = [
      new Keyring(),
      { KEY: keyPair("rsa", { modulusLength: 1024 }).privateKey },
    ];
    await keyring.key({ secret: "KEY" }, { algorithm: "RS256", allowWeak: true }, "seal", env);
    await expect(load(env.KEY, "RS256", keyring)).rejects.toMatchObject({
      detail: expect.stringContaining("1024 bits"),
    });
  });
  it("reads a store again after 30 seconds, and stops using a key that is gone from it", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    let value = rsa.privateKey;
    const [keyring, store] = [
      new Keyring(),
      { get: async () => value ?? Promise.reject(new Error("not found")) },
    ];
    const idAfter = async (seconds) => {
      vi.setSystemTime(Date.now() + seconds * 1000);
      return (await load(store, "RS256", keyring)).id;
    };
    const first = await idAfter(0);
    value = other.privateKey;
    expect(await idAfter(29)).toBe(first);
    expect(await idAfter(2)).not.toBe(first);
    value = undefined;
    await expect(idAfter(31)).rejects.toMatchObject({ code: "key_unavailable" });
  });
  it("gives a shared secret no id of its own", async () => {
    expect((await load("a secret", "HS256")).id).toBeUndefined();
    expect((await load(`"${btoa("x".repeat(16))}"\n`, "AES-GCM")).crypto.algorithm.length).toBe(
      128,
    );
  });
});
