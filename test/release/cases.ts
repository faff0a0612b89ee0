// What the release was asked. Its answers are in recorded/, so add cases only with record.ts.
import { KEYS } from "./keys.ts";

/** The time at which the clock stands, both when recording and when testing. */
export const NOW = Date.parse("2026-12-01T08:30:00.000Z");
export const API = "https://api.test";
export const DATA = '{"id":9223372036854775807,"total":88.80,"note":"已付 \\u00e9+&=","tags":[]}';
export const FAILURE = '{"msg":"not yours"}';

const [body, signature] = ["${body}", "${signature}"];
const inMembers = (options) => ({ sign: { members: { sign: signature }, ...options } });
const KEY_FOR = { ES256: "P256", Ed25519: "ED25519", HS256: "HMAC" };
const PSS_AND_ECDSA = /^(PS|ES)/;
const byAlgorithm = (step, algorithms, formatFor) =>
  algorithms.map((algorithm) => ({
    name: `${step}-${algorithm}`,
    format: formatFor(algorithm),
    signs: KEY_FOR[algorithm] ?? "RSA",
    random: PSS_AND_ECDSA.test(algorithm),
  }));
const builtIn = (names, traits) => names.map((name) => ({ name, format: name, ...traits }));
const COMMON = ["RS256", "PS512", "ES256", "Ed25519", "HS256"];
const ALL = [...COMMON, "RS384", "RS512", "PS256", "PS384", "RS1", "SHA256withRSA", "RSA2"];

/**
 * Every built-in format, step and algorithm. `signs` and `encrypts` name the key. `random` marks
 * those whose bytes differ each time, and `malleable` a cipher that cannot notice a change.
 */
export const FORMATS = [
  ...builtIn(["raw", "status-data", "code-content", "code-t-mes", "code-data", "problem-details"]),
  ...builtIn(["base64", "base64url", "hex", "url"]),
  ...builtIn(["rsa-sign", "rsa-json", "rsa-base64-url", "alipay-v2"], { signs: "RSA" }),
  ...builtIn(["http-signature"], { signs: "RSA" }),
  ...builtIn(["alipay-v3", "wechatpay-v3", "jws-detached", "signed-request"], {
    signs: "RSA",
    random: true,
  }),
  ...byAlgorithm("sign", ALL, (algorithm) =>
    inMembers({ algorithm, allowWeak: algorithm === "RS1" }),
  ),
  ...byAlgorithm("jws", COMMON, (algorithm) => ({ jws: { algorithm } })),
  ...byAlgorithm("http", COMMON, (algorithm) => ({ httpSignature: { algorithm } })),
  {
    name: "http-components",
    format: {
      httpSignature: { components: ["content-digest", "content-type"], toleranceSeconds: 60 },
    },
    signs: "RSA",
  },
  {
    name: "sorted",
    format: inMembers({
      over: "${sorted}",
      sorted: { skip: ["signType"], keepEmpty: true },
      encoding: ["hex"],
      members: { signType: "RSA2", empty: "", at: "${time}", signature },
    }),
    signs: "RSA",
  },
  {
    name: "headers",
    format: {
      sign: {
        algorithm: "HS256",
        over: "${method}\n${path|url}\n${timestampMs}\n${body}",
        encoding: ["base64", "url"],
        headers: { "X-Signature": "t=${timestampMs},v1=${signature}" },
        toleranceSeconds: 60,
      },
    },
    signs: "HMAC",
  },
  {
    name: "spread",
    format: {
      wrap: {
        success: { errcode: "${code}", "...": body },
        failure: { errcode: "${code}", errmsg: "${message}", reason: "$${${reason}}" },
        codes: { "2xx": { code: 0 }, 403: { code: 40300, message: { en: "No", zh: "不行" } } },
        successCodes: [1],
        httpStatus: 200,
        contentType: "application/vnd.shop+json",
        recognize: false,
      },
    },
  },
  { name: "encodings", format: ["code-data", { encode: "hex" }, "base64url", "code-t-mes"] },
  { name: "jwe", format: { jwe: {} }, encrypts: "RSA_ENCRYPTION", random: true },
  {
    name: "aes-gcm",
    format: [{ encrypt: { algorithm: "AES-GCM" } }, "base64"],
    encrypts: "AES",
    random: true,
  },
  {
    name: "aes-cbc-signed",
    format: [{ encrypt: { algorithm: "AES-CBC" } }, "hex", "code-data", "rsa-sign"],
    signs: "RSA",
    encrypts: "AES",
    random: true,
  },
  {
    name: "aes-cbc-zero",
    format: [{ encrypt: { algorithm: "AES-CBC", iv: "zero", allowWeak: true } }, "base64"],
    encrypts: "AES",
    malleable: true,
  },
];

