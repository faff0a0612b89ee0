import { sign } from "node:crypto";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { diagnose } from "../../src/workbench/diagnose.ts";
import { parseResponse } from "../../src/workbench/saved-message.ts";
import { keyPair } from "../support/keys.ts";
import { utf16 } from "./run.ts";

// Every message here is signed by node:crypto, not by waxseal.
const [ours, theirs] = [keyPair(), keyPair()];
const NOW = 1_800_000_000;
const DATA = '{"id":9007199254740993,"url":"a/b","name":"中文 x"}';
const inGbk = (text) => Buffer.from(text.replace("中文", "\xd6\xd0\xce\xc4"), "latin1");

/** An `rsa-json` body whose signature holds a +, and whose Base64 does too. */
function rsaJson({ key = ours, hash = "sha256", data = DATA, bytes = Buffer.from } = {}) {
  for (let timestamp = NOW; ; timestamp++) {
    const signed = `{"code":200,"message":"ok ~~~","data":${data},"timestamp":${timestamp}}`;
    const signature = sign(hash, bytes(signed), key.privateKey).toString("base64");
    if (signature.includes("+")) return `${signed.slice(0, -1)},"sign":"${signature}"}`;
  }
}

function alipay(body = DATA) {
  for (let nonce = 0; ; nonce++) {
    const signature = sign(
      "sha256",
      Buffer.from(`${NOW}000\n${nonce}\n${body}\n`),
      ours.privateKey,
    ).toString("base64");
    const head = `HTTP/2 200\r\ncontent-type: application/json\r\nalipay-timestamp: ${NOW}000\r\nalipay-nonce: ${nonce}`;
    if (/^\w.*\+/.test(signature))
      return `${head}\r\nalipay-signature: ${signature}\r\n\r\n${body}`;
  }
}

const base64 = (text) => Buffer.from(text).toString("base64");
const encoded = (text) => encodeURIComponent(base64(text));
const opened = (saved, format, options) =>
  diagnose(parseResponse(saved), {
    format,
    keys: { verify: ours.publicKey },
    now: NOW * 1000,
    ...options,
  });
const good = rsaJson();

test.for([
  ["rsa-json", good],
  ["rsa-base64-url", encoded(good)],
  ["alipay-v3", alipay()],
])("%s is verified, named or not, and gives the data's exact text", async ([format, saved]) => {
  for (const named of [format, undefined])
    expect(await opened(saved, named)).toMatchObject({
      verified: true,
      format,
      result: { body: { text: DATA } },
    });
});

