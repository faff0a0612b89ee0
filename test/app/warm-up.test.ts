import { expect, it } from "vitest";
import { warmUp } from "../../src/app/warm-up.ts";

it("the request that is served at start-up goes through all of its steps", async () => {
  const { status, headers } = await warmUp();
  const signed = ["cache-control", "content-type"].map((name) => headers.get(name));
  expect([status, ...signed]).toEqual([200, "no-store", "text/plain; charset=utf-8"]);

  // It is a HEAD, so the body shows only in its length: at least the signed envelope in Base64.
  const envelope = { code: 200, data: { a: 1, b: ["c"] }, at: 1e9, sign: "=".repeat(44) };
  const least = btoa(JSON.stringify(envelope)).length;
  expect(Number(headers.get("content-length"))).toBeGreaterThanOrEqual(least);
});
