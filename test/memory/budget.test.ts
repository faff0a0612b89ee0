import { createHmac } from "node:crypto";
import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { byHand, JSON_HEADERS, MiB } from "../proxy/support.ts";
import { holdClock } from "../support/clock.ts";
import { answer } from "../support/http.ts";
import { times } from "../support/times.ts";
import { until } from "../support/until.ts";
import { HEADER_SIGNATURE, jsonOf, SECRET, useGauge } from "./gauge.ts";

// Origins stand still while memory is measured, which on a busy machine can outlast the default.
const timeoutMs = 110_000;
const signed = { format: HEADER_SIGNATURE, keys: { sign: "SECRET" }, timeoutMs };
const ROUTES = {
  wrapped: { format: "code-data", timeoutMs },
  signed,
  both: { ...signed, format: ["code-data", HEADER_SIGNATURE] },
  hex: { ...signed, format: ["hex", HEADER_SIGNATURE], maxBufferBytes: 12 * MiB },
  reshaped: { ...signed, reshape: { $: ["${value}"] } },
  streamed: { format: "hex", timeoutMs },
  impatient: { ...signed, timeoutMs: 500 },
};
const [ONE_MB, SIX_MB] = [jsonOf(1e6), jsonOf(6e6)];

/** An origin that keeps back the last byte of each answer until `finish` is called. */
function unfinished(body, framing = "chunks") {
  const { promise, resolve } = Promise.withResolvers();
  const length = framing === "chunks" ? {} : { "content-length": body.length };
  const listener = (_, response) => {
    listener.calls++;
    response.writeHead(200, { ...JSON_HEADERS, ...length });
    response.write(body.subarray(0, -1), () => listener.written++);
    promise.then(() => response.end(body.subarray(-1)));
  };
  return Object.assign(listener, { calls: 0, written: 0, finish: resolve });
}

const chunked = (body) => (_, response) => {
  response.writeHead(200, JSON_HEADERS).write(body);
  response.end();
};

/** Reads a response without keeping it, and tells whether it is whole and its signature holds. */
async function verifies(response) {
  const mac = createHmac("sha256", SECRET).update(`${response.headers["x-time"]}.`);
  for await (const chunk of response) mac.update(chunk);
  return response.statusCode === 200 && mac.digest("hex") === response.headers["x-sign"];
}

describe("under the default budget", () => {
  const gauge = useGauge(ROUTES);
  const start = (path) => {
    const { request, response } = gauge.begin(path);
    request.end();
    return response;
  };

  async function expectSmallOnesToFlow() {
    for (const size of [1000, 100_000])
      for (const origin of [answer(jsonOf(size)), chunked(jsonOf(size))])
        expect(await verifies(await start(gauge.path("signed", origin)))).toBe(true);
  }

  it.each(["chunks", "a length"])(
    "200 slow answers of 1 MB with %s all arrive",
    async (framing) => {
      const origin = unfinished(ONE_MB, framing);
      const path = gauge.path("wrapped", origin);
      const { bytes: wrapped } = await gauge.ask(gauge.path("wrapped", answer(ONE_MB)));
      expect(wrapped.includes(ONE_MB)).toBe(true);
      const answers = times(200, async () => {
        let read = 0;
        for await (const chunk of await start(path)) {
          if (!chunk.equals(wrapped.subarray(read, read + chunk.length))) return false;
          read += chunk.length;
        }
        return read === wrapped.length;
      });
      await until(() => expect(origin.calls).toBe(200));
      expect(await gauge.steadyMB()).toBeLessThan(100);
      await expectSmallOnesToFlow();
      origin.finish();
      expect(await Promise.all(answers)).not.toContain(false);
    },
  );

  it.each([
    ["signed", "a length"],
    ["signed", "chunks"],
    ["both", "chunks"],
    ["reshaped", "a length"],
  ])("30 answers of 6 MB, %s and with %s, take turns", async (route, framing) => {
    const origin = unfinished(SIX_MB, framing);
    const path = gauge.path(route, origin);
    const answers = Promise.all(times(30, () => start(path).then(verifies)));
    await until(() => expect(origin.calls).toBe(30));
    expect(await gauge.steadyMB()).toBeLessThan(100);
    await expectSmallOnesToFlow();
    origin.finish();
    expect(await gauge.peakMB(answers)).toBeLessThan(100);
    expect(await answers).not.toContain(false);
  });

  it.each(["signed", "hex"])("30 %s answers of 6 MB wait for slow readers", async (route) => {
    const path = gauge.path(route, answer(SIX_MB));
    const responses = times(30, () => start(path));
    await Promise.race(responses);
    expect(await gauge.steadyMB()).toBeLessThan(100);
    await expectSmallOnesToFlow();
    expect(await Promise.all(responses.map((each) => each.then(verifies)))).not.toContain(false);
  });

  it("100 streams whose callers do not read stay within it", async () => {
    const path = gauge.path("streamed", answer(SIX_MB, 200, { "content-type": "image/png" }));
    await Promise.all(times(100, () => start(path)));
    expect(await gauge.steadyMB()).toBeLessThan(100);
    await expectSmallOnesToFlow();
  });

  it("requests that the runtime drops give their share back", async () => {
    // Now, since the runtime may still have a dropped request's body just after it has answered.
    const before = await gauge.liveMB();
    const [origin, drop] = [unfinished(SIX_MB, "a length"), Promise.withResolvers()];
    const path = gauge.path("signed", origin);
    const gate = gauge.path("gate", (_, response) => drop.promise.then(() => response.end()));
    const dropped = times(12, () => gauge.ask(path, { headers: { "x-drop-after": gate } }));
    await until(() => expect(origin.calls).toBe(12));
    // Nine of them fit and are read, and the others wait.
    await until(() => expect(origin.written).toBeGreaterThanOrEqual(9));
    await until(async () => expect(await gauge.steadyMB()).toBeGreaterThan(48));
    drop.resolve();
    await Promise.all(dropped);
    await gauge.expectWholeBudget(before);
    expect(await gauge.liveMB()).toBeLessThan(15);
  });
});

