// `preview` and `open`, given messages that somebody else has signed.
import { constants, createHmac, sign } from "node:crypto";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import Stripe from "stripe";
import { describe, expect, test } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { parseCases } from "../../src/workbench/cases/file.ts";
import { recordCase } from "../../src/workbench/cases/record.ts";
import { runCases } from "../../src/workbench/cases/run.ts";
import { diagnose } from "../../src/workbench/diagnose.ts";
import { simulate } from "../../src/workbench/preview.ts";
import { parseRequest, parseResponse } from "../../src/workbench/saved-message.ts";
import { listen } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { project, utf16 } from "./run.ts";

const SECRET = `whsec_${crypto.randomUUID()}`;
const { privateKey, publicKey } = keyPair();
const EVENT = '{"id":"evt_1"}';
const now = () => Math.floor(Date.now() / 1000);
const rsa = (text, key = privateKey) => sign("sha256", Buffer.from(text), key).toString("base64");

const stripeHeader = (secret = SECRET) =>
  Stripe.webhooks.generateTestHeaderString({ payload: EVENT, secret });
const stripe = (secret, line = "POST /stripe") =>
  `${line}\nStripe-Signature: ${stripeHeader(secret)}\n\n${EVENT}`;

const route = {
  match: "POST /stripe",
  requestFormat: "stripe-webhook",
  keys: { verify: "STRIPE" },
};
const POLICY = { version: 1, routes: [route] };
const policyOf = (defaults) => compilePolicy(JSON.stringify({ version: 1, defaults }));
const shop = (files) =>
  project({
    "policy.jsonc": POLICY,
    ".dev.vars": `STRIPE=${SECRET}\n`,
    "good.txt": stripe(),
    "forged.txt": stripe("other"),
    ...files,
  });

describe.concurrent("preview", () => {
  const statusOf = async (here, ...args) => {
    const { code, json } = await here.run("preview", ...args, "--json");
    return [code, json().response.status, json().fault?.code];
  };

  test("judges a signed request as it is, unless it is told to seal it", async () => {
    const here = shop();
    expect(await statusOf(here, "@good.txt")).toEqual([0, 200, undefined]);
    expect(await statusOf(here, "@forged.txt")).toEqual([1, 401, "bad_signature"]);
    expect(await statusOf(here, "@forged.txt", "--seal")).toEqual([0, 200, undefined]);
    const mended = ["-H", `stripe-signature: ${stripeHeader()}`];
    expect(await statusOf(here, "@forged.txt", ...mended)).toEqual([0, 200, undefined]);
    const { stdout } = await here.start(["preview", "-"], { input: stripe("other") }).done;
    expect(stdout).toMatch(/it has the header Stripe-Signature\. --seal takes it as plain\.\n$/);
  });

  test("says last that it has sealed a plain one, and with which key", async () => {
    const here = shop({ ".dev.vars": "" });
    const { code, stdout } = await here.run("preview", "POST /stripe");
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /sealed for you in stripe-webhook\. --as-is.*\nA throwaway key.*STRIPE.*\n$/,
    );
    expect(await statusOf(here, "POST /stripe", "--as-is")).toEqual([1, 401, "bad_signature"]);
    expect(await statusOf(here, "POST /stripe", "--no-throwaways")).toEqual([
      1,
      500,
      "key_unavailable",
    ]);
  });

  test.for([
    [".env", `STRIPE=${SECRET}`],
    [".env.local", `STRIPE=${SECRET}`],
    ["wrangler.toml", `name = "a"\n[vars]\nSTRIPE = "${SECRET}"`],
  ])("finds the key in %s, as a local Worker does", async ([name, text]) => {
    const here = project({ "policy.jsonc": POLICY, "good.txt": stripe(), [name]: text });
    expect(await statusOf(here, "@good.txt")).toEqual([0, 200, undefined]);
  });

  test("saves a forgery once, as refused for its signature, and a good one as plain", async () => {
    const here = shop();
    for (const file of ["@forged.txt", "@good.txt", "@forged.txt"])
      await here.run("preview", file, "--save");
    const [forged, good, ...others] = JSON.parse(here.read("policy.test.jsonc"));
    expect([forged.request.asIs, forged.expect.reply.headers["waxseal-error"]]).toEqual([
      true,
      "bad_signature",
    ]);
    expect(good.request).toEqual({
      line: "POST https://localhost/stripe",
      headers: { "content-type": "application/json" },
      body: JSON.parse(EVENT),
    });
    expect(others).toEqual([]);
    expect((await here.run("test")).code).toBe(0);
  });

  test.for([
    [["@policy.jsonc"], /policy.jsonc does not start with a line like/],
    [["/_waxseal/health"], /answers \/_waxseal\/health itself/],
    [["POST /stripe", "--seal", "--as-is"], /cannot be used with/],
    [["POST /stripe", "--no-throwaways", "--save"], /Not saved: a test has every key/],
  ])("refuses %j with its cause", async ([args, why]) => {
    const { code, stderr } = await shop({ ".dev.vars": "" }).run("preview", ...args);
    expect([code > 0, stderr]).toEqual([true, expect.stringMatching(why)]);
  });
});

