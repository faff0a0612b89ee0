import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { begin } from "../proxy/support.ts";
import { answer } from "../support/http.ts";
import { call } from "../support/in-process.ts";
import { until } from "../support/until.ts";
import { digestOf, hmac, SHARED, useLoggedEdge, VERIFYING } from "./rig.ts";

const edge = useLoggedEdge({ AES: randomBytes(16).toString("base64") });
const REPORTED = { ...VERIFYING, reportOnly: true };
const BODY = '{"n": 1.50}';

it("lets a forgery on as it does a good request, names no signer, and logs the refusal's own line", async () => {
  const headers = { request: { "X-Who": "${signer}" } };
  const forged = { "x-sig": hmac(BODY, "another key"), "x-who": "acme" };
  await edge.use(VERIFYING);
  const refused = await edge.post(BODY, forged);
  await edge.use({ ...REPORTED, headers });
  const [good, bad] = [
    await edge.post(BODY, { "x-sig": hmac(BODY) }),
    await edge.post(BODY, forged),
  ];
  for (const { status, seen, point } of [good, bad])
    expect([status, seen.text, seen.headers["x-who"], point.blobs[3], point.doubles[0]]).toEqual([
      200,
      BODY,
      undefined,
      "",
      200,
    ]);
  expect([good.lines, good.point.blobs[2]]).toEqual([[], ""]);
  expect(refused.lines).toMatchObject([{ status: 401, ...digestOf(BODY) }]);
  expect(bad.lines).toEqual([
    { ...refused.lines[0], requestId: expect.any(String), reportOnly: true },
  ]);
  expect(bad.point.blobs[2]).toBe("bad_signature");
});

const base64 = Buffer.from(BODY).toString("base64");
const SIG = { "x-sig": "00" };

it.each([
  ["that decodes", { requestFormat: "base64" }, base64, {}, undefined],
  [
    "that is gzip",
    { requestFormat: "base64" },
    gzipSync(base64),
    { "content-encoding": "gzip" },
    undefined,
  ],
  [
    "that is broken gzip",
    { requestFormat: "base64" },
    "no gzip",
    { "content-encoding": "gzip" },
    "bad_request",
  ],
  [
    "that is a form",
    { requestFormat: "form" },
    "a=%31&b",
    { "content-type": "application/x-www-form-urlencoded" },
    undefined,
  ],
  [
    "that does not decrypt",
    { requestFormat: { encrypt: {} }, keys: { encrypt: "AES" } },
    randomBytes(64),
    {},
    "bad_request",
  ],
  ["with no signature", VERIFYING, BODY, {}, "bad_signature"],
  ["with no body", VERIFYING, undefined, SIG, "bad_signature"],
  ["of 3 MB", VERIFYING, randomBytes(3e6), SIG, "bad_signature"],
  ["that is too large", { ...VERIFYING, maxBufferBytes: 5 }, BODY, SIG, "too_large"],
  [
    "whose key is missing",
    { ...VERIFYING, keys: { verify: "NONE" } },
    BODY,
    SIG,
    "key_unavailable",
  ],
])(
  "a request %s passes as on a route with no requestFormat",
  async (_, route, body, headers, cause) => {
    const origin = answer("[1]", 200, { "cache-control": "public, max-age=9" });
    async function passed(settings) {
      await edge.use(settings);
      const got = await edge.post(body, headers, { origin });
      const { "x-request-id": _id, "waxseal-via": _via, ...sent } = got.seen.headers;
      const { vary, "cache-control": caching } = got.headers;
      return [
        got.lines,
        { sent, body: got.seen.body.toString("hex"), text: got.text, vary, caching },
      ];
    }
    const [[, plain], [lines, reported]] = [
      await passed({}),
      await passed({ ...route, reportOnly: true }),
    ];
    expect(reported).toEqual(plain);
    expect(lines).toMatchObject(cause ? [{ cause, reportOnly: true }] : []);
  },
);

it("a chunked body that turns out too large goes on whole", async () => {
  await edge.use({ ...REPORTED, maxBufferBytes: 100_000 });
  Object.assign(edge, { origin: answer("{}"), seen: [] });
  const body = randomBytes(1e6);
  const headers = { ...SIG, "x-request-id": "chunked" };
  const { request, response } = begin(edge.url, "/pay", { method: "POST", headers });
  request.write(body);
  request.end();
  expect((await response).resume().statusCode).toBe(200);
  expect(edge.seen[0].body.equals(body)).toBe(true);
  expect((await edge.reported("chunked")).failures).toMatchObject([
    { cause: "too_large", reportOnly: true },
  ]);
});

