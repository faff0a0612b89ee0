// A step in code that says that it signs.
import { createHmac } from "node:crypto";
import { describe, expect, it } from "vitest";
import { open } from "../../src/client/index.ts";
import { type CodeStep, waxseal } from "../../src/index.ts";
import { call, jsonResponse } from "../support/in-process.ts";

const env = { MAC_KEY: crypto.randomUUID(), SHARED: crypto.randomUUID() };
const macOf = (body, key = env.MAC_KEY) => createHmac("sha256", key).update(body).digest("hex");

const mac: CodeStep<typeof env> = {
  signs: true,
  seal(body, input) {
    input.headers.set("x-mac", macOf(body, input.env.MAC_KEY));
    return body;
  },
  open(body, input) {
    if (input.headers.get("x-mac") !== macOf(body, input.env.MAC_KEY)) throw new Error("forged");
    return body;
  },
};

const appWith = (defaults, answer = () => jsonResponse("[1]"), step = mac) =>
  waxseal({ formats: { mac: step }, policy: { version: 1, defaults }, origin: { fetch: answer } });
const post = (app, body, headers) =>
  call(app, "/", { env, method: "POST", body, headers: { "x-mac": macOf("[1]"), ...headers } });

describe("in requestFormat", () => {
  it("lets a route sign toward its origin, for callers that it verifies", async () => {
    const defaults = {
      requestFormat: "mac",
      originRequestFormat: "github-webhook",
      keys: { originSign: "SHARED" },
    };
    expect(() => appWith(defaults, undefined, { ...mac, signs: false })).toThrow(/trustCallers/);
    const genuine = await post(appWith(defaults), "[1]");
    expect([genuine.status, genuine.headers.get("cache-control")]).toEqual([200, "private"]);
    const forged = await post(appWith(defaults), "[2]");
    expect([forged.status, forged.cause]).toEqual([401, "bad_signature"]);
  });

  it("leaves ${signer} to a signature inside it", async () => {
    const inner = {
      sign: { algorithm: "HS256", encoding: ["hex"], headers: { S: "${signature}" } },
    };
    const defaults = {
      requestFormat: [inner, "mac"],
      keys: { verify: { secret: "SHARED", id: "acme" } },
      headers: { response: { "X-Signer": "${signer}" } },
    };
    const { headers } = await post(appWith(defaults), "[1]", { s: macOf("[1]", env.SHARED) });
    expect(headers.get("x-signer")).toBe("acme");
  });

  it("signs the time of an envelope inside it", async () => {
    const wrap = { success: { at: "${timestamp}", data: "${body}" } };
    const app = appWith({ requestFormat: [{ wrap }, "mac"] });
    const causeAt = async (at) => {
      const body = JSON.stringify({ at, data: 1 });
      return (await post(app, body, { "x-mac": macOf(body) })).cause;
    };
    const now = Math.floor(Date.now() / 1000);
    expect([await causeAt(now), await causeAt(now - 3600)]).toEqual([null, "stale_message"]);
  });
});

it("in originRequestFormat, needs callers to be verified or trusted", () => {
  expect(() => appWith({ originRequestFormat: "mac" })).toThrow(/trustCallers/);
});

it.for([200, 404])("in originFormat, refuses a %i that does not verify", async (status) => {
  const ask = (body) =>
    call(
      appWith({ originFormat: "mac" }, () => jsonResponse(body, status, { "x-mac": macOf("[1]") })),
      "/",
      { env },
    );
  expect((await ask("[1]")).status).toBe(status);
  const forged = await ask("[2]");
  expect([forged.status, forged.cause]).toEqual([502, "bad_signature"]);
});

describe("in format", () => {
  it("makes a reply that is not stored, and whose signature a page can read", async () => {
    const answer = () => jsonResponse("[1]", 200, { "access-control-allow-origin": "*" });
    const init = { env, headers: { origin: "https://page.test" } };
    const { headers } = await call(appWith({ format: "mac" }, answer), "/", init);
    expect(headers.get("x-mac")).toBe(macOf("[1]"));
    expect(headers.get("cache-control")).toContain("no-store");
    expect(headers.get("access-control-expose-headers")).toContain("x-mac");
  });

  it("is not dropped for the envelope of an outer app", async () => {
    const inner = appWith({ format: "mac" });
    const outer = waxseal({
      policy: { version: 1, defaults: { format: "code-data" } },
      origin: inner,
    });
    const { text, headers } = await call(outer, "/", { env });
    expect([text, headers.get("x-mac")]).toEqual(["[1]", macOf("[1]")]);
  });

  it("has the client reject a failure that does not verify", async () => {
    const format = { ...mac, open: (body, input) => mac.open(body, { ...input, env }) };
    const opened = (body) => open(jsonResponse(body, 404, { "x-mac": macOf("[1]") }), { format });
    expect((await opened("[1]")).status).toBe(404);
    await expect(opened("[2]")).rejects.toMatchObject({ code: "bad_signature" });
  });
});