test("a stored case is sealed unless it says asIs, whatever it carries", async () => {
  const request = { line: "POST /stripe", headers: { "Stripe-Signature": "t=1,v1=00" } };
  const cases = [
    { request, expect: { reply: { status: 200 } } },
    { request: { ...request, asIs: true }, expect: { reply: { status: 401 } } },
    { request: "/_waxseal/health", expect: { route: "defaults" } },
  ];
  const results = await runCases(
    JSON.stringify(POLICY),
    parseCases(JSON.stringify(cases), "cases"),
  );
  expect(results.map(({ passed }) => passed)).toEqual([true, true, true]);
});

test.for([
  [[{ encrypt: {} }, "base64"], "AAAA", "application/json", false],
  [[{ encrypt: {} }, "base64"], "a,b", "text/csv", true],
  [[{ encrypt: {} }, "base64", { wrap: { success: { x: "${body}" } } }], '{"x":"AAAA"}', "", false],
  [[{ encrypt: {} }, "base64", { wrap: { success: { x: "${body}" } } }], '{"y":"AAAA"}', "", true],
  [[{ encrypt: {} }, "base64"], '"AAAA"', "application/json", false],
  [{ jws: {} }, "e30.e30.AAAA", "application/jose", false],
  ["rsa-base64-url", '{"a":1,"sign":"AAAA"}', "application/json", false],
])("under %j, %s as %j is sealed: %s", async ([requestFormat, requestBody, type, sealed]) => {
  const defaults = { requestFormat, keys: { encrypt: "AES", verify: { public: publicKey } } };
  const { preview } = await simulate(policyOf(defaults), {
    request: "POST /",
    requestHeaders: [["content-type", type]],
    requestBody,
    secrets: { AES: Buffer.alloc(32, SECRET).toString("base64") },
  });
  expect([preview.samples.caller.sealed, preview.fault === null]).toEqual([sealed, sealed]);
});

test("a compressed request that is signed in its members is judged with the real key", async () => {
  const policy = policyOf({ requestFormat: "rsa-sign", keys: { verify: { public: publicKey } } });
  const signed = `{"a":1,"timestamp":${now()}}`;
  const body = `${signed.slice(0, -1)},"sign":"${rsa(signed)}"}`;
  const statusOf = async (text) => {
    const input = { request: "POST /", requestHeaders: [["content-encoding", "gzip"]] };
    return (await simulate(policy, { ...input, requestBody: gzipSync(text) })).reply.status;
  };
  expect([await statusOf(body), await statusOf(body.replace(":1,", ":2,"))]).toEqual([200, 401]);
});

test("an origin's failure in the clear stays a failure", async () => {
  const policy = policyOf({ originFormat: ["code-data", "base64"] });
  const statusOf = async (body) =>
    (await simulate(policy, { request: "/", origin: { body } })).reply.status;
  expect(await statusOf('{"code":403,"message":"no","data":null}')).toBe(403);
  expect(await statusOf('{"id":403}')).toBe(200);
});

test("a signed request is not saved as a case that would lose a member which the route reads", async () => {
  const policy = policyOf({
    requestFormat: [
      { wrap: { success: { kind: "${query.kind}", data: "${body}" } } },
      "github-webhook",
    ],
    rewrite: "/${request.kind}",
    keys: { verify: "HOOK" },
  });
  const requestBody = '{"kind":"refund","data":{}}';
  const mac = createHmac("sha256", SECRET).update(requestBody).digest("hex");
  const input = {
    request: "POST /",
    requestBody,
    requestHeaders: [["x-hub-signature-256", `sha256=${mac}`]],
    secrets: { HOOK: SECRET },
  };
  await expect(recordCase(policy, input)).rejects.toThrow(
    /request\.kind} is then "", not "refund"/,
  );
  const { expect: expected } = await recordCase(policy, {
    request: "POST /?kind=refund",
    requestBody: "{}",
  });
  expect(expected.originRequest.line).toBe("POST /refund?kind=refund");
});

