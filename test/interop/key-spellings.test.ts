import { createPrivateKey, createPublicKey, sign, verify } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { calculateJwkThumbprint } from "jose";
import { describe, expect, it } from "vitest";
import { useEdge } from "../support/edge.ts";
import { keyPair } from "../support/keys.ts";
import { findTool, need, run, useFolder } from "./tools.ts";

const cwd = useFolder();
const hasOpenssl = findTool("openssl", ["version"]);
const pairs = { RS256: keyPair(), ES256: keyPair("ec"), Ed25519: keyPair("ed25519") };

const bare = (pem) => pem.replace(/-----.*?-----|\s/g, "");
const AS_TEXT = {
  "as it is": (text) => text,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "one line": (text) => text.replaceAll("\n", ""),
  "spaces for line breaks": (text) => text.replaceAll("\n", " "),
  "literal \\n": (text) => text.replaceAll("\n", "\\n"),
  "literal \\r\\n, escaped twice": (text) => text.replaceAll("\n", "\\\\r\\\\n"),
  "indented, after a byte-order mark": (text) => `\ufeff${text.replace(/^/gm, "\t ")}`,
  "in single quotes": (text) => `'${text}'`,
  "as PHP's JSON string": (text) => JSON.stringify(text).replaceAll("/", "\\/"),
  "the whole file in Base64": (text) => Buffer.from(text).toString("base64"),
};
const AS_PEM = {
  ...AS_TEXT,
  bare,
  "bare and wrapped": (pem) => bare(pem).replace(/.{76}/g, "$&\r\n"),
  "with a wrong label": (pem) => pem.replace(/(BEGIN|END) [A-Z ]+/g, "$1 DSA KEY"),
  "after PKCS#12's attributes": (pem) => `Bag Attributes\n    friendlyName: my-key\n${pem}`,
};

async function openssl(algorithm, ...args) {
  const input = `${algorithm}.pem`;
  writeFileSync(join(cwd, input), pairs[algorithm].privateKey);
  const { code, stdout, stderr } = await run(["openssl", ...args, input], { cwd });
  if (code !== 0) throw new Error(stderr);
  return stdout;
}

const forms = [];
for (const [algorithm, { privateKey, publicKey }] of Object.entries(pairs)) {
  const [own, theirs] = [createPrivateKey(privateKey), createPublicKey(publicKey)];
  const jwk = (key) =>
    JSON.stringify(
      { ...key.export({ format: "jwk" }), use: "enc", alg: "other", kid: 'a"b' },
      null,
      2,
    );
  const add = (name, half, text) =>
    forms.push({ algorithm, name, half, text, ways: name === "JWK" ? AS_TEXT : AS_PEM });
  add("PKCS#8", "private", privateKey);
  add("SPKI", "public", publicKey);
  add("JWK", "private", JSON.stringify(own.export({ format: "jwk" }), null, 2));
  add("JWK", "public", JSON.stringify(theirs.export({ format: "jwk" }), null, 2));
  forms.push({
    algorithm,
    name: "labelled JWK",
    half: "private",
    text: jwk(own),
    ways: { text: String, object: JSON.parse },
  });
  if (algorithm === "RS256") {
    add("PKCS#1", "private", own.export({ type: "pkcs1", format: "pem" }));
    add("PKCS#1", "public", theirs.export({ type: "pkcs1", format: "pem" }));
    // Java's BigInteger puts a zero before the modulus.
    const { n, ...rest } = theirs.export({ format: "jwk" });
    const padded = Buffer.concat([Buffer.of(0), Buffer.from(n, "base64url")]).toString("base64url");
    add("JWK", "public", JSON.stringify({ ...rest, n: padded }));
  }
  if (algorithm === "ES256") add("SEC1", "private", own.export({ type: "sec1", format: "pem" }));
  if (hasOpenssl)
    add("X.509", "public", await openssl(algorithm, "req", "-x509", "-subj", "/CN=a.test", "-key"));
}

