import { once } from "node:events";
import { Agent } from "node:http";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, it, vi } from "vitest";
import { cutAfter, JSON_HEADERS } from "../proxy/support.ts";
import { answer } from "../support/http.ts";
import { times } from "../support/times.ts";
import { HEADER_SIGNATURE, jsonOf, useGauge } from "./gauge.ts";

const keys = { sign: "SECRET", verify: "SECRET" };
const requestFormat = { wrap: { success: { data: "${body}" } } };
const gauge = useGauge({
  raw: {},
  wrapped: { format: "code-data" },
  impatient: { format: "code-data", timeoutMs: 200 },
  patient: { format: "code-data", timeoutMs: 2000 },
  signed: { format: HEADER_SIGNATURE, keys, maxBufferBytes: 2e6 },
  opened: { requestFormat },
  "opened-impatient": { requestFormat, timeoutMs: 200 },
});

const [HELD, LONG] = [jsonOf(900_000), jsonOf(3e6)];
const coded = (coding, bytes) => answer(bytes, 200, { "content-encoding": coding });
const stall = (bytes) => (_, response) => response.writeHead(200, JSON_HEADERS).write(bytes);
const silence = () => {};

/** One request, which gives its status, or "cut" if its response did not end properly. */
function asking(route, origin, options) {
  const path = gauge.path(route, origin);
  return async () => {
    const { status, complete } = await gauge.ask(path, options);
    return complete ? status : "cut";
  };
}

/** One request, whose caller resets its connection once `when` is over. */
function leaving(route, origin, when, { body, ...options } = {}) {
  return async () => {
    const called = Promise.withResolvers();
    const path = gauge.path(route, (request, response) => {
      origin(request, response);
      called.resolve(response);
    });
    const caller = gauge.begin(path, options);
    if (body) caller.request.write(body);
    else caller.request.end();
    await once(caller.request, "socket");
    await when({ ...caller, called: called.promise });
    caller.request.socket.resetAndDestroy();
    return "left";
  };
}

/** Waits until what was written to `message` has left, and the Worker has served a later request. */
async function delivered(message) {
  await new Promise((sent) => message.write("", sent));
  await gauge.ask("/_waxseal/health");
}
const uploading = ({ request }) => delivered(request);
const forwarded = ({ called }) => called;
const holding = async ({ called }) => delivered(await called);
const answered = ({ response }) => response;
const post = (body, headers) => ({ method: "POST", body, headers });

const ENDINGS = {
  "a success": [200, asking("wrapped", answer(HELD))],
  "a streamed success": [200, asking("wrapped", answer(LONG))],
  "a HEAD": [200, asking("wrapped", answer(LONG), { method: "HEAD" })],
  "a failure with a long body": [500, asking("wrapped", answer(LONG, 500))],
  "a cut in the hold": [502, asking("wrapped", cutAfter(HELD))],
  "a cut past the hold": ["cut", asking("wrapped", cutAfter(LONG))],
  "a cut in a file": ["cut", asking("raw", cutAfter(LONG))],
  "a stall in the hold": [504, asking("impatient", stall(HELD))],
  "a stall past the hold": ["cut", asking("patient", stall(LONG))],
  "no headers": [504, asking("impatient", silence, post(HELD))],
  "a reset": [502, asking("wrapped", ({ socket }) => socket.resetAndDestroy())],
  "bad JSON in the hold": [502, asking("wrapped", answer(`${HELD}]`))],
  "bad JSON past the hold": ["cut", asking("wrapped", answer(`${LONG}]`))],
  "a body past maxBufferBytes": [502, asking("signed", stall(LONG))],
  "cut gzip": [502, asking("wrapped", coded("gzip", gzipSync(HELD).subarray(0, -9)))],
  "cut deflate": [502, asking("wrapped", coded("deflate", deflateSync(HELD).subarray(0, -9)))],
  "deflate past maxBufferBytes": [502, asking("signed", coded("deflate", deflateSync(LONG)))],
  "a refused upload": [400, asking("opened", silence, post(HELD))],
  "a refused compressed upload": [
    400,
    asking("opened", silence, post(brotliCompressSync(HELD), { "content-encoding": "br" })),
  ],
  "a stalled upload": ["left", leaving("opened-impatient", silence, answered, post(HELD))],
  "a caller that leaves its upload": ["left", leaving("opened", silence, uploading, post(HELD))],
  "a caller that leaves a forwarded upload": [
    "left",
    leaving("raw", silence, forwarded, post(HELD)),
  ],
  "a caller that leaves before the headers": ["left", leaving("wrapped", silence, forwarded)],
  "a caller that leaves in the hold": ["left", leaving("wrapped", stall(HELD), holding)],
  "a caller that leaves a stream": ["left", leaving("wrapped", stall(LONG), answered)],
  "a caller that leaves deflate": [
    "left",
    leaving("wrapped", coded("deflate", deflateSync(jsonOf(2e7))), answered),
  ],
  "a caller that leaves a whole body": ["left", leaving("signed", answer(jsonOf(2e6)), answered)],
};

/** Well short of the default timeoutMs, whose timer would free a request that had been left behind. */
const soon = (check) => vi.waitFor(check, 5000);

it.each(Object.keys(ENDINGS))("no request stays in memory after %s", async (name) => {
  const [outcome, request] = ENDINGS[name];
  const before = await gauge.liveRequests();
  expect(await Promise.all(times(2, request))).toEqual([outcome, outcome]);
  await soon(async () => expect(await gauge.liveRequests()).toBeLessThanOrEqual(before));
});

it("and the budget is whole after them all", () => gauge.expectWholeBudget());

it("20,000 mixed requests with faults leave less than 5 MB", async () => {
  const agent = new Agent({ keepAlive: true });
  const [small, medium] = [jsonOf(1000), jsonOf(80_000)];
  const usual = [
    [200, asking("raw", answer(small), { agent })],
    [200, asking("wrapped", answer(small), { agent })],
    [200, asking("signed", answer(small), { agent })],
    [200, asking("wrapped", coded("gzip", gzipSync(small)), { agent })],
    [200, asking("opened", answer(small), { agent, ...post(`{"data":${small}}`) })],
    [400, asking("opened", silence, { agent, ...post(small) })],
    [502, asking("wrapped", answer(`${small}]`), { agent })],
    [502, asking("signed", cutAfter(medium), { agent })],
  ];
  const plan = fc.sample(
    fc.oneof(
      { weight: 99, arbitrary: fc.constantFrom(...usual) },
      { weight: 1, arbitrary: fc.constantFrom(...Object.values(ENDINGS)) },
    ),
    { seed: 12, numRuns: 20_000, unbiased: true },
  );
  const before = await gauge.liveMB();
  const caller = async () => {
    for (let next = plan.pop(); next; next = plan.pop()) {
      const [outcome, request] = next;
      // On a busy machine, the short timeouts of some routes may come first.
      expect([outcome, 504]).toContain(await request());
    }
  };
  await Promise.all(times(16, caller));
  agent.destroy();
  await soon(async () => expect((await gauge.liveMB()) - before).toBeLessThan(5));
  await gauge.expectWholeBudget();
}, 300_000);
