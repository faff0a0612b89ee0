import { sign } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Ajv from "ajv";
import { afterAll, describe, expect, it } from "vitest";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { toJsonSchema } from "../../src/schema/json-schema.ts";
import { addCase, deleteCase, fingerprintOf, parseCases } from "../../src/workbench/cases/file.ts";
import { recordCase } from "../../src/workbench/cases/record.ts";
import { runCases } from "../../src/workbench/cases/run.ts";
import { casesSchema } from "../../src/workbench/cases/schema.ts";
import { blocksOf } from "../support/docs.ts";
import { keyPair } from "../support/keys.ts";

const folder = mkdtempSync(join(tmpdir(), "waxseal-cases-"));
afterAll(() => rmSync(folder, { recursive: true }));

const policy = (route) => JSON.stringify({ version: 1, routes: [{ match: "/*", ...route }] });
const run = (route, text) => runCases(policy(route), parseCases(text, "cases"));
const differences = async (route, given) => {
  const text = typeof given === "string" ? given : JSON.stringify([given]);
  const [{ differences, notes }] = await run(route, text);
  return [...differences.map((each) => Object.values(each).join(" | ")), ...notes];
};
const POST = { request: "POST /pay", requestBody: '{"a":"1"}', origin: { body: '{"b":"2"}' } };

let files = 0;
/** The text of a cases file after `preview --save`. */
async function saved(route, input = POST, before = undefined) {
  const file = join(folder, `${files++}.jsonc`);
  if (before !== undefined) writeFileSync(file, before);
  await addCase(file, await recordCase(compilePolicy(policy(route)), input));
  return readFileSync(file, "utf8");
}

describe("a case", () => {
  const partner = keyPair();
  const FOUR_WAYS = {
    requestFormat: [{ encrypt: {} }, "base64", "signed-request"],
    originRequestFormat: [{ encrypt: {} }, "base64", "signed-request"],
    originFormat: "rsa-json",
    format: ["rsa-json", { encrypt: {} }, "base64"],
    keys: {
      verify: ["a", "b"].map((id) => ({ public: partner.publicKey, id })),
      encrypt: "AES",
      originEncrypt: "ORIGIN_AES",
      originSign: "OURS",
      origin: { public: partner.publicKey },
    },
    rewrite: "/v2${path}",
    headers: { request: { "X-Partner": "${signer}", "X-Time": "${timestamp}" } },
  };

  it("is sealed and opened in all four directions, at a fixed time", async () => {
    const both = { signed: true, encrypted: true };
    const given = {
      request: { line: "POST /pay?x=1", body: { a: 1 }, signer: "b" },
      origin: { body: { b: 2 } },
      expect: {
        route: "/*",
        request: both,
        originRequest: {
          line: "POST /v2/pay?x=1",
          headers: { "X-Partner": "b", "X-Time": "1767225600", Cookie: null },
          body: { a: 1 },
          ...both,
        },
        origin: { signed: true, encrypted: false },
        reply: { status: 200, body: { data: { b: 2 }, code: 200, message: "success" }, ...both },
      },
    };
    expect(await differences(FOUR_WAYS, given)).toEqual([]);
    given.request.signer = "c";
    expect(await differences(FOUR_WAYS, given)).toEqual([expect.stringContaining('the id "c"')]);
  });

  it.each(["requestFormat", "originRequestFormat", "originFormat", "format"])(
    "that was saved fails when %s is taken away",
    async (setting) => {
      const text = await saved(FOUR_WAYS);
      expect(await differences(FOUR_WAYS, text)).toEqual([]);
      const weaker = { ...FOUR_WAYS, [setting]: "raw", trustCallers: true, headers: {} };
      expect(await differences(weaker, text)).toContainEqual(
        expect.stringMatching(/\.signed \| true \| false$/),
      );
    },
  );

  it("can show that an unsigned request or answer is refused", async () => {
    const request = { line: "POST /pay", asIs: true };
    const refused = { originRequest: null, reply: { status: 401 } };
    expect(await differences(FOUR_WAYS, { request, expect: refused })).toEqual([]);
    expect(await differences({}, { request, expect: refused })).toEqual([
      "originRequest | no call to the origin | POST /pay",
      "reply.status | 401 | 200",
    ]);
    const forged = { request: { line: "POST /", body: 1 }, origin: { body: 1, asIs: true } };
    expect(await differences(FOUR_WAYS, { ...forged, expect: { reply: { status: 200 } } })).toEqual(
      ["reply.status | 200 | 502", expect.stringContaining("bad_signature")],
    );
  });

  it("runs twice on a route that refuses replays, with its request's fields filtered", async () => {
    const route = { requestFormat: "signed-request", once: true, requestFields: { drop: ["$.a"] } };
    const given = {
      request: { line: "POST /", body: { a: 1, b: 2 } },
      expect: { originRequest: { body: { b: 2 } }, reply: { status: 200 } },
    };
    expect(await run(route, JSON.stringify([given, given]))).toMatchObject([
      { passed: true },
      { passed: true },
    ]);
  });

  it.each([
    { encrypt: { algorithm: "SM2" } },
    { encrypt: { algorithm: "SM4-CBC" } },
    { encrypt: { algorithm: "RSA-PKCS1", allowWeak: true } },
    { jwe: {} },
    "ruoyi-encrypt",
  ])("opens %j in every direction", async (cipher) => {
    const format = [cipher, "signed-request"];
    const sealed = { encrypted: true, signed: true, body: { a: 1 } };
    const given = {
      request: { line: "POST /", body: { a: 1 } },
      origin: { body: { a: 1 } },
      expect: { originRequest: sealed, reply: sealed },
    };
    const route = {
      format,
      requestFormat: format,
      originRequestFormat: format,
      originFormat: format,
    };
    expect(await differences(route, given)).toEqual([]);
  });

  it("never calls a reply signed that left without its signature", async () => {
    const given = { request: "/", origin: { status: 302 }, expect: { reply: { signed: true } } };
    expect((await differences({ format: "rsa-json" }, given))[0]).toBe(
      "reply.signed | true | false",
    );
  });

  it("compares every digit and every member, and not their order or escapes", async () => {
    const text = (sent, expected) =>
      `[{"request":"/","origin":{"text":${JSON.stringify(sent)}},"expect":{"reply":{"body":${expected}}}}]`;
    expect(
      await differences({}, text('{"a":"é","b":[1]}', '{"b":["${any}"],"a":"\\u00e9"}')),
    ).toEqual([]);
    expect(
      await differences(
        {},
        text(
          '{"id":9007199254740993,"l":[1,2],"k":1,"k":2}',
          '{"id":9007199254740992,"l":[1],"k":1,"z":"${any}"}',
        ),
      ),
    ).toEqual([
      "reply.body.id | 9007199254740992 | 9007199254740993",
      "reply.body.l[1] | nothing | 2",
      "reply.body.k | nothing | 2",
      'reply.body.z | "${any}" | nothing',
    ]);
    expect(await differences({}, text("<p>", "1"))).toEqual(['reply.body | 1 | the text "<p>"']);
  });

  it.each([
    ['[{"request":"/","expect":{}}]', /:1:26 .*must expect something/],
    ['[{"request":{"line":"/","body":1,"text":""},"expect":{"route":"a"}}]', /more than one of/],
    ['[{"request":"/","expect":{"route":"a","route":"b"}}]', /appears twice/],
    ["{}", /must be a list/],
    ["[".repeat(100_000), /nested too deeply/],
  ])("is refused with its reason: %#", (text, reason) => {
    expect(() => parseCases(text, "cases")).toThrow(reason);
  });
});

