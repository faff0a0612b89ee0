import { expect, it } from "vitest";
import { warmUp } from "../../src/app/warm-up.ts";

it("the request that is served at start-up goes through all of its steps", async () => {
  const { status, headers } = await warmUp();
  const signed = ["cache-control", "content-type"].map((name) => headers.get(name));
  expect([status, ...signed]).toEqual([200, "no-store", "text/plain; charset=utf-8"]);
});
