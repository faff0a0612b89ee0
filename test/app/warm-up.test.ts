import { expect, it } from "vitest";
import { warmUp } from "../../src/app/warm-up.ts";

it("the request that is served at start-up goes all the way through its envelope", async () => {
  const { status, headers } = await warmUp();
  const wrapped = '{"code":200,"message":"success","data":{"a":1,"b":["c"]}}';
  expect([status, headers.get("content-length")]).toEqual([200, `${wrapped.length}`]);
});