describe("saving", () => {
  const isSchemaValid = new Ajv({ validateFormats: false, allowUnionTypes: true }).compile(
    toJsonSchema(casesSchema),
  );
  const vars = { app_id: "1", mchid: "2" };
  const keys = { sign: "DIGEST_A", verify: "B", originSign: "C", encrypt: "D", originEncrypt: "E" };

  it.each(Object.keys(BUILT_IN))("gives a passing case for %s", async (name) => {
    const isForRequests = /request|webhook|notify/.test(name);
    const route = isForRequests
      ? { requestFormat: name, originRequestFormat: name, trustCallers: true, vars, keys }
      : { format: name, vars, keys };
    const text = await saved(route, { ...POST, request: "POST /pay?method=a.b" });
    expect(await differences(route, text)).toEqual([]);
    const [{ expect: expected }] = JSON.parse(text);
    expect(await saved(route, { ...POST, request: "POST /pay?method=a.b" }, text)).toBe(text);
    expect(isSchemaValid(JSON.parse(text))).toBe(true);
    expect(expected.reply.status).toBe(200);
    const { signs } = compilePolicy(policy(route)).formats.require(name);
    expect(expected[isForRequests ? "originRequest" : "reply"].signed).toBe(signs);
  });

  it("expects anything of a nonce, and keeps bytes that are not text", async () => {
    const route = {
      format: { wrap: { success: { n: "${nonce}", at: "${timestamp}", d: "${body}" } } },
    };
    expect(await saved(route)).toContain('{ "n": "${any}", "at": 1767225600, "d": { "b": "2" } }');
    const file = { body: new Uint8Array([255, 0]), headers: [["Content-Type", "image/png"]] };
    const text = await saved({}, { request: "/", origin: file });
    expect(JSON.parse(text)[0].expect.reply.base64).toBe("/wA=");
    expect(await differences({}, text)).toEqual([]);
  });

  it("expects what became of the sample's headers, so the case fails without the allow-list", async () => {
    const rules = { "x-amz-meta-*": true, "X-Edge": "1" };
    const route = { headers: { request: { "*": null, ...rules } } };
    const requestHeaders = Object.entries({ Cookie: "a=1", "X-Amz-Meta-A": "1" });
    const text = await saved(route, { ...POST, requestHeaders });
    const { headers } = JSON.parse(text)[0].expect.originRequest;
    expect(headers).toEqual({ "x-edge": "1", cookie: null, "x-amz-meta-a": "1" });
    expect(await differences(route, text)).toEqual([]);
    expect(await differences({ headers: { request: rules } }, text)).toEqual([
      'originRequest.headers.cookie | nothing | "a=1"',
    ]);
  });

  it("holds no origin's answer where the policy answers", async () => {
    const route = { respond: { body: { v: 1 } } };
    const text = await saved(route);
    expect(JSON.parse(text)[0]).not.toHaveProperty("origin");
    expect(await differences(route, text)).toEqual([]);
  });

  it("keeps a request that a partner really signed as its plain form", async () => {
    const { privateKey, publicKey } = keyPair();
    const route = { requestFormat: "rsa-sign", keys: { verify: { public: publicKey } } };
    const signed = `{"a":1,"timestamp":${Math.floor(Date.now() / 1000)}}`;
    const signature = sign("sha256", Buffer.from(signed), privateKey).toString("base64");
    const requestBody = `${signed.slice(0, -1)},"sign":"${signature}"}`;
    const text = await saved(route, { ...POST, requestBody });
    expect(JSON.parse(text)[0].request.body).toEqual({ a: 1 });
    expect(await differences(route, text)).toEqual([]);
    await expect(saved(route, { ...POST, requestBody, asIs: true })).rejects.toThrow(
      /401, not 200/,
    );
  });

  const OLD = '{"request":"/","expect":{"route":"/*"}}';
  it.each([
    ["", 1],
    ["// only a comment", 1],
    ["[ // ]\n]", 1],
    [`[${OLD}]`, 2],
    [`[${OLD} /* , */ ]`, 2],
    [`[\r\n${OLD} // one\r\n, // two\r\n] // three`, 2],
  ])("adds to %j and keeps its comments", async (before, count) => {
    const text = await saved({}, POST, before);
    expect((await run({}, text)).map(({ passed }) => passed)).toEqual(Array(count).fill(true));
    for (const comment of before.match(/\/[/*] [^\r\n\]]*/g) ?? []) expect(text).toContain(comment);
    if (before.includes("\r")) expect(text).not.toMatch(/[^\r]\n/);
  });
});

describe("deleting a case", () => {
  const spelled = (text) =>
    text.replace(/[AB]/g, (name) => `{"request":"/${name}",\n"expect":{"route":"/*"}}`);
  it.each([
    ["[A]", 0, "[]"],
    ["[A,B]", 0, "[B]"],
    ["[A,B]", 1, "[A]"],
    ["[A,A,B,]", 2, "[A,A,]"],
    ["[\n  // a\n  A,\n  // b\n  B\n]", 0, "[\n  // a\n  // b\n  B\n]"],
    ["[\r\n  A, // a\r\n  B\r\n] // 终", 1, "[\r\n  A // a\r\n] // 终"],
    ["[\n  A /* , */\n  ,\n  B // b\n]", 0, "[\n   /* , */\n  B // b\n]"],
    ["[\n  A\n  , B\n]", 1, "[\n  A\n]"],
  ])("from %j at %i leaves %j, in UTF-16 still", async (before, index, after) => {
    const file = join(folder, `${files++}.jsonc`);
    writeFileSync(file, `\ufeff${spelled(before)}`, "utf16le");
    await deleteCase(file, index, fingerprintOf(parseCases(spelled(before), file)[index]));
    expect(readFileSync(file, "utf16le")).toBe(`\ufeff${spelled(after)}`);
  });
});

it("the manual's cases pass", async () => {
  const routes = [
    { match: "POST /pay/*", format: "rsa-json", fields: { drop: ["$..password"] } },
    { match: "POST /partners/*", requestFormat: "signed-request" },
  ];
  const cases = parseCases(blocksOf("docs/testing.md", "json")[0], "testing.md");
  const results = await runCases(JSON.stringify({ version: 1, routes }), cases);
  expect(results).toMatchObject([{ passed: true }, { passed: true }]);
});
