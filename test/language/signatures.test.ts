import { createHash, verify } from "node:crypto";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readParameters, writeParameters } from "../../src/format/steps/sign/parameters.ts";
import { lint } from "../../src/workbench/lint/lint.ts";
import { preview } from "../../src/workbench/preview.ts";
import {
  body,
  expectRefused,
  hmac,
  now,
  partner,
  problemIn,
  rsa,
  SECRET,
  shared,
  signature,
  toOrigin,
  useSettings,
} from "./rig.ts";

const { ask, get, post } = useSettings();
const inHeader = (options) => ({ sign: { headers: { "X-Sig": signature }, ...options } });
const inMember = (options) => ({ sign: { members: { sign: signature }, ...options } });
const order = '{"id":9223372036854775807}';
const other = order.replace("7}", "8}");
const sha256 = (text, encoding = "hex") => createHash("sha256").update(text).digest(encoding);
const policyOf = (defaults) => JSON.stringify({ version: 1, defaults });

describe("a keyed digest", () => {
  const format = inHeader({
    algorithm: "SHA256",
    over: "${body}&key=${secret}",
    encoding: ["hex"],
  });

  it("seals and opens", async () => {
    const expected = sha256(`${order}&key=${SECRET}`);
    expect((await get({ format, keys: shared }, order)).headers["x-sig"]).toBe(expected);
    const send = (text) =>
      post({ requestFormat: format, keys: shared }, text, { "x-sig": expected });
    expect((await send(order)).seen.text).toBe(order);
    expectRefused(await send(other));
  });

  it("hides its secret from a preview", async () => {
    const input = { request: "/x", origin: { body: order }, secrets: { DIGEST_KEY: SECRET } };
    const shown = JSON.stringify(await preview(policyOf({ format, keys: shared }), input));
    expect(shown).toContain("&key=<secret>");
    expect(shown).not.toContain(SECRET);
  });

  it.each([
    [{ algorithm: "SHA256" }, /must hold \$\{secret\}/],
    [{ algorithm: "SHA256", over: "${secret}${body}" }, /can be extended.*allowWeak/],
    [{ algorithm: "MD5", over: "${body}${secret}" }, /MD5 is weak/],
    [{ over: "${body|sha1|hex}" }, /SHA-1 is weak/],
    [{ algorithm: "HS256", over: "${body}${secret|hex}" }, /takes no filter/],
    [{ over: "${body}${secret}" }, /RS256 has none/],
    [{ over: "${body.a|default(x)}" }, /different bodies the same signature/],
    [{ byKeyId: true }, /needs a header or a member that carries \$\{keyId\}/],
    [{ raw: true }, /only for SM2/],
    [{ headers: { A: signature, B: body } }, /only a digest of the body/],
  ])("%j is refused", (options, expected) => {
    expect(problemIn({ format: inHeader(options) })).toMatch(expected);
  });
});

describe("what a signature leaves out", () => {
  it("a request's body is refused, never emptied", async () => {
    const headers = { "x-sig": rsa("/x") };
    expectRefused(await post({ requestFormat: inHeader({ over: "${path}" }) }, order, headers));
    expect((await post({ requestFormat: inHeader({ over: "${path}" }) }, "", headers)).status).toBe(
      200,
    );
    const members = (over, signed) =>
      post({ requestFormat: inMember({ over }) }, `{"a":1,"sign":"${rsa(signed)}"}`);
    expectRefused(await members("${path}", "/x"));
    expectRefused(await members("${body.data}", ""));
  });

  it("unless another signature covers it", async () => {
    const requestFormat = [inMember(), inHeader({ over: "${path}" })];
    const send = (text) =>
      post({ requestFormat }, `${text.slice(0, -1)},"sign":"${rsa(order)}"}`, {
        "x-sig": rsa("/x"),
      });
    expect((await send(order)).seen.text).toBe(order);
    expectRefused(await send(other));
  });

  it("of a nested member, only that member goes on", async () => {
    const text = `{"o":{"id":7,"sum":1},"b":2,"sign":"${rsa("7")}"}`;
    const got = await post({ requestFormat: inMember({ over: "${body.o.id}" }) }, text);
    expect(got.seen.text).toBe('{"o":{"id":7}}');
  });

  it("Connection removes an unsigned header, and never a signed one", async () => {
    const requestFormat = inHeader({ over: "${header.x-account}\n${body}" });
    const headers = { "x-account": "a", "x-hop": "1", "x-sig": rsa(`a\n${order}`) };
    const { seen } = await post({ requestFormat }, order, {
      ...headers,
      connection: "X-Account,x-hop",
    });
    expect([seen.headers["x-account"], seen.headers["x-hop"]]).toEqual(["a", undefined]);
  });
});