it("a body that stalls does not reach the origin in part", async () => {
  await edge.use({ ...REPORTED, timeoutMs: 100 });
  edge.seen = [];
  const headers = { ...SIG, "x-request-id": "stalled", "content-length": 100 };
  const { request } = begin(edge.url, "/pay", { method: "POST", headers });
  request.write("a");
  const { failures } = await edge.reported("stalled");
  request.destroy();
  expect([failures.map(({ cause, reportOnly }) => [cause, reportOnly]), edge.seen]).toEqual([
    [["bad_request", undefined]],
    [],
  ]);
});

it("a GET keeps its body", async () => {
  await edge.use({ ...REPORTED, match: "/pay" });
  const got = await edge.post(BODY, { "x-sig": hmac(BODY) }, { method: "GET" });
  expect([got.seen.text, got.lines]).toMatchObject([
    BODY,
    [{ cause: "bad_request", reportOnly: true }],
  ]);
});

it("another method is served, and reported as the 405 that it would get", async () => {
  await edge.use(REPORTED);
  const got = await edge.post(BODY, {}, { method: "PUT" });
  const line = { route: "defaults", status: 405, cause: "no_route", reportOnly: true };
  expect([got.status, got.lines, got.point.blobs[2]]).toMatchObject([200, [line], "no_route"]);
});

it.each(["POST", "PUT"])("a preflight for %s is not reported", async (method) => {
  await edge.use(REPORTED);
  const headers = { origin: "https://a.test", "access-control-request-method": method };
  const got = await edge.post(undefined, headers, { method: "OPTIONS" });
  expect([got.status, got.lines]).toEqual([200, []]);
});

it("later layers get the body, and a real failure has its own line and the data point", async () => {
  await edge.use({ ...REPORTED, requestFields: { drop: ["$.role"] }, rewrite: "/${request.id}" });
  const { seen } = await edge.post('{"id":7,"role":1}', SIG);
  expect([seen.url, seen.text]).toEqual(["/7", '{"id":7}']);
  const { lines, point } = await edge.post("{", SIG);
  expect(lines.map(({ cause }) => cause)).toEqual(["bad_signature", "bad_request"]);
  expect(point.blobs[2]).toBe("bad_request");
});

it("health knows the key that the check needs", async () => {
  await edge.use({ ...REPORTED, keys: { verify: "NONE" } });
  await until(async () => expect((await edge.ask("/_waxseal/health")).status).toBe(503));
});

it("a handler gets the body and its length, and no signer, though a step in code decodes in place", async () => {
  const zeroing = { seal: (body) => body, open: (body) => body.fill(48) };
  const defaults = { ...REPORTED, requestFormat: ["zeroing", REPORTED.requestFormat] };
  const app = waxseal({ policy: { version: 1, defaults }, formats: { zeroing } });
  app.post("/", async (request) => [
    await request.text(),
    request.headers.get("content-length"),
    request.signer ?? null,
  ]);
  const headers = { "x-sig": hmac(BODY), "content-length": "11" };
  const { text } = await call(app, "/", { method: "POST", body: BODY, headers, env: { SHARED } });
  expect(JSON.parse(text)).toEqual([BODY, "11", null]);
});

it("uploads that verify leave the memory for callers with no key to those", async () => {
  const app = waxseal({
    policy: { version: 1, defaults: { ...REPORTED, timeoutMs: 60_000 } },
    origin: { fetch: (request) => new Promise((answer) => waiting.push([request, answer])) },
  });
  const [waiting, body] = [[], "1".repeat(3e6)];
  const env = { SHARED, MEMORY_BUDGET_MB: "16" };
  const init = {
    method: "POST",
    body,
    headers: { "x-sig": hmac(body), "content-length": `${body.length}` },
    env,
  };
  const calls = [];
  for (let count = 1; count <= 4; count++) {
    calls.push(call(app, "/", init));
    await until(() => expect(waiting).toHaveLength(count));
  }
  expect(waiting.map(([{ headers }]) => headers.get("content-length"))).toEqual(
    Array(4).fill("3000000"),
  );
  for (const [, answer] of waiting) answer(new Response());
  await Promise.all(calls);
});