describe("under a budget of 4 MB", () => {
  const gauge = useGauge(ROUTES, { MEMORY_BUDGET_MB: "4" });

  /** Takes the whole budget, until the function that it gives is called. */
  async function fillBudget() {
    const before = await gauge.liveMB();
    const origin = unfinished(SIX_MB, "a length");
    const asking = gauge.ask(gauge.path("signed", origin));
    await until(async () => expect(await gauge.liveMB()).toBeGreaterThan(before + 5));
    return async () => {
      origin.finish();
      expect((await asking).status).toBe(200);
    };
  }

  it.each(["signed", "both"])("bodies larger than it go one by one, %s", async (route) => {
    const paths = [answer(SIX_MB), chunked(SIX_MB)].map((origin) => gauge.path(route, origin));
    const answers = await Promise.all(times(8, (index) => gauge.ask(paths[index % 2])));
    expect(answers.map(({ status }) => status)).toEqual(times(8, () => 200));
  });

  it("a body that finds no room in time is 503, in the route's format", async () => {
    const finish = await fillBudget();
    // The same timeoutMs bounds the wait for the origin, which must not be the one to run out.
    const clock = await holdClock(gauge.url);
    const origin = byHand();
    const asking = gauge.ask(gauge.path("impatient", origin));
    answer(ONE_MB)(undefined, await origin.response);
    await clock.advanceUntil(asking);
    await clock.release();
    const { status, cause, headers } = await asking;
    expect([status, cause, headers["retry-after"]]).toEqual([503, "overloaded", "1"]);
    expect(headers["x-sign"]).toMatch(/^[0-9a-f]{64}$/);
    await finish();
  });

  it("JSON leaves its hold early, and arrives the same", async () => {
    const path = gauge.path("wrapped", answer(ONE_MB));
    const held = await gauge.ask(path);
    const finish = await fillBudget();
    const streamed = await gauge.ask(path);
    await finish();
    expect(streamed.bytes.equals(held.bytes)).toBe(true);
    const lengths = [held, streamed].map(({ headers }) => headers["content-length"]);
    expect(lengths).toEqual([`${held.bytes.length}`, undefined]);
  });

  it.each([
    ["text that starts as JSON", "text/plain", `${ONE_MB} and more`],
    ["what starts as an envelope", "application/json", `{"code":1,"data":${ONE_MB},"total":2}`],
  ])("%s waits for its hold, which decides how it is wrapped", async (_, type, body) => {
    const respond = answer(body, 200, { "content-type": type });
    const alone = await gauge.ask(gauge.path("wrapped", respond));
    const finish = await fillBudget();
    const origin = byHand();
    const asking = gauge.ask(gauge.path("wrapped", origin));
    respond(undefined, await origin.response);
    // Plain JSON that came later has given up its wait, so this body would have done so by now.
    const later = await gauge.ask(gauge.path("wrapped", answer(ONE_MB)));
    expect([later.status, later.headers["content-length"]]).toEqual([200, undefined]);
    await finish();
    expect((await asking).bytes.equals(alone.bytes)).toBe(true);
  });

  it("a caller that stops reading is cut off only once another request waits", async () => {
    const clock = await holdClock(gauge.url);
    const { request, response } = gauge.begin(gauge.path("impatient", answer(jsonOf(8 * MiB))));
    request.end();
    const stalled = await response;
    for (let step = 0; step < 12; step++) await clock.advance(100);
    expect(await gauge.liveMB()).toBeGreaterThan(8);
    await clock.release();
    expect((await gauge.ask(gauge.path("signed", answer(SIX_MB)))).status).toBe(200);
    await once(stalled.resume(), "close").catch(() => {});
    expect(stalled.complete).toBe(false);
  });
});
