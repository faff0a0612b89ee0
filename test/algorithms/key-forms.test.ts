import { createPrivateKey, createPublicKey, randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { Keyring } from "../../src/crypto/keyring.ts";
import { isPrivate } from "../../src/crypto/read.ts";
import { generateKey } from "../../src/workbench/keys.ts";
import { findTool, need, run, useFolder } from "../interop/tools.ts";
import { keyPair } from "../support/keys.ts";

const [rsa, ed25519, sm2] = [keyPair(), keyPair("ed25519"), await generateKey("SM2")];
const fromSecret = (KEY, use, direction = "seal", more = {}) =>
  new Keyring().key({ secret: "KEY", ...more }, use, direction, { KEY });
const fromPolicy = (text, algorithm) =>
  new Keyring().key({ public: text }, { algorithm }, "open", {});
const refusal = (loading) =>
  loading.then(
    () => "it loaded",
    ({ detail }) => detail,
  );
const lastBytes = (pem, count) =>
  createPublicKey(pem).export({ type: "spki", format: "der" }).subarray(-count).toString("hex");

const folder = useFolder();
const opensslFile = findTool("openssl", ["list", "-public-key-algorithms"], /SM2/);
async function openssl(context, line, input) {
  const file = need(context, opensslFile, "openssl with SM2");
  const result = await run([file, ...line.split(" ")], { input, cwd: folder });
  expect(result.code, result.stderr).toBe(0);
  return result;
}

describe("an SM2 key", () => {
  const point = lastBytes(sm2.publicKey, 65);
  const use = { algorithm: "SM2" };

  it("is the same key in each spelling", async (context) => {
    const { fingerprint } = await fromSecret(sm2.secret, use);
    const printed = (await openssl(context, "pkey -text -noout", sm2.secret)).stdout;
    const withColons = /priv:(.*)pub:/s.exec(printed)[1];
    const hex = withColons.replace(/\W/g, "");
    const sec1 = (await openssl(context, "ec", sm2.secret)).stdout;
    for (const text of [hex, `00${hex.toUpperCase()}\r\n`, withColons, sec1]) {
      expect((await fromSecret(text, use)).fingerprint, text).toBe(fingerprint);
    }
    const compressed = `0${2 + (Number.parseInt(point.at(-1), 16) % 2)}${point.slice(2, 66)}`;
    for (const text of [sm2.publicKey, point, point.slice(2), compressed]) {
      expect((await fromPolicy(text, "SM2")).fingerprint, text).toBe(fingerprint);
    }
  });

  it("is refused where it is no point of the curve, or of another curve", async () => {
    const off = point.slice(0, -1) + (point.at(-1) === "0" ? "1" : "0");
    expect(await refusal(fromPolicy(off, "SM2"))).toContain("damaged");
    expect(await refusal(fromSecret("00".repeat(32), use))).toContain("damaged");
    expect(await refusal(fromSecret(keyPair("ec").privateKey, use))).toContain("needs an SM2 key");
    expect(await refusal(fromSecret(sm2.secret, { algorithm: "ES256" }))).toContain(
      "needs a P-256",
    );
  });
});

describe("hex", () => {
  const hex = lastBytes(ed25519.publicKey, 32);

  it("is a public key in the policy", async () => {
    const { fingerprint } = await fromPolicy(ed25519.publicKey, "Ed25519");
    expect((await fromPolicy(hex, "Ed25519")).fingerprint).toBe(fingerprint);
  });

  it("is never a public key in a secret, so the JWKS cannot publish it", async () => {
    for (const [text, algorithm, direction] of [
      [hex, "Ed25519", "open"],
      [hex, "Ed25519", "seal"],
      [lastBytes(sm2.publicKey, 65), "SM2", "open"],
    ]) {
      expect(await refusal(fromSecret(text, { algorithm }, direction))).toContain('{"public": …}');
    }
    const publishing = new Keyring().publicHalf({ secret: "KEY" }, { KEY: hex });
    expect(await refusal(publishing)).toContain('{"public": …}');
  });
});

it("reads .NET's RSAKeyValue, which is private with <D>", async () => {
  const names = {
    n: "Modulus",
    e: "Exponent",
    p: "P",
    q: "Q",
    dp: "DP",
    dq: "DQ",
    qi: "InverseQ",
    d: "D",
  };
  function xmlOf(key) {
    const jwk = key.export({ format: "jwk" });
    const parts = Object.entries(names)
      .filter(([name]) => jwk[name])
      .map(
        ([name, tag]) => `<${tag}>${Buffer.from(jwk[name], "base64").toString("base64")}</${tag}>`,
      );
    return `\ufeff<?xml version="1.0"?>\r\n<RSAKeyValue>${parts.join("\r\n  ")}</RSAKeyValue>`;
  }
  const [own, theirs] = [createPrivateKey(rsa.privateKey), createPublicKey(rsa.publicKey)].map(
    xmlOf,
  );
  const { fingerprint } = await fromPolicy(rsa.publicKey, "RS256");
  expect((await fromSecret(own, { algorithm: "RS256" })).fingerprint).toBe(fingerprint);
  expect((await fromPolicy(theirs, "RS256")).fingerprint).toBe(fingerprint);
  expect([isPrivate(own), isPrivate(theirs)]).toEqual([true, false]);
});

it("gives the command that converts a .pfx, .jks or .p7b", async (context) => {
  await openssl(context, "req -x509 -newkey ed25519 -nodes -subj /CN=a -keyout k.pem -out c.pem");
  const pfx = await openssl(context, "pkcs12 -export -inkey k.pem -in c.pem -passout pass:a");
  const bundle = "crl2pkcs7 -nocrl -certfile c.pem -outform";
  for (const [text, command] of [
    [pfx.bytes.toString("base64"), "openssl pkcs12 -in"],
    ["merchant.pfx", "openssl pkcs12 -in"],
    [Buffer.from("feedfeed0000000200000001", "hex").toString("base64"), "keytool -importkeystore"],
    [(await openssl(context, `${bundle} PEM`)).stdout, "openssl pkcs7 -in FILE"],
    [
      (await openssl(context, `${bundle} DER`)).bytes.toString("base64"),
      "openssl pkcs7 -inform DER",
    ],
  ]) {
    expect(await refusal(fromSecret(text, { algorithm: "RS256" }))).toContain(command);
  }
  expect(isPrivate(pfx.bytes.toString("base64"))).toBe(true);
});

describe("a shared secret", () => {
  const bytes = Buffer.from(randomBytes(8).toString("hex"));
  const secretOf = async (...given) => Buffer.from((await fromSecret(...given)).secret);

  it.for(["hex", "base64", "utf8"])("may be written in %s", async (encoding) => {
    for (const algorithm of ["HS256", "AES-GCM", "SM4-CBC"]) {
      expect(await secretOf(bytes.toString(encoding), { algorithm }, "seal", { encoding })).toEqual(
        bytes,
      );
    }
  });

  it("is read as the step says, unless its key has an encoding", async () => {
    const use = { algorithm: "HS256", secret: { prefix: "whsec_", encoding: "base64" } };
    expect(await secretOf(`whsec_${bytes.toString("base64")}`, use)).toEqual(bytes);
    expect(await secretOf(bytes.toString("base64"), use)).toEqual(bytes);
    expect(await secretOf(bytes.toString("hex"), use, "seal", { encoding: "hex" })).toEqual(bytes);
  });

  it("that looks like hex is read as Base64, or refused with advice", async () => {
    const [text, use] = [bytes.toString("hex"), { algorithm: "AES-GCM" }];
    const key = await fromSecret(text, use);
    expect(Buffer.from(key.secret)).toEqual(Buffer.from(text, "base64"));
    expect(await refusal(fromSecret(text + text, use))).toContain('write "encoding": "hex"');
  });

  it("goes into a keyed digest only from a DIGEST_ secret", async () => {
    const load = (name) =>
      new Keyring().key({ secret: name }, { algorithm: "MD5" }, "seal", { [name]: "s" });
    expect(await refusal(load("API_KEY"))).toContain("DIGEST_");
    expect(await refusal(load("DIGEST_KEY"))).toBe("it loaded");
  });
});