test.for([
  ["another-key", "rsa-json", rsaJson({ key: theirs }), /another key/],
  ["another-algorithm", "rsa-json", rsaJson({ hash: "sha512" }), /RS512, not RS256/],
  ["another-algorithm", "rsa-base64-url", encoded(rsaJson({ hash: "sha1" })), /RS1/],
  ["another-format", "alipay-v3", good, /rsa-json/],
  [
    "reprinted-json",
    "rsa-json",
    good.replaceAll('":', '": ').replaceAll(',"', ',\n  "'),
    /whitespace/,
  ],
  ["reprinted-json", "rsa-json", good.replace("中文", "\\u4e2d\\u6587"), /escapes/],
  ["reprinted-json", "rsa-base64-url", encoded(good.replace("a/b", "a\\/b")), /escapes/],
  [
    "reprinted-json",
    "alipay-v3",
    alipay('{"a": 1, "b": "x, y"}').replace(/\{.*/, '{"a":1,"b":"x, y"}'),
    /Python/,
  ],
  ["plus-to-space", "rsa-json", good.replaceAll("+", " "), /\+/],
  ["plus-to-space", "alipay-v3", alipay().replaceAll("+", " "), /\+/],
  ["plus-to-space", ["rsa-json", "base64"], base64(good).replaceAll("+", " "), /\+/],
  ["url-decoded-twice", "rsa-base64-url", base64(good).replaceAll("+", " "), /twice/],
  ["url-encoded-twice", "rsa-base64-url", encodeURIComponent(encoded(good)), /%25/],
  ["another-charset", "rsa-json", rsaJson({ bytes: inGbk }), /signed the text in the charset gbk/],
  ["another-charset", "rsa-json", inGbk(good), /converted to the charset gbk/],
  ["another-charset", "rsa-json", rsaJson({ data: '"é"' }).replace("é", "Ã©"), /windows-1252/],
  ["line-endings", "alipay-v3", `${alipay()}\n`, /line break/],
  ["changed-content", "rsa-json", good.replace("993", "992"), /key is right/],
  ["missing-headers", "alipay-v3", DATA, /curl -i/],
])("%s in %j is not verified, and is explained (%#)", async ([mistake, format, saved, words]) => {
  expect(await opened(saved, format)).toMatchObject({
    verified: false,
    result: null,
    explanation: { mistake, words: expect.stringMatching(words) },
  });
});

test("an old timestamp is told apart from a bad signature", async () => {
  const later = { now: (NOW + 3600) * 1000 };
  expect(await opened(good, "rsa-json", later)).toMatchObject({
    verified: false,
    explanation: { mistake: "old-timestamp" },
  });
  expect((await opened(good.replace("993", "992"), "rsa-json", later)).explanation.mistake).toBe(
    "changed-content",
  );
  expect((await opened(good.replaceAll("+", " "), "rsa-json", later)).explanation.mistake).toBe(
    "plus-to-space",
  );
});

test("the key that did sign is named if it is at hand, but does not verify the message", async () => {
  const otherKeys = { junk: "not a key", OLD_KEY: theirs.privateKey };
  const { verified, explanation } = await opened(rsaJson({ key: theirs }), "rsa-json", {
    otherKeys,
  });
  expect([verified, explanation.words]).toEqual([
    false,
    "It was signed with another key: OLD_KEY.",
  ]);
});

test("a damaged message is explained with no format named too", async () => {
  expect(await opened(base64(good).replaceAll("+", " "), undefined)).toMatchObject({
    format: "rsa-base64-url",
    explanation: { mistake: "url-decoded-twice" },
  });
});

test("an unsigned answer is never verified, whether a format is named or not", async () => {
  const unsigned = '{"code":200,"message":"success","data":1}';
  expect(await opened(unsigned, "code-data")).toMatchObject({ opened: true, verified: false });
  expect(await opened(unsigned, "rsa-json")).toMatchObject({ opened: false, explanation: null });
  expect(await opened(unsigned, undefined)).toMatchObject({ opened: false, verified: false });
});

describe("saved output", () => {
  const saved = alipay();
  const withHeader = (line) => saved.replace("\r\n", `\r\n${line}\r\n`);

  test.for([
    ["with bare line feeds", saved.replaceAll("\r\n", "\n")],
    ["after a 100", `HTTP/1.1 100 Continue\r\n\r\n${saved}`],
    ["after a proxy's answer", `HTTP/1.1 200 Connection established\r\n\r\n${saved}`],
    [
      "after a redirect",
      `HTTP/1.1 302 Found\r\ncontent-type: text/html\r\nlocation: /b\r\n\r\n${saved}`,
    ],
    ["with a byte-order mark", `\ufeff${saved}`],
    ["as UTF-16", utf16(saved)],
    [
      "with a line break past its length",
      `${withHeader(`Content-Length: ${Buffer.byteLength(DATA)}`)}\r\n`,
    ],
    ["decompressed by curl", withHeader("Content-Encoding: gzip\r\nContent-Length: 3")],
    [
      "still compressed",
      Buffer.concat([
        Buffer.from(withHeader("Content-Encoding: gzip").replace(DATA, "")),
        gzipSync(DATA),
      ]),
    ],
  ])("%s verifies", async ([, bytes]) => {
    expect(await opened(bytes, "alipay-v3")).toMatchObject({
      verified: true,
      result: { body: { text: DATA } },
    });
  });

  test("with more than its length says does not verify", async () => {
    const longer = `${withHeader(`Content-Length: ${Buffer.byteLength(DATA)}`)}[]`;
    expect((await opened(longer, "alipay-v3")).verified).toBe(false);
  });

  test("keeps a body that is not text", () => {
    const body = Uint8Array.of(0xff, 0xfe, 0x00, 0xd8, 0x0d, 0x0a);
    expect([...parseResponse(body).body]).toEqual([...body]);
    expect([
      ...parseResponse(Buffer.concat([Buffer.from("HTTP/1.1 201 Created\r\n\r\n"), body])).body,
    ]).toEqual([...body]);
  });
});