// Files that hold more than the key, or hold it in a rarer way.
const raw = (pem, bytes) => Buffer.from(bare(pem), "base64").subarray(-bytes).toString("hex");
const edVersion2 = `3051020101300506032b657004220420${raw(pairs.Ed25519.privateKey, 32)}812100${raw(pairs.Ed25519.publicKey, 32)}`;
const pssPair = keyPair("rsa-pss");
const rare = [
  ["Ed25519", "PKCS#8 version 2", "private", Buffer.from(edVersion2, "hex").toString("base64")],
  [
    "RS256",
    "a public key and then the private one",
    "private",
    pairs.RS256.publicKey + pairs.RS256.privateKey,
  ],
  [
    "ES256",
    "SEC1 after its parameters",
    "private",
    `-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n${forms.find(({ name }) => name === "SEC1").text}`,
  ],
  ["PS256", "a key labelled for PSS", "private", pssPair.privateKey],
  ["PS256", "a key labelled for PSS", "public", pssPair.publicKey],
];
for (const [algorithm, name, half, text] of rare)
  forms.push({ algorithm, name, half, text, ways: { "as it is": String } });
const certificates = forms.filter(({ name }) => name === "X.509").map(({ text }) => text);
if (hasOpenssl) {
  forms.push({
    algorithm: "RS256",
    name: "a chain",
    half: "public",
    text: certificates.join(""),
    ways: AS_TEXT,
  });
}

const cases = forms.flatMap((form, at) =>
  Object.entries(form.ways).map(([way, spell], index) => ({
    form,
    way,
    id: `K${at}_${index}`,
    value: spell(form.text),
  })),
);
const edge = useEdge(
  {
    version: 1,
    routes: cases.map(({ form: { algorithm, half }, id, value }) => {
      const format = {
        sign: { algorithm, over: "${body}", headers: { sig: "${signature}", kid: "${keyId}" } },
      };
      if (half === "private") return { match: `/${id}`, format, keys: { sign: id } };
      return { match: `/${id}`, requestFormat: format, keys: { verify: { public: value } } };
    }),
  },
  {
    bindings: {
      POLICY_TTL: "600",
      ...Object.fromEntries(
        cases.filter(({ form }) => form.half === "private").map(({ id, value }) => [id, value]),
      ),
    },
  },
);

describe("a key works in workerd, however it is pasted", () => {
  it.for(forms)("$algorithm, $half, $name", async (form) => {
    const { privateKey, publicKey } = pairs[form.algorithm] ?? pssPair;
    const hash = form.algorithm === "Ed25519" ? null : "sha256";
    const options = { dsaEncoding: "ieee-p1363", saltLength: 32 };
    for (const { id, way } of cases.filter((each) => each.form === form)) {
      if (form.half === "private") {
        const { headers, text } = await edge.ask(`/${id}`);
        const signature = Buffer.from(headers.sig ?? "", "base64");
        const holds = (body) =>
          verify(hash, Buffer.from(body), { key: publicKey, ...options }, signature);
        expect([headers["waxseal-error"], holds(text), holds("[]")], way).toEqual([
          undefined,
          true,
          false,
        ]);
        if (form.algorithm in pairs)
          expect(headers.kid, way).toBe(await calculateJwkThumbprint(createPublicKey(publicKey)));
      } else {
        const headers = {
          sig: sign(hash, Buffer.from("{}"), { key: privateKey, ...options }).toString("base64"),
        };
        const statusOf = async (body) =>
          (await edge.ask(`/${id}`, { method: "POST", headers, body })).status;
        expect([await statusOf("{}"), await statusOf("[]")], way).toEqual([200, 401]);
      }
    }
  });
  it("certificates were among them", (context) => {
    need(context, hasOpenssl, "openssl");
    expect(certificates).toHaveLength(3);
  });
});
