import * as node from "node:crypto";
import { describe, expect, it } from "vitest";
import { open, seal } from "../../src/client/index.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { generateKey } from "../../src/workbench/keys.ts";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

const [rsa, otherRsa, sm2] = [keyPair(), keyPair(), await generateKey("SM2")];
const shared = node.randomBytes(16);
const secrets = {
  RSA: rsa.privateKey,
  OTHER: otherRsa.privateKey,
  SM2: sm2.secret,
  SHARED: shared.toString("hex"),
  ALIAS: signing.privateKey,
};
const json = `{"id":9007199254740993,"note":"${"茶".repeat(90)}"}`;

const hiding = (encrypt) => [{ encrypt }, "base64"];
const carrying = (members) => ({ wrap: { success: { data: "${body}", ...members } } });
const hmac = (options) => ({
  sign: { algorithm: "HS256", headers: { "X-Sig": "${signature}" }, ...options },
});
const iv = { iv: "${iv}" };
const carriedCbc = hiding({ algorithm: "SM4-CBC", iv: "carried" });
const weak = (algorithm, more) => hiding({ algorithm, allowWeak: true, ...more });

const LAYOUTS = {
  "a fixed IV": [weak("AES-CBC", { iv: { text: "0102030405060708" } })],
  "SM4-ECB": [weak("SM4-ECB")],
  "an IV and aad in the envelope": [
    [...hiding({ iv: "carried", aad: "a" }), carrying({ ...iv, aad: "${aad}" })],
  ],
  "an IV in a signed envelope": [[...carriedCbc, carrying(iv), hmac()]],
  "an IV in a signed header": [
    [
      ...carriedCbc,
      hmac({ over: "${iv}${body}", headers: { "X-Sig": "${signature}", "X-Iv": "${iv}" } }),
    ],
  ],
  "an IV in a JWS header": [[...carriedCbc, { jws: { algorithm: "HS256", protected: iv } }]],
  "one cipher inside another": [
    [{ encrypt: { aad: "inner" } }, ...hiding({ aad: "outer" }), carrying({ aad: "${aad}" })],
  ],
  "RSA segments": [weak("RSA-PKCS1"), "RSA"],
  SM2: [hiding({ algorithm: "SM2" }), "SM2"],
  "a session key in the envelope": [
    [...hiding({ iv: "zero", session: {} }), carrying({ key: "${sessionKey}" })],
    "RSA",
  ],
  "a session key in a header that is signed": [
    [
      ...hiding({
        algorithm: "SM4-CBC",
        session: { algorithm: "SM2", encoding: ["hex"], header: "X-Key" },
      }),
      hmac({ over: "${sessionKey}${body}" }),
    ],
    "SM2",
  ],
};
const hex = { secret: "SHARED", encoding: "hex" };
const keysOf = (name, key) => ({ sign: key, verify: key, encrypt: name ?? key, decrypt: name });
const gcm = LAYOUTS["an IV and aad in the envelope"][0];
const swappable = [...hiding({ algorithm: "AES-CBC", session: { header: "X-Key" } }), hmac()];

const edge = useEdge(
  {
    version: 1,
    routes: [
      ...Object.values(LAYOUTS).map(([format, name], index) => ({
        match: `/${index}`,
        format,
        requestFormat: format,
        keys: keysOf(name, hex),
      })),
      { match: "/gcm", requestFormat: gcm, keys: { encrypt: hex } },
      {
        match: "/swappable",
        requestFormat: swappable,
        keys: { verify: hex, decrypt: ["OTHER", "RSA"] },
      },
      { match: "/rsa", requestFormat: weak("RSA-PKCS1"), keys: { decrypt: "RSA" } },
      { match: "/alias", requestFormat: weak("RSA-PKCS1"), keys: { decrypt: "ALIAS" } },
      { match: "/signs", format: "rsa-json" },
    ],
  },
  { bindings: secrets },
);
const clientKeys = (name) => keysOf(secrets[name], { key: secrets.SHARED, encoding: "hex" });
const sealed = (path, format, keys) =>
  seal(new Request(edge.url + path, { method: "POST", body: json }), { format, keys });
