import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { waxseal } from "../../src/index.ts";
import { call } from "../support/in-process.ts";

beforeEach(() => void vi.useFakeTimers({ toFake: ["Date", "setTimeout", "clearTimeout"] }));
afterEach(() => void vi.useRealTimers());

const PART = new TextEncoder().encode("0123456789");

/** A body of 30 parts. The clock moves on by `pauseMs(index)` before each. */
function slowBody(pauseMs) {
  let index = 0;
  const pull = async (to) => {
    await vi.advanceTimersByTimeAsync(pauseMs(index));
    if (index++ < 30) to.enqueue(PART);
    else to.close();
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
}

const counter = { fetch: async (...sent) => Response.json(await sizeOf(new Request(...sent))) };
const sizeOf = async (request) => (await request.arrayBuffer()).byteLength;
const readsId = { headers: { request: { "X-Id": "${request.id}" } } };

describe.each([
  ["an origin app", { origin: counter }, {}],
  ["a service binding", {}, { origin: { service: "API" } }],
])("an upload to %s", (_, options, destination) => {
  function upload(settings, pauseMs, hasHandler) {
    const defaults = { timeoutMs: 1000, ...destination, ...settings };
    const app = waxseal({ ...options, policy: { version: 1, defaults } });
    if (hasHandler) app.all("*", () => {});
    const headers = { "content-type": "application/json" };
    const body = slowBody(pauseMs);
    return call(app, "/", { method: "POST", headers, body, env: { API: counter } });
  }

  describe.each([
    ["passed through", {}],
    ["read for a member", readsId],
    ["read for a member, and past maxBufferBytes", { ...readsId, maxBufferBytes: 25 }],
  ])("%s", (_, settings) => {
    it.each([false, true])("outlasts timeoutMs, with middleware: %s", async (hasHandler) => {
      const got = await upload(settings, () => 200, hasHandler);
      expect([got.status, got.text]).toEqual([200, "300"]);
    });
  });

  it("times out at a pause of timeoutMs", async () => {
    const got = await upload({}, (index) => (index === 10 ? 1100 : 200));
    expect([got.status, got.cause]).toEqual([504, "origin_timeout"]);
  });
});

describe("an origin app", () => {
  const post = (fetch, headers) =>
    call(waxseal({ origin: { fetch } }), "/", { method: "POST", body: "four", headers });

  it("gets the whole of a body whose Content-Length is stale", async () => {
    for (const stale of ["2", "9"])
      expect((await post(counter.fetch, { "content-length": stale })).text).toBe("4");
  });

  it("can read an upload into its own buffer, to the end", async () => {
    const got = await post(async ({ body }) => {
      const reader = body.getReader({ mode: "byob" });
      const sizes = [];
      for (;;) {
        const { done, value } = await reader.read(new Uint8Array(3));
        if (done) return Response.json(sizes);
        sizes.push(value.length);
      }
    });
    expect(got.text).toBe("[3,1]");
  });
});
