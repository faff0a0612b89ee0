// ruoyi-encrypt against the two libraries that RuoYi's front end uses, called as it calls them.
import { randomBytes } from "node:crypto";
import CryptoJS from "crypto-js";
import { JSEncrypt } from "jsencrypt";
import { expect, it } from "vitest";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

// RuoYi ships with keys of 512 bits; many sites have 1,024.
const [gateway, peer, stranger] = [512, 1024, 512].map((modulusLength) =>
  keyPair("rsa", { modulusLength }),
);
const theirs = { public: peer.publicKey };
const edge = useEdge(
  {
    version: 1,
    defaults: { keys: { encrypt: theirs, originEncrypt: theirs, decrypt: "GATEWAY_KEY" } },
    routes: [
      { match: "/front", requestFormat: "ruoyi-encrypt", format: "ruoyi-encrypt" },
      { match: "/back", originRequestFormat: "ruoyi-encrypt", originFormat: "ruoyi-encrypt" },
    ],
  },
  { bindings: { GATEWAY_KEY: gateway.privateKey } },
);

const { AES, enc } = CryptoJS;
const ECB = { mode: CryptoJS.mode.ECB, padding: CryptoJS.pad.Pkcs7 };
function rsaWith(key) {
  const rsa = new JSEncrypt();
  rsa.setKey(key);
  return rsa;
}
function seal(text, publicKey = gateway.publicKey) {
  const key = enc.Utf8.parse(randomBytes(16).toString("hex"));
  const headers = { "encrypt-key": rsaWith(publicKey).encrypt(enc.Base64.stringify(key)) };
  return { headers, body: AES.encrypt(text, key, ECB).toString() };
}
function open({ headers, text }) {
  const key = enc.Base64.parse(rsaWith(peer.privateKey).decrypt(headers["encrypt-key"]));
  expect(key.toString(enc.Utf8)).toMatch(/^[A-Za-z\d]{32}$/);
  return AES.decrypt(text, key, ECB).toString(enc.Utf8);
}

const login = '{"username":"管理员","tenantId":9007199254740993}';
const token = '{"code":200,"data":{"access_token":"茶"}}';
const JSON_TYPE = { "content-type": "application/json;charset=utf-8" };
const post = ({ headers, body }) =>
  edge.ask("/front", {
    method: "POST",
    body,
    headers: { ...JSON_TYPE, ...headers },
    origin: answer(token),
  });

it("serves the front end, which may send its Base64 as a JSON string", async () => {
  const sealed = seal(login);
  for (const body of [sealed.body, JSON.stringify(sealed.body)]) {
    const got = await post({ ...sealed, body });
    expect([got.seen.text, got.seen.headers["encrypt-key"], open(got)]).toEqual([
      login,
      undefined,
      token,
    ]);
  }
});

it("gives one answer to a changed body, a wrong key and a missing one", async () => {
  const sealed = seal(login);
  const answers = new Set();
  for (const wrong of [
    { ...sealed, body: (sealed.body[0] === "A" ? "B" : "A") + sealed.body.slice(1) },
    { ...sealed, headers: seal(login).headers },
    { ...sealed, headers: { "encrypt-key": Buffer.alloc(128, 1).toString("base64") } },
    { ...sealed, headers: { "encrypt-key": "not Base64!" } },
    { ...sealed, headers: {} },
    seal(login, stranger.publicKey),
  ]) {
    const got = await post(wrong);
    expect([got.status, got.cause, got.seen]).toEqual([400, "bad_request", undefined]);
    answers.add(open(got));
  }
  expect(answers.size).toBe(1);
});

it("calls a back end for a plain client", async () => {
  const { headers, body } = seal(token);
  const origin = answer(body, 200, headers);
  const got = await edge.ask("/back", { method: "POST", body: login, headers: JSON_TYPE, origin });
  expect([open(got.seen), got.text, got.headers["encrypt-key"]]).toEqual([login, token, undefined]);
});