const post = (path, body, headers) => edge.ask(path, { method: "POST", body, headers });

it.for(Object.entries(LAYOUTS).map(([title, layout], index) => [title, `/${index}`, ...layout]))(
  "the client and the Worker exchange JSON with %s, but not when it is changed",
  async ([, path, format, name]) => {
    Object.assign(edge, { origin: answer(json), seen: [] });
    const keys = clientKeys(name);
    const request = await sealed(path, format, keys);
    const text = await request.clone().text();
    expect(text).not.toContain("9007199254740993");
    expect((await open(await fetch(request), { format, keys })).json).toBe(json);
    expect(edge.seen.map((seen) => seen.text)).toEqual([json]);

    const at = text.length >> 1;
    const changed = text.slice(0, at) + (text[at] === "A" ? "B" : "A") + text.slice(at + 1);
    const got = await post(path, changed, Object.fromEntries(request.headers));
    expect([got.cause, got.seen]).toEqual([expect.stringMatching(/^bad_/), undefined]);
  },
);

describe("opening", () => {
  it("takes the IV and the associated data that node:crypto used, and no others", async () => {
    function send(iv, aad, told = { iv, aad }) {
      const cipher = node.createCipheriv("aes-128-gcm", shared, iv).setAAD(Buffer.from(aad));
      const data = Buffer.concat([cipher.update(json), cipher.final(), cipher.getAuthTag()]);
      return post("/gcm", JSON.stringify({ data: data.toString("base64"), ...told }));
    }
    const iv = "abcdefghijkl";
    for (const right of [
      [iv, "refund"],
      [iv, ""],
      [iv, "a", { iv }],
      [`${iv}mnop`, "a"],
    ]) {
      expect((await send(...right)).seen.text).toBe(json);
    }
    for (const wrong of [
      [iv, "refund", { iv, aad: "a" }],
      [iv, "a", { iv: null }],
      ["short", "a"],
    ]) {
      expect((await send(...wrong)).cause).toBe("bad_request");
    }
  });

  it("delivers nothing when a session key is swapped beside a signed body", async () => {
    const request = await sealed("/swappable", swappable, clientKeys("RSA"));
    const [text, headers] = [await request.text(), Object.fromEntries(request.headers)];
    expect((await post("/swappable", text, headers)).seen.text).toBe(json);

    const bytes = Buffer.from(text, "base64");
    let key;
    for (let last = 0; last !== 1; ) {
      key = node.randomBytes(32);
      const cipher = node.createDecipheriv("aes-256-cbc", key, bytes.subarray(-32, -16));
      last = cipher.setAutoPadding(false).update(bytes.subarray(-16))[15];
    }
    const swapped = node.publicEncrypt({ key: rsa.publicKey, oaepHash: "sha256" }, key);
    const got = await post("/swappable", text, { ...headers, "x-key": swapped.toString("base64") });
    expect([got.cause, got.seen]).toEqual(["bad_request", undefined]);
  });

  it("refuses an empty or oversized RSA-PKCS1 body", async () => {
    const padding = node.constants.RSA_PKCS1_PADDING;
    const empty = node.publicEncrypt({ key: rsa.publicKey, padding }, Buffer.alloc(0));
    expect((await post("/rsa", empty.toString("base64"))).cause).toBe("bad_request");
    expect((await post("/rsa", Buffer.alloc(256 * 513).toString("base64"))).status).toBe(413);
  });

  it("does not pass off a wrong RSA-PKCS1 key's random bytes as a response", async () => {
    const format = weak("RSA-PKCS1");
    const text = await (await sealed("/", format, { encrypt: rsa.publicKey })).text();
    const opening = open(new Response(text), { format, keys: { decrypt: otherRsa.privateKey } });
    await expect(opening).rejects.toMatchObject({ code: "bad_request" });
  });

  it("never decrypts RSA-PKCS1 with a signing key, under whatever name", async () => {
    expect((await post("/alias", "AAAA")).cause).toBe("key_unavailable");
    expect((await edge.ask("/signs")).status).toBe(200);
  });
});

