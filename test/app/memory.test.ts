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
