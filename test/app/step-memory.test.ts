// With 3 of the budget's 8 MiB taken, each of these bodies can be read, but not made into more.
import { createHmac } from "node:crypto";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { waxseal } from "../../src/index.ts";
import { call, withFormat } from "../support/in-process.ts";
import { times } from "../support/times.ts";

beforeEach(() => void vi.spyOn(console, "error").mockImplementation(() => {}));
afterEach(() => vi.restoreAllMocks());

const SECRET = "a secret that both sides know";
const env = { MEMORY_BUDGET_MB: "8", SECRET, AES: "00".repeat(16) };
const aes = { secret: "AES", encoding: "hex" };
const keys = { sign: "SECRET", verify: "SECRET", originSign: "SECRET", origin: "SECRET" };
const defaults = {
  keys: { ...keys, encrypt: aes, originEncrypt: aes },
  timeoutMs: 100,
  maxBufferBytes: 3_500_000,
  trustCallers: true,
};

const json = (size) => ({ body: `{"a":"${"x".repeat(size)}"}` });
const text = (body, type = "text/plain") => ({ body, headers: { "content-type": type } });
const WIDE = { body: `{${times(30_000, (index) => `"k${index}":1`)}}` };
const wrapping = (success) => ({ wrap: { success } });
const signing = (over) => ({
  sign: { algorithm: "HS256", over, headers: { "X-Sign": "${signature}" } },
});

/** Sends a body as the request or as the answer. The other of the two is small. */
async function send(settings, { body, headers }, side) {
  const typed = { "content-type": "application/json", ...headers };
  const [request, answer] = side === "request" ? [body, "{}"] : ["{}", body];
  const small = { "content-type": "application/json" };
  const fetch = () => new Response(answer, { headers: side === "request" ? small : typed });
  const policy = { version: 1, defaults: { ...defaults, ...settings } };
  const init = { method: "POST", body: request, headers: side === "request" ? typed : small };
  const got = await call(waxseal({ policy, origin: { fetch } }), "/", { env, ...init });
  return got.cause ?? got.status;
}

/** Runs `work` while a response of this size waits for its caller. */
async function whileHolding(bytes, work) {
  const app = waxseal({ policy: withFormat("code-data") }).get("/", () => "x".repeat(bytes));
  const unread = await app.fetch(new Request("https://api.test/"), env);
  return work().finally(() => unread.body.cancel());
}

async function expectToNeedRoom(...sent) {
  expect(await whileHolding(3 * 2 ** 20, () => send(...sent))).toBe("overloaded");
  expect(await send(...sent)).toBe(200);
}

describe.each([
  ["originRequestFormat", "request"],
  ["format", "answer"],
])("sealing in %s", (setting, side) => {
  it.each([
    ["an escaped copy", "code-data", text("\u0001".repeat(900_000))],
    ["an encoded copy", ["hex", "hex", "hex"], json(1_200_000)],
    ["a form's fields", "form", WIDE],
    ["an escaped form", "form", { body: `{"a":"${"/".repeat(1_500_000)}"}` }],
    ["XML", "xml", { body: `{"${"n".repeat(30)}":[${times(90_000, () => 1)}]}` }, 8e6],
    ["a repeated member", wrapping(times(12, () => "${body.a}")), json(500_000)],
    ["an encoded body in a template", wrapping({ a: "${body|hex|hex|hex}" }), json(700_000)],
    ["a signed text that repeats the body", signing("${body}".repeat(12)), json(500_000)],
    ["sorted members", signing("${sorted}"), WIDE],
    ["a ciphertext", { encrypt: {} }, json(3e6)],
    ["a JWS", { jws: { algorithm: "HS256" } }, json(3e6)],
  ])("%s needs room", (_, format, sent, maxBufferBytes = defaults.maxBufferBytes) =>
    expectToNeedRoom({ [setting]: format, maxBufferBytes }, sent, side),
  );

  it("a signature over the body as it is needs none", async () => {
    const sending = () => send({ [setting]: signing("${body}") }, json(3e6), side);
    expect(await whileHolding(3 * 2 ** 20, sending)).toBe(200);
  });

  it("a body of 32 KiB never waits, whatever is made of it", async () => {
    const format = [wrapping(times(100, () => "${body.a}")), "hex"];
    const sending = () => send({ [setting]: format }, json(32 * 1024 - 8), side);
    expect(await whileHolding(8 * 2 ** 20, sending)).toBe(200);
  });

  it("a body of 100 KB uses the room that is set aside", async () => {
    const sending = () => send({ [setting]: "hex" }, json(100_000), side);
    expect(await whileHolding(8 * 2 ** 20, sending)).toBe(200);
  });

  it("what no isolate could hold is too large, even alone", async () => {
    const format = wrapping(times(50, () => "${body.a}"));
    expect(await send({ [setting]: format }, json(3e6), side)).toBe("too_large");
  });
});

describe.each([
  ["requestFormat", "request"],
  ["originFormat", "answer"],
])("opening in %s", (setting, side) => {
  const repeated = json(500_000);
  const mac = createHmac("sha256", SECRET).update(repeated.body.repeat(12)).digest("base64");

  it.each([
    ["a form's fields", "form", text(times(30_000, (index) => `k${index}=1`).join("&"))],
    ["XML's tree", "xml", text(`<xml>${"<a/>".repeat(30_000)}</xml>`, "application/xml")],
    ["a decoded copy", "base64", text(btoa(json(2_250_000).body))],
    [
      "a signed text that repeats the body",
      signing("${body}".repeat(12)),
      { ...repeated, headers: { "x-sign": mac } },
    ],
  ])("%s needs room", (_, format, sent) => expectToNeedRoom({ [setting]: format }, sent, side));
});

describe.each([
  ["requestFields", "request"],
  ["fields", "answer"],
])("%s", (setting, side) => {
  it("need room for longer names", () => {
    const rules = { rename: { "$[*].a": "n".repeat(100) } };
    return expectToNeedRoom(
      { [setting]: rules },
      { body: `[${times(60_000, () => '{"a":1}')}]` },
      side,
    );
  });
});

it("a conversion to UTF-8 needs room", () => {
  const euros = new Uint8Array(1_500_000).fill(0x80);
  const sent = text(euros, "text/plain; charset=windows-1250");
  return expectToNeedRoom({ originRequestFormat: "code-data" }, sent, "request");
});

describe("a member of the request that is repeated needs room", () => {
  const echoes = times(12, () => "${request.a}");
  const members = { echoes, sign: "${signature}" };

  it.each([
    ["in an envelope", { format: wrapping({ echoes, data: "${body}" }) }],
    ["beside a signature", { format: { sign: { algorithm: "HS256", members } } }],
    ["in respond", { respond: { body: echoes } }],
    ["toward the origin", { originRequestFormat: wrapping(echoes) }],
  ])("%s", (_, settings) => expectToNeedRoom(settings, json(500_000), "request"));

  it("and a failure that finds none still leaves", async () => {
    const format = { wrap: { success: echoes, failure: echoes } };
    const sending = () => send({ format }, json(500_000), "request");
    expect(await whileHolding(3 * 2 ** 20, sending)).toBe("overloaded");
  });
});
