// What becomes of an origin's answer that does not open in the route's originFormat.
import { createCipheriv, randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { open } from "../../src/client/index.ts";
import { waxseal } from "../../src/index.ts";
import { logOf } from "../interop/tools.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { call, jsonResponse } from "../support/in-process.ts";
import { keyPair } from "../support/keys.ts";

const [aes, pair] = [randomBytes(32), keyPair()];
const bindings = { AES: aes.toString("base64"), PRIVATE: pair.privateKey, DIGEST_PAY: "pay" };
const edge = useEdge(null, { bindings });
const keys = { encrypt: "AES", decrypt: "PRIVATE", origin: { public: pair.publicKey } };

const [GCM, CBC] = ["AES-GCM", "AES-CBC"].map((algorithm) => ({ encrypt: { algorithm } }));
const tagged = ["code-content", GCM, "base64"];
const paid = '{"code":200,"msg":"ok","message":"ok","content":"a+b"}';
const denied = '{"code":401,"msg":"log in"}';
const typed = (type, text, status = 200, headers = {}) =>
  answer(text, status, { "content-type": type, ...headers });

async function through(originFormat, origin, settings = {}, request = {}) {
  await edge.store({
    version: 1,
    defaults: { originFormat, format: "code-data", keys, ...settings },
  });
  return edge.ask("/x", { origin, ...request });
}
const outcomeOf = ({ status, cause, text }) => ({ status, cause, ...JSON.parse(text) });
const REFUSED = { status: 502, cause: "bad_answer" };

function encrypted(text) {
  const iv = randomBytes(12);
  const cipher = createCipheriv("aes-256-gcm", aes, iv);
  return Buffer.concat([iv, cipher.update(text), cipher.final(), cipher.getAuthTag()]);
}

describe("under a cipher with a tag", () => {
  it("a success opens, and its tampered twin does not", async () => {
    const bytes = encrypted(paid);
    const sent = () => through(tagged, typed("text/plain", bytes.toString("base64")));
    expect(outcomeOf(await sent())).toMatchObject({ status: 200, data: "a+b" });
    bytes[20] ^= 1;
    expect(await sent()).toMatchObject(REFUSED);
  });

  describe.each([[tagged], [{ jwe: {} }], [[GCM, "base64", "code-content"]]])("%j", (format) => {
    it.for(
      Object.entries({
        JSON: answer('{"paid":true}'),
        "a plain success": answer(paid),
        "a file": typed("application/pdf", "%PDF"),
        "an empty 200": answer(""),
        "an event stream that never ends": (_, response) =>
          response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n"),
      }),
    )("refuses %s", async ([, origin]) => {
      expect(await through(format, origin)).toMatchObject(REFUSED);
    });
  });

  it.each(["json", "text", "file"])("originType %s is no way around it", async (originType) => {
    expect(await through(tagged, answer(paid), { originType })).toMatchObject(REFUSED);
  });

  it("nor is HEAD", async () => {
    expect(await through(tagged, answer(paid), {}, { method: "HEAD" })).toMatchObject(REFUSED);
  });

  it("a failure keeps its status, whatever its body", async () => {
    const page = typed("text/html", `<p>${"x".repeat(200)}`, 404);
    for (const settings of [{}, { maxBufferBytes: 100 }])
      expect(await through(tagged, page, settings)).toMatchObject({
        status: 404,
        cause: undefined,
      });
  });
});

describe("under other steps that change the body", () => {
  const formats = [["base64"], ["hex"], [[CBC, "base64"]], [CBC], ["form"], ["xml"]];

  it.each(formats)("%j lets JSON and a file of another type pass, and no words", async (format) => {
    expect(outcomeOf(await through(format, answer('{"id":7}')))).toMatchObject({ data: { id: 7 } });
    expect((await through(format, typed("image/png", "{PNG"))).text).toBe("{PNG");
    for (const type of ["text/plain", "application/json"])
      expect(await through(format, typed(type, "Error: no database!"))).toMatchObject(REFUSED);
  });

  it.each([
    ["xml", "application/xml", "<xml><paid>"],
    ["xml", "text/xml", "<xml><paid>"],
    ["form", "application/x-www-form-urlencoded", "a=1&a=2"],
    [CBC, "application/octet-stream", Buffer.alloc(33, 0xff)],
    [CBC, null, Buffer.alloc(33, 0xff)],
  ])("%j refuses a damaged %s", async (format, type, text) => {
    expect(await through(format, typed(type, text))).toMatchObject(REFUSED);
  });
});

it.each([[tagged], ["base64"], ["form"], ["xml"]])("under %j, 204 and 205 pass", async (format) => {
  for (const status of [204, 205])
    expect(outcomeOf(await through(format, answer("", status)))).toMatchObject({
      data: null,
      status: 200,
    });
});

describe("the innermost envelope, on the body as it came", () => {
  it.each([
    [tagged, "application/json", 200],
    [tagged, "application/octet-stream", 200],
    [tagged, "application/json", 401],
    [["code-content", "xml"], "text/xml", 200],
    [["code-content", "base64", "code-t-mes"], "application/json", 200],
  ])("finds a failure under %j, sent as %s with %i", async (format, type, status) => {
    const got = outcomeOf(await through(format, typed(type, denied, status)));
    expect(got).toEqual({ status: 401, code: 401, message: "log in", data: null });
  });

  it.each([["base64"], ["url"], ["form"], [CBC]])("unwraps a success under %j", async (outer) => {
    const got = await through(["code-content", outer], answer(paid));
    expect(outcomeOf(got)).toMatchObject({ status: 200, data: "a+b" });
  });

  it("is not tried under a signature", async () => {
    const got = await through(["code-content", "rsa-sign"], answer(denied));
    expect(got).toMatchObject({ status: 502, cause: "bad_signature" });
  });

  it("leaves nothing for fields to miss", async () => {
    const origin = answer(paid.replace('"a+b"', '{"pin":1,"id":2}'));
    const got = await through(["code-content", "base64"], origin, { fields: { drop: ["$.pin"] } });
    expect(outcomeOf(got).data).toEqual({ id: 2 });
  });

  it("gives the client a failure's words, but no success", async () => {
    const options = { format: ["code-content", "base64"] };
    expect(await open(jsonResponse('{"code":4011,"msg":"log in"}', 401), options)).toMatchObject({
      ok: false,
      code: 4011,
    });
    await expect(open(jsonResponse(paid), options)).rejects.toMatchObject({ code: "bad_request" });
  });
});

describe("a failure that was sent as 200 stays one though it does not open", () => {
  it.each([["code-content"], ["base64"], [tagged]])(
    "by Waxseal-Status, under %j",
    async (format) => {
      const origin = answer('{"why":"no"}', 200, { "waxseal-status": "403" });
      expect(await through(format, origin)).toMatchObject({ status: 403, cause: undefined });
    },
  );

  it("by an outer envelope", async () => {
    const origin = answer('{"code":409,"message":"taken","data":"?"}');
    const got = await through(["status-data", "base64", "code-data"], origin);
    expect(outcomeOf(got)).toMatchObject({ status: 409, message: "taken" });
  });
});

it("a step in code that throws refuses a success, and lets a plain failure through", async () => {
  const check = {
    seal: (bytes) => bytes,
    open(bytes, { headers }) {
      if (!headers.has("x-checked")) throw undefined;
      return bytes;
    },
  };
  async function statusFor(text, headers) {
    const policy = { version: 1, defaults: { originFormat: ["code-content", "check"] } };
    const origin = { fetch: () => jsonResponse(text, 200, headers) };
    const { status, cause } = await call(waxseal({ formats: { check }, policy, origin }));
    return [status, cause];
  }
  expect(await statusFor(paid, { "x-checked": "1" })).toEqual([200, null]);
  expect(await statusFor(paid)).toEqual([502, "bad_answer"]);
  expect(await statusFor(denied)).toEqual([401, null]);
});

describe("the log line has what a refused answer states, and no more of it", () => {
  const wechat = { keys: { origin: "DIGEST_PAY" } };
  it.each([
    ["rsa-json", answer('{"code":7001,"message":"hidden"}', 423), { status: 423, code: 7001 }],
    [tagged, answer(paid.replace("a+b", "hidden")), { status: 200, code: 200 }],
    [
      "rsa-base64-url",
      typed("text/plain", encodeURIComponent(btoa('{"code":9,"message":"hidden"}'))),
      { status: 200, code: 9 },
    ],
    [
      "wechatpay-v3",
      answer('{"code":"SIGN_ERROR","message":"hidden"}', 401),
      { status: 401, code: "SIGN_ERROR" },
    ],
    [
      "wechatpay-v2",
      typed(
        "text/xml",
        "<xml><return_code>FAIL</return_code><return_msg>hidden</return_msg></xml>",
      ),
      { status: 200, code: "FAIL" },
      wechat,
    ],
    [
      "alipay-v2",
      answer('{"error_response":{"code":"40002","sub_code":"isv.invalid-app-id","msg":"hidden"}}'),
      { status: 200, code: 40002, subCode: "isv.invalid-app-id" },
    ],
    ["rsa-json", answer('{"code":"a hidden sentence"}'), { status: 200 }],
    ["rsa-json", answer('{"code":{"pin":"hidden"}}'), { status: 200 }],
    ["jws-detached", answer('{"code":"hidden"}'), { status: 200 }],
    ["raw", typed("text/plain", "hidden", 201), { status: 201 }, { originType: "json" }],
  ])("under %j (%#)", async (format, origin, stated, settings = {}) => {
    const line = await logOf(edge, await through(format, origin, settings));
    expect(line.unverifiedAnswer).toEqual(stated);
    expect(JSON.stringify(line)).not.toContain("hidden");
  });
});
