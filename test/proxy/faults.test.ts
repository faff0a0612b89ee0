import { once } from "node:events";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { holdClock } from "../support/clock.ts";
import { answer, ask, listen } from "../support/http.ts";
import { decoded } from "../support/keys.ts";
import { until } from "../support/until.ts";
import {
  begin,
  byHand,
  cutAfter,
  JSON_HEADERS,
  listOf,
  MiB,
  opened,
  routesOf,
  useProxy,
} from "./support.ts";

let resetting;
beforeAll(async () => {
  resetting = await listen();
  resetting.server.on("connection", (socket) => socket.resetAndDestroy());
});
afterAll(() => resetting.stop());

const partner = { requestFormat: "rsa-sign", keys: { verify: "SIGNING_KEY" } };
const edge = useProxy(
  () => ({
    version: 1,
    defaults: { format: "rsa-json" },
    routes: [
      { match: "POST /partner", ...partner, maxBufferBytes: 100 },
      ...routesOf({
        raw: { format: "raw" },
        wrapped: { format: "code-data" },
        flat: { format: "code-content" },
        encoded: { format: "rsa-base64-url" },
        masked: { format: "raw", fields: { drop: ["$..secret"] } },
        headed: { format: "wechatpay-v3", maxBufferBytes: 2 * MiB },
        hasty: { timeoutMs: 150 },
        patient: { timeoutMs: 2000 },
        down: { origin: resetting.url },
        unbound: { origin: { service: "ABSENT" } },
        keyless: { format: "code-content", originFormat: "rsa-json", keys: { origin: "GARBLED" } },
      }),
    ],
  }),
  { bindings: { GARBLED: "hush-key" } },
);

let count = 0;
/** Sends a request full of things that no log may show, and gives what was reported of it too. */
async function observed(path, { headers, ...options } = {}) {
  const id = `request ${++count}`;
  const all = {
    "x-request-id": id,
    authorization: "Bearer hush-token",
    cookie: "id=hush-cookie",
    ...headers,
  };
  const got = await edge.ask(`${path}?token=hush-query`, { ...options, headers: all });
  return { ...got, id, ...(await edge.reported(id)) };
}

const raw = (text) => (request) => request.socket.end(text);
const typed = (type, body) => answer(body, 200, { "content-type": type });
/** A plain close may be half of one, so workerd notices it only at its next write. A reset it notices at once. */
const leave = (request) => request.socket.resetAndDestroy();
const large = listOf(1.5 * MiB);

