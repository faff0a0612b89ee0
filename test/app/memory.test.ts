import fc from "fast-check";
import { expect, it } from "vitest";
import { utf8 } from "../../src/bytes/bytes.ts";
import { Body } from "../../src/http/body.ts";
import { StreamSource } from "../../src/http/source.ts";
import { waxseal } from "../../src/index.ts";
import { call, jsonResponse, withFormat } from "../support/in-process.ts";

it.each([0, 3, 5000, 100_000_000])("an app's body is whole, though it claims %i", async (claim) => {
  const env = { SECRET: "a shared secret" };
  const format = { sign: { algorithm: "HS256", headers: { "X-Sign": "${signature}" } } };
  const policy = withFormat(format, { keys: { sign: "SECRET" } });
  const through = async (headers) => {
    const origin = { fetch: () => jsonResponse("[1,2,3,4]", 200, headers) };
    const got = await call(waxseal({ policy, origin }), "/", { env });
    return [got.text, got.headers.get("x-sign")];
  };
  const [text, signature] = await through({ "content-length": `${claim}` });
  expect([text, signature]).toEqual(["[1,2,3,4]", (await through({}))[1]]);
});

it("a handler's data counts until it has been read", async () => {
  const env = { MEMORY_BUDGET_MB: "1" };
  const app = waxseal({ policy: withFormat("code-data") })
    .get("/large", () => "x".repeat(600_000))
    .get("/small", () => "x".repeat(100_000));
  const unread = await app.fetch(new Request("https://api.test/large"), env);
  expect(await call(app, "/large", { env })).toMatchObject({ status: 503, cause: "overloaded" });
  expect((await call(app, "/small", { env })).status).toBe(200);
  expect((await unread.json()).data).toHaveLength(600_000);
  expect((await call(app, "/large", { env })).status).toBe(200);
});

it("a body that comes a byte at a time is not kept as a chunk for each", async () => {
  const text = "0123456789".repeat(500);
  const stream = ReadableStream.from([...text].map(utf8));
  const body = Body.from(new StreamSource(stream, { timeoutMs: 30_000 }));
  await body.prefetch();
  expect(body.buffered.length).toBeLessThan(300);
  expect(body.bufferedBytes()).toEqual(utf8(text));
});

it("no mix of large bodies deadlocks or changes under a small budget", async () => {
  const sign = { sign: { algorithm: "HS256", headers: { "X-Sign": "${signature}" } } };
  const routes = [
    { format: "code-data" },
    { format: sign },
    { format: ["code-data", "hex", sign] },
    { format: sign, requestFields: { drop: ["$.x"] } },
    { format: "code-data", originRequestFormat: sign, trustCallers: true },
  ].map((settings, index) => ({ match: `/${index}`, ...settings }));
  const defaults = { keys: { sign: "SECRET", originSign: "SECRET" } };
  // It answers with the request's body, in parts that let other requests run in between. Those that
  // wait for memory do so on timers, so only a timer gives them a turn. Its length does not matter.
  async function* slowly(bytes) {
    for (let at = 0; at < bytes.length; at += 200_000) {
      await scheduler.wait(1);
      yield bytes.slice(at, at + 200_000);
    }
  }
  const fetch = async (request) => jsonResponse(ReadableStream.from(slowly(await request.bytes())));
  const app = waxseal({ policy: { version: 1, defaults, routes }, origin: { fetch } });
  const ask = async ([route, size], MEMORY_BUDGET_MB) => {
    const env = { SECRET: "a shared secret", MEMORY_BUDGET_MB };
    const body = `["${"x".repeat(size)}"]`;
    const { status, text } = await call(app, `/${route}`, { env, method: "POST", body });
    return [status, text.length, text.slice(0, 40), text.slice(-10)];
  };

  const request = fc.tuple(fc.nat(routes.length - 1), fc.constantFrom(9, 5e4, 3e5, 1e6, 15e5));
  const requests = fc.array(request, { minLength: 6, maxLength: 12 });
  const property = fc.asyncProperty(requests, fc.constantFrom(0.5, 2, 6), async (all, budget) => {
    const unhindered = await Promise.all(all.map((each) => ask(each, 1000)));
    expect(unhindered.map(([status]) => status)).toEqual(all.map(() => 200));
    expect(await Promise.all(all.map((each) => ask(each, budget)))).toEqual(unhindered);
  });
  await fc.assert(property, { seed: 12, numRuns: 8, endOnFailure: true });
});

it("256 answers may wait for memory, and the next is refused at once", async () => {
  const env = { MEMORY_BUDGET_MB: "1" };
  const origin = { fetch: () => new Response("x".repeat(200_000)) };
  const app = waxseal({ policy: withFormat("code-data"), origin });
  app.get("/large", () => "x".repeat(1_000_000));
  const unread = await app.fetch(new Request("https://api.test/large"), env);
  const statuses = Array.from({ length: 257 }, async () => (await call(app, "/", { env })).status);
  expect(await Promise.race(statuses)).toBe(503);
  await unread.body.cancel();
  expect((await Promise.all(statuses)).filter((status) => status === 200)).toHaveLength(256);
});