describe("a header's template", () => {
  const send = (headers, sent, options, text = order) =>
    post(
      {
        requestFormat: inHeader({ algorithm: "HS256", headers, ...options }),
        keys: shared,
        vars: { id: "7" },
      },
      text,
      sent,
    );

  it("has each literal compared, before and after the variable", async () => {
    const headers = { A: 'v=1,sig="${signature}",merchant="111"' };
    const header = `v=1,sig="${hmac(order)}",merchant="111"`;
    expect((await send(headers, { a: header })).status).toBe(200);
    expectRefused(await send(headers, { a: header.replace('"111"', '"222"') }));
    expectRefused(await send(headers, { a: header.replace("v=1", "v=2") }));
  });

  it("with vars must be there", async () => {
    const headers = { A: signature, B: "${vars.id}" };
    expect((await send(headers, { a: hmac(order), b: "7" })).status).toBe(200);
    expectRefused(await send(headers, { a: hmac(order) }));
  });

  it("with a digest is computed afresh", async () => {
    const headers = { A: signature, B: "${body|sha256|base64}" };
    expect((await send(headers, { a: hmac(order), b: sha256(order, "base64") })).status).toBe(200);
    expectRefused(await send(headers, { a: hmac(order), b: sha256(other, "base64") }));
    expectRefused(await send(headers, { a: hmac(order) }));
  });

  it("may hold the date of the time that another carries", async () => {
    const headers = { T: "${timestamp}", A: "${time|as(yyyy-MM-dd)}/${signature}" };
    const options = {
      over: "${timestamp}\n${time|as(yyyy-MM-dd)}\n${body}",
      toleranceSeconds: 200_000,
    };
    const time = now() - 100_000;
    const date = new Date(time * 1000).toISOString().slice(0, 10);
    const made = hmac(`${time}\n${date}\n${order}`);
    expect((await send(headers, { t: time, a: `${date}/${made}` }, options)).status).toBe(200);
    expectRefused(await send(headers, { t: time, a: `2000-01-01/${made}` }, options));
  });

  it("as parameters, ignores unknown ones and refuses a repeated time", async () => {
    const headers = { A: { scheme: "Acme", params: { t: "${timestamp}", v1: signature } } };
    const options = { over: "${timestamp}.${body}" };
    const header = `ACME v0=a, v0=b, v1=bad!, v1 = "${hmac(`${now()}.${order}`)}",t=${now()}`;
    expect((await send(headers, { a: header }, options)).status).toBe(200);
    expectRefused(await send(headers, { a: header }, options, other));
    expectRefused(await send(headers, { a: `${header},t=1` }, options));
  });
});

it("parameters read back as they were written, whatever their values hold", () => {
  const layouts = [
    {},
    { quote: false },
    { quote: false, pair: ",", join: " " },
    { scheme: "X", join: "; " },
  ];
  const value = fc.string({ unit: fc.constantFrom(...'a=,; "\\') }).map((text) => text.trim());
  const roundTrip = (layout, values) => {
    const parameters = values.map((each, index) => [`n${index}`, each]);
    expect(readParameters(writeParameters(parameters, layout), layout)).toEqual(parameters);
  };
  fc.assert(fc.property(fc.constantFrom(...layouts), fc.array(value), roundTrip), { seed: 1 });
});

