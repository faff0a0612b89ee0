// A message that is verified against a list of RSA keys, with OpenSSL as the signer.
import * as node from "node:crypto";
import { describe, expect, it, vi } from "vitest";
import { SIGNATURES } from "../../src/crypto/algorithms.ts";
import { importKey } from "../../src/crypto/import.ts";
import { keyThatSigned } from "../../src/format/signature.ts";
import { expectRefused, now, useSettings } from "../language/rig.ts";
import { keyPair } from "../support/keys.ts";

const { RSA_PKCS1_PSS_PADDING, RSA_PSS_SALTLEN_DIGEST, RSA_PSS_SALTLEN_MAX_SIGN } = node.constants;
const pss = (saltLength) => ({ padding: RSA_PKCS1_PSS_PADDING, saltLength });
const pairs = [2048, 2048, 3072, 2048].map((modulusLength) => keyPair("rsa", { modulusLength }));
const signer = pairs[3];

/** OpenSSL makes no modulus of an odd size by itself. Under PSS, 8n+1 bits leave a byte unused. */
function pairOfBits(bits) {
  const inverse = (a, m) => (a === 1n ? 1n : (1n + m * (a - inverse(m % a, a))) / a);
  const encoded = (number) =>
    Buffer.from(
      number
        .toString(16)
        .padStart(600, "0")
        .replace(/^(00)+/, ""),
      "hex",
    ).toString("base64url");
  for (;;) {
    const [p, q] = [bits - 1024, 1024].map((size) =>
      node.generatePrimeSync(size, { bigint: true }),
    );
    const [n, e, phi] = [p * q, 65537n, (p - 1n) * (q - 1n)];
    if (n.toString(2).length !== bits || phi % e === 0n) continue;
    const d = inverse(e, phi);
    const parts = { n, e, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q % p, p) };
    const jwk = Object.fromEntries(Object.entries(parts).map(([name, it]) => [name, encoded(it)]));
    const privateKey = node.createPrivateKey({ key: { kty: "RSA", ...jwk }, format: "jwk" });
    const publicKey = node.createPublicKey(privateKey).export({ type: "spki", format: "pem" });
    return { privateKey, publicKey };
  }
}

describe("of several keys", () => {
  const all = [...pairs, pairOfBits(2049), pairOfBits(2051)];

  it.for([
    ["RS1", "sha1"],
    ["RS256", "sha256"],
    ["RS512", "sha512"],
    ["MD5withRSA", "md5"],
    ["PS256", "sha256", pss(RSA_PSS_SALTLEN_DIGEST)],
    ["PS384", "sha384", pss(RSA_PSS_SALTLEN_MAX_SIGN)],
    ["PS512", "sha512", pss(RSA_PSS_SALTLEN_DIGEST)],
    ["PS512", "sha512", pss(RSA_PSS_SALTLEN_MAX_SIGN)],
  ])("%s finds the signer's, and hashes the message for no other", async ([name, hash, how]) => {
    const verify = vi.fn(SIGNATURES[name].verify);
    const algorithm = { ...SIGNATURES[name], verify };
    const keys = await Promise.all(
      all.map(({ publicKey: text }) =>
        importKey({ text, source: "public" }, { algorithm: name }, "open"),
      ),
    );
    const find = (signature, data) => keyThatSigned(algorithm, keys, [signature], () => data);
    for (let round = 0; round < 30; round++) {
      const [at, data] = [round % all.length, node.randomBytes(round)];
      const signature = node.sign(hash, data, { key: all[at].privateKey, ...how });
      expect(await find(signature, data)).toBe(keys[at]);
      expect(await find(signature, Buffer.concat([data, Buffer.of(0)]))).toBeUndefined();
      const changed = signature.with(round + 1, signature[round + 1] ^ 1);
      for (const wrong of [changed, Buffer.alloc(256), Buffer.alloc(256, 0xff), Buffer.alloc(0)])
        expect(await find(wrong, data)).toBeUndefined();
    }
    // Twice a round with the signer's key. Under PSS, a wrong key is left now and then by chance.
    expect(verify.mock.calls.length).toBeLessThanOrEqual(how ? 66 : 60);
  });
});

describe("in the Worker, the last of several keys", () => {
  const rig = useSettings();
  const keys = { verify: pairs.map(({ publicKey }, at) => ({ public: publicKey, id: `k${at}` })) };
  const headers = { request: { "X-Signer": "${signer}" } };
  const signed = (hash, text, how) =>
    node.sign(hash, Buffer.from(text), { key: signer.privateKey, ...how });
  const text = '{"amount":1}';
  const encoded = (part) => Buffer.from(part).toString("base64url");

  const inHeader = (algorithm, hash, how) => [
    { sign: { algorithm, allowWeak: true, headers: { "X-Sig": "${signature}" } } },
    { "x-sig": signed(hash, text, how).toString("base64") },
  ];
  function detached() {
    const head = encoded('{"alg":"PS256"}');
    const made = signed("sha256", `${head}.${encoded(text)}`, pss(32));
    return ["jws-detached", { "x-jws-signature": `${head}..${encoded(made)}` }];
  }
  function messageSignature() {
    const digest = `sha-256=:${node.hash("sha256", text, "base64")}:`;
    const input = `("content-digest");created=${now()}`;
    const base = `"content-digest": ${digest}\n"@signature-params": ${input}`;
    const signature = `s=:${signed("sha512", base, pss(64)).toString("base64")}:`;
    return [
      { httpSignature: { algorithm: "PS512", components: ["content-digest"] } },
      { "content-digest": digest, "signature-input": `s=${input}`, signature },
    ];
  }

  it.for([
    ["RS256", () => inHeader("RS256", "sha256")],
    ["MD5withRSA", () => inHeader("MD5withRSA", "md5")],
    [
      "PS256 with the longest salt",
      () => inHeader("PS256", "sha256", pss(RSA_PSS_SALTLEN_MAX_SIGN)),
    ],
    ["a JWS", detached],
    ["an HTTP message signature", messageSignature],
  ])("verifies %s, and not a changed body", async ([, make]) => {
    const [requestFormat, sent] = make();
    const post = (body) => rig.post({ requestFormat, keys, headers }, body, sent);
    expect((await post(text)).seen.headers["x-signer"]).toBe("k3");
    expectRefused(await post(text.replace("1", "9")));
  });
});
