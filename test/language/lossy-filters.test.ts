// What a signature covers through a filter that can give two values one text.
import { createCipheriv, hash, randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { Formats } from "../../src/format/formats.ts";
import { waxseal } from "../../src/index.ts";
import { lint } from "../../src/workbench/lint/lint.ts";
import { call } from "../support/in-process.ts";
import {
  body,
  expectRefused,
  hmac,
  now,
  over,
  problemIn,
  SECRET,
  shared,
  signature,
  useSettings,
} from "./rig.ts";

const rig = useSettings();
const keys = shared;
const inJws = (members) => ({ jws: { algorithm: "HS256", header: "X-JWS", protected: members } });
const coverageOf = (format) => new Formats().require(format).steps[0].facts.coverage;

async function warningsOf(settings) {
  const { warnings } = await lint(JSON.stringify({ version: 1, defaults: { keys, ...settings } }));
  return new Map(warnings.map(({ rule, message }) => [rule, message]));
}

describe("the address", () => {
  it.for([
    ["${target|lower}", "none"],
    ["${url|url|upper}", "none"],
    ["${target|base64|lower}", "none"],
    ["${target|lower|sha256|hex}", "none"],
    ["${target|sha256|hex|number}", "none"],
    ["${path|underscore}", "none"],
    ["${path} ${target|lower}", "path"],
    ["${target|hex|upper}", "target"],
    ["${target|sha256|base64|lower}", "target"],
    ["${target|default(/)|url}", "target"],
  ])("is covered by %s as far as: %s", ([text, address]) => {
    for (const format of [over(text), inJws({ to: text })])
      expect(coverageOf(format).address).toBe(address);
  });

  it("under lower is warned of, and the method is not", async () => {
    const warned = (target) =>
      warningsOf({
        requestFormat: over(`\${method|lower}\n${target}\n\${timestamp|number}\n\${body}`, {
          T: "${timestamp}",
        }),
      });
    expect([...(await warned("${target}")).keys()]).toEqual([]);
    const warnings = await warned("${target|lower}");
    expect(warnings.get("request-signature-coverage")).toMatch(/leaves out the target,/);
    expect(warnings.get("lossy-filter")).toMatch(
      /^lower can give different values of \$\{target\}/,
    );
  });

  it("under lower gives no fields to a form", async () => {
    const get = (text, query) =>
      rig.ask({ requestFormat: ["form", over(text)], keys }, `/?${query}`, {
        headers: { "x-sig": hmac("/?to=abc") },
      });
    expect((await get("${target}", "to=abc")).seen.url).toBe("/?to=abc");
    expectRefused(await get("${target|lower}", "to=ABC"));
  });
});

it("a body may be signed through a filter that loses nothing of its digest", async () => {
  const requestFormat = over("${body|sha256|hex|upper}");
  const headers = { "x-sig": hmac(hash("sha256", '"a"').toUpperCase()) };
  expect((await rig.post({ requestFormat, keys }, '"a"', headers)).seen.text).toBe('"a"');
  expectRefused(await rig.post({ requestFormat, keys }, '"A"', headers));
  expect(problemIn({ requestFormat: over("${body|base64|upper}") })).toMatch(/upper would give/);
});

describe("a nonce under upper", () => {
  const headers = { request: { "X-Nonce": "${request.n}" } };

  it("is no member for ${request.…}", async () => {
    const seen = async (nonce) => {
      const members = { n: "${nonce}", sign: signature };
      const requestFormat = { sign: { algorithm: "HS256", over: `${nonce} \${body.a}`, members } };
      const text = JSON.stringify({ a: 1, n: "AB", sign: hmac("AB 1") });
      return (await rig.post({ requestFormat, keys, headers }, text)).seen;
    };
    expect((await seen("${nonce}")).headers["x-nonce"]).toBe("AB");
    const lossy = await seen("${nonce|upper}");
    expect([lossy.text, lossy.headers["x-nonce"]]).toEqual(['{"a":1}', undefined]);
  });

  it("is covered in an envelope that sends it so, but only in capitals", async () => {
    const wrap = { success: { n: "${nonce|upper}", data: body } };
    const requestFormat = [{ wrap }, over("${nonce|upper} ${body.data}")];
    const post = (n) =>
      rig.post({ requestFormat, keys, headers }, JSON.stringify({ n, data: 1 }), {
        "x-sig": hmac("AB 1"),
      });
    expect((await post("AB")).seen.headers["x-nonce"]).toBe("AB");
    expectRefused(await post("aB"), 400, "bad_request");
  });
});

describe("a time", () => {
  it.for([
    ["${time|lower}", true],
    ["${timestamp|default(0)|number}", true],
    ["${time|as(yyyyMMddHHmmss)|number}", true],
    ["${time|as(yyyy-MM-ddTHH:mm)|url|lower}", true],
    ["${time|as(yyyy-MM-dd HH:mm)|number}", false],
    ["${time|number}", false],
  ])("is covered by %s: %s", ([text, isCovered]) => {
    expect(coverageOf(over(text)).time).toBe(isCovered);
  });

  it("that is not covered leaves once nothing to go by", async () => {
    // No claim is made, so this binding is never called.
    const env = { DIGEST_KEY: SECRET, REPLAYS: { idFromName: expect.unreachable } };
    const defaults = { requestFormat: over("x${time|number}", { T: "${time}" }), once: true, keys };
    const app = waxseal({ policy: { version: 1, defaults } }).get("/", () => 1);
    const headers = { t: new Date(now() * 1000).toISOString(), "x-sig": hmac("x") };
    expect((await call(app, "/", { env, headers })).cause).toBe("bad_signature");
    expect((await warningsOf(defaults)).has("lossy-filter")).toBe(true);
  });
});

it("a CBC IV under lower is not signed, so nothing is decrypted with it", async () => {
  const key = randomBytes(16);
  const iv = "abcdefghijklmnop";
  const cipher = createCipheriv("aes-128-cbc", key, iv);
  const sealed = Buffer.concat([cipher.update('"pay bob"'), cipher.final()]).toString("base64");
  function post(signedIv, sentIv) {
    const encrypt = { algorithm: "AES-CBC", iv: "carried" };
    const requestFormat = [{ encrypt }, "base64", over(`${signedIv} \${body}`, { IV: "${iv}" })];
    const defaults = { requestFormat, keys: { ...keys, encrypt: "AES" } };
    const app = waxseal({ policy: { version: 1, defaults } }).post("/", (it) => it.json());
    return call(app, "/", {
      method: "POST",
      body: sealed,
      headers: { iv: sentIv, "x-sig": hmac(`${iv} ${sealed}`) },
      env: { DIGEST_KEY: SECRET, AES: key.toString("base64") },
    });
  }
  expect((await post("${iv}", iv)).text).toContain("pay bob");
  // This would decrypt to "pay Bob".
  expect((await post("${iv|lower}", iv.replace("f", "F"))).cause).toBe("bad_signature");
});