describe("a time and a key id that the envelope carries", () => {
  const requestFormat = [
    { wrap: { success: { app: "${keyId}", at: "${timestamp}", data: body } } },
    inMember({ over: "${timestamp}\n${body.data}", byKeyId: true }),
  ];
  const settings = {
    requestFormat,
    keys: {
      verify: [
        { public: toOrigin.publicKey, id: "a" },
        { public: partner.publicKey, id: "b" },
      ],
    },
    headers: { request: { "X-By": "${signer}" } },
  };
  const send = (app, at, data = order) =>
    post(settings, `{"app":"${app}","at":${at},"data":${data},"sign":"${rsa(`${at}\n${order}`)}"}`);

  it("are signed and checked", async () => {
    const { seen } = await send("b", now());
    expect([seen.text, seen.headers["x-by"]]).toEqual([order, "b"]);
    expectRefused(await send("b", now(), other));
    expectRefused(await send("a", now()));
    expectRefused(await send("b", now() - 900), 401, "stale_message");
  });
});

describe("originRequestFormat", () => {
  const settings = {
    originRequestFormat: "signed-request",
    trustCallers: true,
    rewrite: "/v2${path}",
  };
  function verifies({ method, url, headers }, text) {
    const signed = `${method}\n${url}\n${headers["x-timestamp"]}\n${headers["x-nonce"]}\n${text}\n`;
    const made = Buffer.from(headers["x-signature"], "base64");
    return verify("sha256", Buffer.from(signed), toOrigin.publicKey, made);
  }

  it("signs the origin's own target, and a compressed body as it is sent on", async () => {
    const { seen } = await post(
      settings,
      gzipSync(order),
      { "content-encoding": "gzip" },
      "/pay?a=1",
    );
    expect([seen.url, seen.text, seen.headers["content-encoding"]]).toEqual([
      "/v2/pay?a=1",
      order,
      undefined,
    ]);
    expect([verifies(seen, order), verifies(seen, other)]).toEqual([true, false]);
    expect(verifies((await ask(settings, "/x")).seen, "")).toBe(true);
  });

  it("never signs a preflight", async () => {
    const headers = { origin: "https://a.test", "access-control-request-method": "POST" };
    const { seen } = await ask(settings, "/x", { method: "OPTIONS", headers });
    expect(seen.headers["x-signature"]).toBeUndefined();
  });

  it("blames the caller for a body that it cannot carry", async () => {
    const wrapped = { originRequestFormat: "rsa-json", trustCallers: true, maxBufferBytes: 100 };
    expectRefused(await post(wrapped, '{"a":'), 400, "bad_request");
    expectRefused(await post(wrapped, `"${"x".repeat(200)}"`), 413, "too_large");
    expectRefused(await ask(wrapped, "/x"), 400, "bad_request");
  });

  it("has no default key", async () => {
    expectRefused(await post({ ...settings, keys: {} }, order), 500, "key_unavailable");
  });

  it("is invalid where anyone could have a request signed", () => {
    expect(problemIn({ originRequestFormat: "rsa-sign" })).toMatch(/trustCallers/);
    expect(
      problemIn({ originRequestFormat: "rsa-sign", requestFormat: "rsa-sign" }),
    ).toBeUndefined();
  });
});

it.each([
  [{ requestFormat: "rsa-sign", originRequestFormat: "rsa-sign" }, "lent-key"],
  [{ originFormat: inMember({ over: "${body.data}", allowUnsigned: true }) }, "allow-unsigned"],
  [{ format: inMember({ over: "${sorted}", sorted: { join: "" } }) }, "signature-sorted-separator"],
])("check warns of %j", async (settings, rule) => {
  expect((await lint(policyOf(settings))).warnings.map((each) => each.rule)).toContain(rule);
});