describe("a policy is invalid with", () => {
  const inMember = (over) => ({ sign: { over, members: { sign: "${signature}" } } });
  const compile = (...routes) =>
    compilePolicy(
      JSON.stringify({ version: 1, routes: routes.map((each) => ({ match: "/a", ...each })) }),
    );

  it.for([
    [hiding({ algorithm: "AES-ECB" }), "allowWeak"],
    [hiding({ algorithm: "RSA-PKCS1" }), "allowWeak"],
    [hiding({ session: { algorithm: "RSA-PKCS1", header: "K" } }), "allowWeak"],
    [hiding({ iv: { text: "abcdefghijkl" } }), "repeated IV"],
    [hiding({ algorithm: "AES-CBC", iv: { text: "茶".repeat(16) } }), "must be 16 bytes"],
    [weak("AES-ECB", { iv: "random" }), "has no IV"],
    [hiding({ algorithm: "AES-CBC", aad: "a" }), "only for AES-GCM"],
    [hiding({ algorithm: "SM2", session: { header: "K" } }), "AES or SM4"],
    [hiding({ algorithm: "SM4-CBC", session: { header: "K", characters: 32 } }), "must be 16"],
    [hiding({ session: {} }), "sends ${sessionKey}"],
    [hiding({ iv: "carried" }), "sends ${iv}"],
    [[...carriedCbc, hmac({ over: "${iv}${body}" })], "sends ${iv}"],
    [[...weak("AES-CBC", { iv: "carried" }), carrying(iv)], "must sign ${iv}"],
    [[...carriedCbc, hmac(), carrying(iv)], "must sign ${iv}"],
    [[...carriedCbc, carrying(iv), inMember("${body.data}")], "must sign ${iv}"],
    [
      [...carriedCbc, hmac({ headers: { "X-Sig": "${signature}", "X-Iv": "${iv}" } })],
      "must sign ${iv}",
    ],
    [{ httpSignature: { algorithm: "HS512" } }, 'Did you mean "HS256"?'],
    [{ sign: { algorithm: "ES512" } }, 'Did you mean "ES256"?'],
    [{ jws: { algorithm: "SM2" } }, "The choices are RS256"],
    [hiding({ algorithm: "SM4-GCM" }), 'Did you mean "SM4-'],
  ])("%j", ([format, words]) => expect(() => compile({ format })).toThrow(words));

  it("an IV that is not signed, but valid with one that is", () => {
    for (const over of ["${body}", "${sorted}", "${body.iv}${body.data}", "${iv}${body.data}"]) {
      expect(
        compile({ requestFormat: [...carriedCbc, carrying(iv), inMember(over)] }).routes,
      ).toHaveLength(1);
    }
  });

  it("a cipher without a tag on an unsigned request", () => {
    expect(() => compile({ requestFormat: hiding({ algorithm: "SM4-CBC" }) })).toThrow(
      "only after a signature",
    );
  });

  it("a cipher without a tag whose member allowUnsigned leaves out", () => {
    const signing = (over) => ({
      requestFormat: [
        ...hiding({ algorithm: "AES-CBC" }),
        carrying({ id: "${nonce}" }),
        hmac({ over, allowUnsigned: true }),
      ],
    });
    expect(compile(signing("${body.data}")).routes).toHaveLength(1);
    expect(() => compile(signing("${body.id}"))).toThrow("only after a signature");
  });

  it("one secret that decrypts RSA-PKCS1 on one route and signs on another", () => {
    const decrypts = { originFormat: "ruoyi-encrypt", keys: { decrypt: "SIGNING_KEY" } };
    expect(compile(decrypts).routes).toHaveLength(1);
    expect(() => compile(decrypts, { format: "rsa-json" })).toThrow("may not also sign");
  });
});