describe("a failure of waxseal's own", () => {
  it.each([
    ["a connection that is reset", "/down/hush-path", {}, 502, "origin_unreachable"],
    [
      "an answer that is not HTTP",
      "/x",
      { origin: raw("hush-body\r\n\r\n") },
      502,
      "origin_unreachable",
    ],
    [
      "a broken header",
      "/x",
      { origin: raw("HTTP/1.1 200 OK\r\nhush body\r\n\r\n") },
      502,
      "origin_unreachable",
    ],
    ["a status past 599", "/x", { origin: answer("hush-body", 999) }, 502, "origin_unreachable"],
    ["a missing service binding", "/unbound", {}, 502, "origin_unreachable"],
    [
      "a body cut between chunks",
      "/x",
      { origin: cutAfter('"hush-body"') },
      502,
      "origin_unreachable",
    ],
    [
      "a body short of its length",
      "/x",
      { origin: cutAfter("12", { ...JSON_HEADERS, "content-length": 3 }) },
      502,
      "origin_unreachable",
    ],
    [
      "a body cut just within the hold",
      "/x",
      { origin: cutAfter("1".repeat(MiB - 1)) },
      502,
      "origin_unreachable",
    ],
    ["no headers", "/hasty", { origin: () => {} }, 504, "origin_timeout"],
    [
      "a body that stalls",
      "/hasty",
      { origin: (_, response) => response.write("[1,") },
      504,
      "origin_timeout",
    ],
    ["broken JSON", "/x", { origin: answer('{"hush-body":hush}') }, 502, "invalid_json"],
    [
      "broken text",
      "/x",
      { origin: typed("text/plain", Buffer.from("hush\xff", "latin1")) },
      502,
      "invalid_text",
    ],
    [
      "deep nesting",
      "/x",
      { origin: answer(`${"[".repeat(1001)}${"]".repeat(1001)}`) },
      502,
      "too_deep",
    ],
    [
      "a file under a member signature",
      "/x",
      { origin: typed("image/png", "hush-body") },
      502,
      "unsupported_body",
    ],
    ["a disguised ..", "/x/..;/hush-path", {}, 400, "bad_request"],
    [
      "an unsigned request",
      "/partner",
      { method: "POST", body: '{"hush":"hush"}' },
      401,
      "bad_signature",
    ],
    ["a large request", "/partner", { method: "POST", body: "hush".repeat(26) }, 413, "too_large"],
    ["another method", "/partner", {}, 405, "no_route"],
  ])("for %s is signed, logged once and counted", async (_, path, options, status, cause) => {
    const got = await observed(path, options);
    expect([got.status, got.cause, got.headers["x-request-id"]]).toEqual([status, cause, got.id]);
    expect(opened(got)).toEqual({
      code: status,
      message: expect.stringMatching(/^[A-Z].+\.$/),
      data: null,
    });
    expect(got.failures).toEqual([
      {
        waxseal: "failure",
        requestId: got.id,
        method: options.method ?? "GET",
        route: expect.stringMatching(/^defaults$|\//),
        format: "rsa-json",
        status,
        cause,
        detail: expect.stringMatching(/\w+ \w+/),
      },
    ]);
    expect(got.points.map(({ blobs, doubles }) => [blobs[2], doubles[0]])).toEqual([
      [cause, status],
    ]);
    expect(JSON.stringify([got.text, got.failures, got.points])).not.toMatch(/hush|127\.0\.0\.1/);
  });

  it("is a problem under a format with no failure template", async () => {
    const { headers, text } = await observed("/masked", { origin: answer("{") });
    expect([headers["content-type"], headers["cache-control"]]).toEqual([
      "application/problem+json",
      "no-store",
    ]);
    expect(JSON.parse(text)).toMatchObject({
      type: "about:blank",
      title: "Bad Gateway",
      status: 502,
    });
  });

  it("keeps its cause and real status where the format sends it as 200", async () => {
    const got = await observed("/flat", { origin: answer("{") });
    expect([got.status, got.cause, got.headers["waxseal-status"]]).toEqual([
      200,
      "invalid_json",
      "502",
    ]);
    expect([got.failures[0].status, got.points[0].doubles[0]]).toEqual([502, 502]);
  });

  it("for a key that is unusable is never sealed, spares the origin, and names the secret in the log", async () => {
    const got = await observed("/keyless", { method: "POST", body: "1" });
    expect([got.status, got.cause, JSON.parse(got.text).status, got.seen]).toEqual([
      500,
      "key_unavailable",
      500,
      undefined,
    ]);
    expect(got.failures.map(({ detail }) => detail)).toEqual([
      expect.stringMatching(/^secret GARBLED: /),
    ]);
    expect(edge.logs.join()).not.toContain("hush-key");
  });

  it("for a length over maxBufferBytes does not wait for the body", async () => {
    const origin = (_, response) =>
      response.writeHead(200, { "content-length": 2 * MiB + 1 }).write("[");
    expect((await edge.ask("/headed", { origin })).cause).toBe("too_large");
    expect((await edge.ask("/headed", { origin: answer("1".repeat(2 * MiB)) })).status).toBe(200);
  });

  it("is clean past the hold too, where the step needs the whole body", async () => {
    const got = await edge.ask("/headed", { origin: cutAfter(large) });
    expect([got.cause, got.complete, "wechatpay-signature" in got.headers]).toEqual([
      "origin_unreachable",
      true,
      true,
    ]);
  });
});

it("an origin's own failure is counted but not logged, and keeps its status even if it is cut off", async () => {
  const got = await observed("/x", { origin: cutAfter('{"message":"ha', JSON_HEADERS, 409) });
  expect([got.status, got.cause, opened(got).message, got.failures]).toEqual([
    409,
    undefined,
    "Conflict",
    [],
  ]);
});

it("an origin that is down gives 502 until it is back", async () => {
  const { server } = edge.upstream;
  const { port } = server.address();
  edge.upstream.stop();
  const down = await edge.ask("/x");
  await once(server.listen(port, "127.0.0.1"), "listening");
  expect([down.cause, opened(down).code, (await edge.ask("/x")).status]).toEqual([
    "origin_unreachable",
    502,
    200,
  ]);
});

it("an origin that is too slow is hung up on", async () => {
  const origin = byHand();
  expect((await edge.ask("/patient", { origin })).cause).toBe("origin_timeout");
  await (await origin.response).gone;
});

it("a body that trickles for longer than timeoutMs arrives, compressed or not", async () => {
  const clock = await holdClock(edge.url);
  const origins = [];
  edge.origin = ({ url }, response) => {
    const coding = url.split("/")[2];
    const encode = coding === "identity" ? Buffer.from : gzipSync;
    response.writeHead(200, { ...JSON_HEADERS, "content-encoding": coding }).write(encode("["));
    origins.push({ response, encode });
  };
  const asking = Promise.all(
    ["identity", "gzip", "x-gzip"].map((coding) => ask(edge.url, `/patient/${coding}`)),
  );
  await until(() => expect(origins).toHaveLength(3));
  for (let part = 0; part < 25; part++) {
    for (const { response, encode } of origins) response.write(encode("1,"));
    await clock.advance(100);
  }
  for (const { response, encode } of origins) response.end(encode("1]"));
  expect((await asking).map((got) => opened(got).data.length)).toEqual([26, 26, 26]);
});

describe("past the hold", () => {
  /** Sends more than the hold, waits until the caller has some of it, and then lets the origin `go` on. */
  async function midway(base, path, go) {
    const id = `request ${++count}`;
    edge.origin = byHand();
    const caller = begin(base, path, { headers: { "x-request-id": id } });
    caller.request.end();
    const origin = await edge.origin.response;
    origin.writeHead(200, JSON_HEADERS).write(`[${large},`);
    const response = await caller.response;
    const parts = [];
    const closed = new Promise((resolve) =>
      response.on("data", (part) => parts.push(part)).on("close", resolve),
    );
    go(origin, caller.request);
    await Promise.all([closed, origin.gone]);
    const text = Buffer.concat(parts).toString();
    return {
      status: response.statusCode,
      complete: response.complete,
      text,
      ...(await edge.reported(id)),
    };
  }

  it.each(["/x", "/encoded"])(
    "a sound body on %s is signed, and its bytes are counted",
    async (path) => {
      const got = await midway(edge.url, path, (origin) => origin.end("7]"));
      expect(opened(path === "/x" ? got : { text: decoded(got.text) }).data[1]).toBe(7);
      expect([got.failures, got.points.map(({ doubles }) => doubles[1])]).toEqual([
        [],
        [got.text.length],
      ]);
    },
  );

  describe.each([
    ["a cut", (origin) => origin.write("7]", () => origin.socket.end()), "origin_unreachable"],
    ["broken JSON", (origin) => origin.end('7],"code":0'), "invalid_json"],
    ["an early end", (origin) => origin.end("7"), "invalid_json"],
  ])("%s", (_, go, cause) => {
    it.each(["/x", "/wrapped", "/encoded", "/masked"])(
      "on %s ends the response as an error",
      async (path) => {
        for (const base of [edge.url, edge.front]) {
          const got = await midway(base, path, go);
          expect([got.status, got.complete]).toEqual([200, false]);
          expect(
            path === "/encoded" ? decoded(got.text.replace(/%.?$/, "")) : got.text,
          ).not.toMatch(/"sign"|"code":0|}$/);
          expect([
            got.failures.map((line) => line.cause),
            got.points.map(({ blobs }) => blobs[2]),
          ]).toEqual([[cause], [cause]]);
        }
      },
    );
  });

  it("a stall ends the response as an error", async () => {
    const got = await midway(edge.url, "/patient", () => {});
    expect([got.complete, got.failures.map(({ cause }) => cause)]).toEqual([
      false,
      ["origin_timeout"],
    ]);
  });

  it.each(["url", "front"])(
    "a caller that leaves the %s frees the origin, and is no failure",
    async (socket) => {
      const got = await midway(edge[socket], "/x", (_, request) => leave(request));
      expect([got.failures, got.points.map(({ blobs }) => blobs[2])]).toEqual([
        [],
        ["caller_left"],
      ]);
    },
  );
});