describe("a saved request", () => {
  const text = "POST /a?b=1\nX-A: 1\n\n{}";
  test.for([
    ["with a version and CRLF", text.replace("\n", " HTTP/1.1\n").replaceAll("\n", "\r\n")],
    ["after blank lines, with spaces at a line's end", `\n\n${text.replace("\n", " \n")}`],
    ["without its blank line", text.replace("\n\n", "\n")],
    ["with indented headers", text.replace("X-A: 1", "  X-A : 1")],
    ["in lower case", text.replace("POST", "post")],
    ["as UTF-16", utf16(text)],
  ])("is read %s", ([, saved]) => {
    const { requestLine, headers, body } = parseRequest(saved);
    expect(requestLine).toMatch(/^POST \/a\?b=1( HTTP\/1.1)?$/i);
    expect([headers, Buffer.from(body).toString()]).toEqual([[["x-a", "1"]], "{}"]);
  });

  test("loses no header without a word", () => {
    expect(() => parseRequest("POST /a\nx-a\n1\n\n{}")).toThrow('"x-a" is not a header');
    const { headers } = parseRequest("POST /a\n  A: José\n    folded\n   B: 2\n\n");
    expect(headers).toEqual([
      ["a", "José folded"],
      ["b", "2"],
    ]);
    expect(() => parseResponse("* Connected\n> GET / HTTP/1.1\n")).toThrow("curl -v");
  });

  test("in chunks gives the bytes of its chunks, however they are cut", () => {
    const bodyOf = (bytes) =>
      Buffer.from(
        parseRequest(
          Buffer.concat([Buffer.from("POST /\nTransfer-Encoding: chunked\n\n"), ...bytes]),
        ).body,
      );
    const framed = (chunk) => [
      Buffer.from(`${chunk.length.toString(16)}\r\n`),
      chunk,
      Buffer.from("\r\n"),
    ];
    fc.assert(
      fc.property(fc.array(fc.uint8Array({ minLength: 1, maxLength: 40 })), (chunks) => {
        expect(bodyOf([...chunks, Buffer.alloc(0)].flatMap(framed))).toEqual(Buffer.concat(chunks));
      }),
      { seed: 23 },
    );
    for (const text of ["{}", "0", "0\n1\n2\n", "0;a\n1;b\n"])
      expect(`${bodyOf([Buffer.from(text)])}`).toBe(text);
    const { body } = parseResponse("HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n1\na\n0\n");
    expect(`${Buffer.from(body)}`).toBe("1\na\n0\n");
  });

  test("to a local Worker was sent over plain HTTP", () => {
    const lineFor = (host) => parseRequest(`POST /a\nHost: ${host}\n\n`).requestLine;
    expect(lineFor("127.0.0.1:8787")).toBe("POST http://127.0.0.1:8787/a");
    expect(lineFor("api.example.com:8443")).toBe("POST /a");
  });

  test.for(["SEE /docs\nfor more", "GET /a is slow", "{}"])("is not the text %j", (body) => {
    expect(parseRequest(body)).toBeUndefined();
    expect(Buffer.from(parseResponse(body).body).toString()).toBe(body);
  });
});

