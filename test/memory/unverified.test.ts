import { createHmac } from "node:crypto";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { JSON_HEADERS, MiB } from "../proxy/support.ts";
import { answer } from "../support/http.ts";
import { times } from "../support/times.ts";
import { until } from "../support/until.ts";
import { HEADER_SIGNATURE, jsonOf, SECRET, useGauge } from "./gauge.ts";
import { holdingOrigin } from "./holding.ts";

const timeoutMs = 110_000;
const keys = { sign: "SECRET", verify: "SECRET" };
const readsId = { headers: { request: { "X-Id": "${request.id}" } }, timeoutMs };
const filters = { requestFields: { drop: ["$.x"] }, timeoutMs };
const ROUTES = {
  reads: readsId,
  filters,
  impatient: { ...filters, timeoutMs: 500 },
  verifies: { requestFormat: HEADER_SIGNATURE, keys, timeoutMs },
  signs: { format: HEADER_SIGNATURE, keys, timeoutMs },
  everything: {
    ...filters,
    requestFormat: ["base64", HEADER_SIGNATURE],
    originRequestFormat: HEADER_SIGNATURE,
    format: { wrap: { success: { id: "${request.id}", size: "${body}" } } },
    keys: { ...keys, originSign: "SECRET" },
  },
};

function signatureOf(body) {
  const time = Math.floor(Date.now() / 1000);
  const mac = createHmac("sha256", SECRET).update(`${time}.`).update(body).digest("hex");
  return { "x-time": time, "x-sign": mac };
}

const post = (gauge, path, body, headers) =>
  gauge.ask(path, { method: "POST", body, headers: { ...JSON_HEADERS, ...headers } });

/** Sends the start of an upload. Without a Content-Length it goes in chunks. */
function start(gauge, path, bytes, headers) {
  const caller = gauge.begin(path, { method: "POST", headers: { ...JSON_HEADERS, ...headers } });
  caller.request.write(bytes);
  return caller;
}

function answering() {
  const origin = holdingOrigin();
  origin.release();
  return origin;
}

describe("under the default budget", () => {
  const gauge = useGauge(ROUTES);
  const SIX_MB = jsonOf(6e6);

  it.each(["reads", "filters"])(
    "a route that %s keeps half for uploads with no key",
    async (route) => {
      const origin = holdingOrigin();
      const path = gauge.path(route, origin);
      const answers = [];
      for (let count = 1; count <= 4; count++) {
        answers.push(post(gauge, path, SIX_MB));
        await until(() => expect(origin.taken).toBe(count));
      }
      const fifth = start(gauge, gauge.path("impatient", origin), jsonOf(64_000), {
        "content-length": 6e6,
      });
      expect((await fifth.response).headers["waxseal-error"]).toBe("overloaded");
      expect((await gauge.ask(gauge.path("signs", answer(SIX_MB)))).status).toBe(200);
      origin.release();
      expect((await Promise.all(answers)).map(({ text }) => text)).toEqual(
        times(4, () => "6000000"),
      );
    },
  );

  it("uploads leave that half once they are verified", async () => {
    const origin = holdingOrigin();
    const path = gauge.path("verifies", origin);
    const answers = Promise.all(times(8, () => post(gauge, path, SIX_MB, signatureOf(SIX_MB))));
    await until(() => expect(origin.taken).toBe(8));
    origin.release();
    expect((await answers).map(({ text }) => text)).toEqual(times(8, () => "6000000"));
  });

  it("uploads hold what they have sent, and not what they have declared", async () => {
    const before = await gauge.liveMB();
    const path = gauge.path("filters", answering());
    times(40, () => start(gauge, path, jsonOf(100_000), { "content-length": 8 * MiB }));
    await until(async () => expect(await gauge.liveMB()).toBeGreaterThan(before + 3.5));
    expect((await gauge.steadyMB()) - before).toBeLessThan(8);
    expect((await post(gauge, path, SIX_MB)).text).toBe("6000000");
  });

  it("half-sent uploads that do not all fit all finish", async () => {
    const before = await gauge.liveMB();
    const path = gauge.path("reads", answering());
    const callers = times(16, (index) =>
      start(gauge, path, SIX_MB.subarray(0, 3e6), index % 2 ? { "content-length": 6e6 } : {}),
    );
    await until(async () => expect(await gauge.liveMB()).toBeGreaterThan(before + 16));
    for (const { request } of callers) request.end(SIX_MB.subarray(3e6));
    const responses = await Promise.all(callers.map(({ response }) => response));
    expect(responses.map(({ statusCode }) => statusCode)).toEqual(times(16, () => 200));
  });

  it("uploads past maxBufferBytes give back what has gone on", async () => {
    let arrived = 0;
    const path = gauge.path("reads", (request) => request.once("data", () => arrived++).resume());
    for (let count = 1; count <= 6; count++) {
      start(gauge, path, jsonOf(9 * MiB));
      await until(() => expect(arrived).toBe(count));
    }
  });

  it("only the body that goes on is kept while the origin is awaited", async () => {
    const before = await gauge.liveMB();
    const origin = holdingOrigin();
    const body = Buffer.from(`{"x":"${"x".repeat(5e6)}","id":7}`).toString("base64");
    const answers = times(12, () =>
      post(gauge, gauge.path("everything", origin), body, signatureOf(body)),
    );
    await until(() => expect(origin.taken).toBe(12));
    expect((await gauge.liveMB()) - before).toBeLessThan(10);
    origin.release();
    for (const { text } of await Promise.all(answers)) expect(text).toBe('{"id":7,"size":8}');
  });
});

describe("while nothing is free", () => {
  const gauge = useGauge(ROUTES, { MEMORY_BUDGET_MB: 1 });
  const body = jsonOf(32 * 1024);

  it("a body of 32 KiB goes on, compressed or in chunks", async () => {
    // The large one takes the budget, and the small ones all that is set aside for their kind.
    const origin = holdingOrigin();
    const path = gauge.path("reads", origin);
    const held = [];
    for (const size of [60_000, 1e6]) {
      held.push(post(gauge, path, jsonOf(size)));
      await until(() => expect(origin.taken).toBe(held.length));
    }

    const free = gauge.path("filters", answering());
    const inflated = await post(gauge, free, gzipSync(body), { "content-encoding": "gzip" });
    expect(inflated.text).toBe(`${body.length}`);
    const chunked = start(gauge, free, body);
    chunked.request.end();
    expect((await chunked.response).statusCode).toBe(200);
    origin.release();
    await Promise.all(held);
  });
});