/** The keys of a client that both seals and opens this format. */
export const clientKeys = ({ signs, encrypts }) => ({
  ...(signs && { sign: KEYS[signs].private, verify: KEYS[signs].public }),
  ...(encrypts && { encrypt: KEYS[encrypts].public }),
  ...(encrypts === "RSA_ENCRYPTION" && { decrypt: KEYS[encrypts].private }),
});

const workerKeys = ({ signs, encrypts }) => ({
  ...(signs && { sign: signs, verify: `${signs}_PUBLIC`, origin: `${signs}_PUBLIC` }),
  ...(encrypts && { encrypt: `${encrypts}_PUBLIC` }),
  ...(encrypts === "RSA_ENCRYPTION" && { decrypt: encrypts }),
});

/** One path serves all three uses of a format, since a signature may cover the path. */
export const urlFor = ({ name }) => `${API}/formats/${name}?method=shop.order.query`;

const formatRoutes = FORMATS.flatMap((each) =>
  ["format", "requestFormat", "originFormat"].map((setting) => ({
    match: `/formats/${each.name}`,
    when: { header: { "X-Setting": setting } },
    [setting]: each.format,
    keys: workerKeys(each),
  })),
);

const settingRoutes = [
  { match: "GET,PUT /when", when: { host: "api.test", query: { v: "2" } }, format: "code-t-mes" },
  { match: "/when", when: { accept: "application/jose" }, format: "own" },
  {
    match: "/rewrite/:shop/*",
    rewrite: "/shops/${params.shop}/${params.*}",
    headers: {
      request: { "X-Sent": { secret: "HEADER_VALUE" } },
      response: { "X-Shop": "${params.shop} ${header.x-name} ${query.q}", ETag: null },
    },
  },
  {
    match: "/fields",
    format: "code-data",
    fields: {
      keep: ["$.users[*]"],
      drop: ["$..password"],
      mask: { "$..phone": { keepStart: 3, keepEnd: 4 } },
      rename: { "$.users[0]['full-name']": "title" },
      case: "camel",
      dropNulls: true,
      bigIntegers: "string",
    },
  },
  { match: "/snake", fields: { case: "snake" } },
  { match: "/exempt", format: "status-data", fields: false },
  { match: "/gbk", format: "code-data", charset: "gbk", timeoutMs: 20_000, maxBufferBytes: 4096 },
  { match: "/exposed", format: "code-data", exposeErrors: true },
  { match: "/translated", originFormat: "code-content", format: "status-data" },
  { match: "/key-id", format: { jws: {} }, keys: { sign: { secret: "RSA", id: "2026-a" } } },
  { match: "/service", format: "code-data", origin: { service: "SERVICE" } },
];

export const POLICY = {
  version: 1,
  formats: { own: ["code-data", "base64"] },
  routes: [...settingRoutes, ...formatRoutes],
  publish: [{ public: KEYS.P256.public, id: "old" }],
};

const USERS =
  '{ "users": [{"user_id":9223372036854775807,"full-name":"Ada","phone":"13800001111",' +
  '"password":"x","lastSeen":null,"unitPrice":1.10}], "shard": 4 }';

/** Requests that use the other settings, each with the origin's answer where that is not DATA. */
export const SETTINGS = {
  "no route": { path: "/other" },
  "host and query": { path: "/when?v=2" },
  accept: { path: "/when", headers: { accept: "application/jose" } },
  "rewrite and headers": { path: "/rewrite/a%20b/c/d?q=1", headers: { "x-name": "Ada" } },
  fields: { path: "/fields", origin: { body: USERS } },
  "snake case": { path: "/snake", origin: { body: USERS } },
  "weak ETag": { path: "/exempt", origin: { headers: { etag: 'W/"v1"' } } },
  "unquoted ETag": { path: "/exempt", origin: { headers: { etag: "v1" } } },
  "empty body": { path: "/exempt", origin: { status: 204, body: "" } },
  text: { path: "/exempt", origin: { body: "0012", headers: { "content-type": "text/plain" } } },
  file: { path: "/exempt", origin: { body: "a,b", headers: { "content-type": "text/csv" } } },
  "invalid JSON": { path: "/exempt", origin: { body: '{"a":' } },
  charset: { path: "/gbk", origin: { body: Buffer.from("22d6d0cec422", "hex") } },
  "hidden 5xx": { path: "/exempt", origin: { status: 500, body: FAILURE } },
  "exposed 5xx": { path: "/exposed", origin: { status: 500, body: FAILURE } },
  "origin's own code": { path: "/translated", origin: { body: '{"code":71002,"msg":"sold out"}' } },
  "key id": { path: "/key-id" },
  "service binding": { path: "/service" },
  JWKS: { path: "/_waxseal/jwks.json" },
};