describe.concurrent("open", () => {
  test("finds the route, the format and the key of a request with no HTTP version", async () => {
    const here = shop({ "lost.txt": stripe(SECRET, "POST /strype") });
    expect(await here.run("open", "good.txt")).toMatchObject({
      code: 0,
      stdout: `${EVENT}\n`,
      stderr: "Verified as stripe-webhook with STRIPE in .dev.vars.\n",
    });
    const { code, stderr } = await here.run("open", "forged.txt");
    expect([code, stderr]).toEqual([1, expect.stringContaining("goes to routes[0] POST /stripe")]);
    expect((await here.run("open", "lost.txt")).stderr).toContain("goes to the defaults");
  });

  test.for([
    ["its method", stripe(SECRET, "PUT /stripe"), {}, "405 no_route"],
    ["its when", stripe(), { when: { header: { "X-App": "a" } } }, "405 no_route"],
    [
      "a key that is not set",
      stripe(),
      { keys: { verify: ["STRIPE", "OLD"] } },
      "500 key_unavailable",
    ],
  ])("says that the Worker refuses a good signature for %s", async ([, saved, settings, why]) => {
    const here = shop({
      saved,
      "policy.jsonc": { version: 1, routes: [{ ...route, ...settings }] },
    });
    const { stderr } = await here.run("open", "saved");
    expect(stderr).toMatch(new RegExp(`^Verified.*\\nThe Worker would refuse it, with ${why}`));
  });

  test("verifies a compressed request over the bytes that were sent, as preview does", async () => {
    const body = gzipSync(EVENT);
    const signedOver = (bytes) => {
      const mac = createHmac("sha256", SECRET).update(bytes).digest("hex");
      return Buffer.concat([
        Buffer.from(`POST /stripe\nContent-Encoding: gzip\nX-Hub-Signature-256: sha256=${mac}\n\n`),
        body,
      ]);
    };
    const policy = { version: 1, routes: [{ ...route, requestFormat: "github-webhook" }] };
    const here = shop({ sent: signedOver(body), plain: signedOver(EVENT), "policy.jsonc": policy });
    expect(await here.run("open", "sent")).toMatchObject({ code: 0, stdout: `${EVENT}\n` });
    const others = [
      ["preview", "@sent"],
      ["open", "plain"],
      ["preview", "@plain"],
    ];
    const runs = await Promise.all(others.map((args) => here.run(...args)));
    expect(runs.map(({ code }) => code)).toEqual([0, 1, 1]);
    expect(runs[1].stderr).toContain("signed before it was compressed");
  });

  test("names the secret that it lacks", async () => {
    const { stderr } = await shop({ ".dev.vars": "" }).run("open", "good.txt");
    expect(stderr).toContain("is STRIPE, which .dev.vars does not have");
  });

  test("does not fetch a variable that is a URL, to try it as a key", async () => {
    let calls = 0;
    const origin = await listen((_request, response) => response.end(`${++calls}`));
    const files = { ".dev.vars": `ORIGIN=${origin.url}`, "key.pem": publicKey };
    const here = shop({ ...files, saved: `{"timestamp":${now()},"sign":"${rsa("other")}"}` });
    const { code } = await here.run("open", "saved", "--key", "key.pem");
    origin.stop();
    expect([code, calls]).toEqual([1, 0]);
  });
});

describe("with no format named", () => {
  const members = (object, key) => `${object.slice(0, -1)},"sign":"${rsa(object, key)}"}`;
  const enveloped = (key) =>
    members(`{"code":200,"message":"ok","data":"A7","timestamp":${now()}}`, key);
  const inHeader = (name, value) => `HTTP/1.1 200 OK\n${name}: ${value}\n\n"A7"`;
  const encoded = (text) => encodeURIComponent(Buffer.from(text).toString("base64"));
  const change = (text) => text.replace('"A7"', '"A8"');

  function detached(key = privateKey, saltLength = 32) {
    const [head, payload] = ['{"alg":"PS256"}', '"A7"'].map((part) =>
      Buffer.from(part).toString("base64url"),
    );
    const pss = { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength };
    const signature = sign("sha256", Buffer.from(`${head}.${payload}`), pss);
    return inHeader("X-JWS-Signature", `${head}..${signature.toString("base64url")}`);
  }
  const github = inHeader(
    "X-Hub-Signature-256",
    `sha256=${createHmac("sha256", SECRET).update('"A7"').digest("hex")}`,
  );
  const stranger = keyPair().privateKey;

  test.for([
    ["rsa-json", "changed-content", change(enveloped())],
    ["rsa-json", "another-key", enveloped(stranger)],
    ["rsa-json", undefined, enveloped().replace('"A7"', '"A7')],
    ["rsa-sign", "changed-content", change(members(`{"id":"A7","timestamp":${now()}}`))],
    ["rsa-base64-url", "changed-content", encoded(change(enveloped()))],
    [
      "alipay-v2",
      "changed-content",
      `{"error_response":{"code":"10000","msg":"A8"},"sign":"${rsa("{}")}"}`,
    ],
    ["jws-detached", "changed-content", change(detached())],
    [
      "jws-detached",
      "changed-content",
      change(detached(privateKey, constants.RSA_PSS_SALTLEN_MAX_SIGN)),
    ],
    ["jws-detached", "another-key", detached(stranger)],
    ["github-webhook", undefined, change(github)],
  ])("%s is explained as when it is named: %s (%#)", async ([format, mistake, saved]) => {
    const keys = { verify: format === "github-webhook" ? SECRET : publicKey };
    const named = await diagnose(parseResponse(saved), { format, keys });
    expect([named.verified, named.explanation?.mistake]).toEqual([false, mistake]);
    expect(await diagnose(parseResponse(saved), { keys })).toEqual(named);
  });
});