describe("a body that no step reads", () => {
  it.each([
    ["/raw", JSON_HEADERS],
    ["/raw", { ...JSON_HEADERS, "content-length": 100 }],
    ["/wrapped", { "content-type": "application/pdf" }],
    ["/wrapped", { "content-type": "text/html" }],
    ["/wrapped", { "content-type": "text/html", "content-length": 100 }],
  ])("cut off on %s with %j is cut off for the caller", async (path, headers) => {
    edge.origin = byHand();
    const caller = begin(edge.url, path);
    caller.request.end();
    const origin = await edge.origin.response;
    origin.writeHead(200, headers).write("<half");
    const response = (await caller.response).resume();
    origin.socket.end();
    await until(() => expect(response.closed).toBe(true));
    expect(response.complete).toBe(false);
  });
});

describe.each(["url", "front"])("a caller that leaves the %s", (socket) => {
  it.each([
    ["before the origin's headers", () => {}],
    [
      "within the hold",
      (origin) => new Promise((sent) => origin.writeHead(200, JSON_HEADERS).write("[1,", sent)),
    ],
  ])("%s frees the origin, and is counted but not logged", async (_, start) => {
    const id = `request ${++count}`;
    edge.origin = byHand();
    const { request } = begin(edge[socket], "/x", { headers: { "x-request-id": id } });
    request.end();
    const origin = await edge.origin.response;
    await start(origin);
    leave(request);
    await origin.gone;
    const { failures, points } = await edge.reported(id);
    expect([failures, points.map(({ blobs, doubles }) => [blobs[2], doubles[0]])]).toEqual([
      [],
      [["caller_left", 499]],
    ]);
  });

  it("a silent event stream frees the origin", async () => {
    edge.origin = byHand();
    const caller = begin(edge[socket], "/wrapped");
    caller.request.end();
    const origin = await edge.origin.response;
    origin.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
    await caller.response;
    leave(caller.request);
    await until(() => expect(origin.closed).toBe(true));
  });
});

describe("the data point", () => {
  it.each([
    ["/wrapped/a", answer("[1]"), "/wrapped/*", "code-data", 200, ""],
    ["/x", answer("{}", 404), "defaults", "rsa-json", 404, ""],
    ["/raw", typed("image/png", "PNG"), "/raw/*", "raw", 200, ""],
    ["/raw", answer("", 302), "/raw/*", "raw", 302, ""],
    ["/_waxseal/jwks.json", undefined, "/_waxseal/jwks.json", "", 200, ""],
    ["/_waxseal/health", undefined, "/_waxseal/health", "", 503, "key_unavailable"],
  ])(
    "for %s has its route, format, cause, status, bytes and time",
    async (path, origin, route, format, status, cause) => {
      const got = await observed(path, { origin });
      expect(got.points).toMatchObject([
        {
          index: route,
          blobs: [route, format, cause, "", "", `${status < 400 ? 200 : status}`],
          doubles: [status, got.bytes.length, expect.any(Number)],
        },
      ]);
    },
  );
});
