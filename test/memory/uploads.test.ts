import { createHmac } from "node:crypto";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { MiB } from "../proxy/support.ts";
import { answer } from "../support/http.ts";
import { times } from "../support/times.ts";
import { until } from "../support/until.ts";
import { HEADER_SIGNATURE, jsonOf, SECRET, useGauge } from "./gauge.ts";

const keys = { sign: "SECRET", verify: "SECRET" };
const ROUTES = {
  header: { requestFormat: HEADER_SIGNATURE, keys },
  impatient: { requestFormat: HEADER_SIGNATURE, keys, timeoutMs: 500 },
  member: { requestFormat: { sign: { algorithm: "HS256", members: { s: "${signature}" } } }, keys },
  jws: {
    requestFormat: {
      jws: { algorithm: "HS256", header: "X-Jws", protected: { iat: "${timestamp}" } },
    },
    keys,
  },
  "reads-members": { headers: { request: { "X-Id": "${request.id}" } } },
  seals: {
    originRequestFormat: HEADER_SIGNATURE,
    keys: { originSign: "SECRET" },
    trustCallers: true,
  },
  "opens-and-seals": {
    requestFormat: HEADER_SIGNATURE,
    originRequestFormat: HEADER_SIGNATURE,
    keys: { ...keys, originSign: "SECRET" },
  },
  signed: { format: HEADER_SIGNATURE, keys },
};
const SIX_MB = jsonOf(6e6);

function headersFor(body, ageSeconds = 0) {
  const time = Math.floor(Date.now() / 1000) - ageSeconds;
  const mac = createHmac("sha256", SECRET).update(`${time}.`).update(body).digest("hex");
  return { "x-time": time, "x-sign": mac };
}

const detachedJws = (head) => ({ "x-jws": `${Buffer.from(head).toString("base64url")}..AAAA` });

/** An origin that answers with the number of bytes that it got. */
function counting() {
  const listener = async (request, response) => {
    listener.calls++;
    let size = 0;
    for await (const chunk of request) size += chunk.length;
    response.end(`${size}`);
  };
  return Object.assign(listener, { calls: 0 });
}

const upload = (gauge, path, body) =>
  gauge.ask(path, { method: "POST", body, headers: headersFor(body) });

/** Sends the start of an upload, and no more. */
function stall(gauge, path, start, headers) {
  const caller = gauge.begin(path, { method: "POST", headers });
  caller.request.write(start);
  return caller;
}

describe("under the default budget", () => {
  const gauge = useGauge(ROUTES);

  it.each([
    ["no signature", "header", {}, "bad_signature"],
    ["no time", "header", { "x-sign": "00" }, "bad_signature"],
    ["a stale time", "header", headersFor(SIX_MB, 3600), "stale_message"],
    ["no JWS", "jws", {}, "bad_signature"],
    ["a damaged JWS", "jws", detachedJws("{"), "bad_signature"],
    ["a stale JWS", "jws", detachedJws('{"alg":"HS256","iat":1700000000}'), "stale_message"],
  ])("an upload with %s is refused before its body has come", async (_, route, headers, cause) => {
    const path = gauge.path(route, counting());
    const got = await stall(gauge, path, "[", { ...headers, "content-length": 6e6 }).response;
    expect([got.statusCode, got.headers["waxseal-error"]]).toEqual([401, cause]);
  });

  it.each([
    ["chunks", {}],
    ["a length", { "content-length": 8 * MiB }],
  ])("20 unfinished uploads with %s get half of it", async (_, headers) => {
    const before = await gauge.liveMB();
    const path = gauge.path("member", counting());
    times(20, () => stall(gauge, path, SIX_MB, headers));
    await until(async () => expect(await gauge.liveMB()).toBeGreaterThan(before + 12));
    expect((await gauge.steadyMB()) - before).toBeLessThan(32);

    const [small, large] = await Promise.all([
      upload(gauge, gauge.path("header", counting()), jsonOf(100_000)),
      gauge.ask(gauge.path("signed", answer(SIX_MB))),
    ]);
    expect([small.text, large.status]).toEqual(["100000", 200]);
  });

  const inflating = jsonOf(8e6);
  const params = { [constants.BROTLI_PARAM_LGWIN]: 24, [constants.BROTLI_PARAM_QUALITY]: 4 };
  it.each([
    ["gzip", gzipSync(inflating)],
    ["br", brotliCompressSync(inflating, { params })],
  ])(
    "20 short uploads of %s that inflate to 8 MB hold nothing until they end",
    async (coding, bytes) => {
      const before = await gauge.liveMB();
      const path = gauge.path("member", counting());
      const headers = { "content-encoding": coding };
      const callers = times(20, () => stall(gauge, path, bytes.subarray(0, -1), headers));
      expect((await gauge.steadyMB()) - before).toBeLessThan(5);
      const legitimate = await upload(gauge, gauge.path("header", counting()), SIX_MB);
      expect(legitimate.text).toBe("6000000");

      for (const { request } of callers) request.end(bytes.subarray(-1));
      const responses = Promise.all(callers.map(({ response }) => response));
      expect(await gauge.peakMB(responses)).toBeLessThan(100);
      expect((await responses).map(({ statusCode }) => statusCode)).toEqual(times(20, () => 401));
    },
  );

  const reading = ["header", "reads-members", "seals", "opens-and-seals"];
  it.each(reading)("20 uploads of 6 MB all reach the origin, on the route %s", async (route) => {
    const path = gauge.path(route, counting());
    const answers = Promise.all(times(20, () => upload(gauge, path, SIX_MB)));
    expect(await gauge.peakMB(answers)).toBeLessThan(100);
    expect((await answers).map(({ text }) => text)).toEqual(times(20, () => "6000000"));
    await gauge.expectWholeBudget();
  });
});

describe("under a budget of 4 MB", () => {
  const gauge = useGauge(ROUTES, { MEMORY_BUDGET_MB: 4 });

  it("an upload that is alone may be as large as maxBufferBytes", async () => {
    const got = await upload(gauge, gauge.path("header", counting()), jsonOf(8 * MiB));
    expect(got.text).toBe(`${8 * MiB}`);
  });

  it("one that finds no room gets 503, and the origin is not called", async () => {
    const origin = counting();
    const before = await gauge.liveMB();
    stall(gauge, gauge.path("member", origin), SIX_MB, {});
    await until(async () => expect(await gauge.liveMB()).toBeGreaterThan(before + 5));

    const headers = { ...headersFor(SIX_MB), "content-length": SIX_MB.length };
    const start = SIX_MB.subarray(0, 64 * 1024);
    const got = await stall(gauge, gauge.path("impatient", origin), start, headers).response;
    expect([got.statusCode, got.headers["waxseal-error"]]).toEqual([503, "overloaded"]);
    expect([got.headers["retry-after"], origin.calls]).toEqual(["1", 0]);
  });
});
