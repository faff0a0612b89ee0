import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { deflateSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { bundleInto } from "../support/bundle.ts";
import { builtWorker, signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { verified } from "../support/keys.ts";
import { until } from "../support/until.ts";
import { begin, byHand, cutAfter, listOf, MiB, routesOf } from "./support.ts";

const folder = mkdtempSync(join(tmpdir(), "waxseal-forward-"));
afterAll(() => rmSync(folder, { recursive: true }));

const signed = { sign: { members: { sign: "${signature}" } } };
const edge = useEdge(
  ({ upstream }) => ({
    version: 1,
    defaults: { format: "code-data" },
    routes: routesOf({
      wrapped: {},
      raw: { format: "raw" },
      opened: { originFormat: "code-content" },
      bare: { originFormat: "code-content", format: "raw" },
      signed: { originFormat: "code-content", format: ["code-data", signed] },
      stamped: { originFormat: "code-content", format: "rsa-json" },
      verified: {
        originFormat: ["code-data", signed],
        keys: { origin: { public: signing.publicKey } },
      },
      masked: { fields: { drop: ["$..pin"], publicUrls: ["$.next"], passFiles: ["image/*"] } },
      reshaped: { reshape: { $: { all: "${value}" } }, requestReshape: { $: ["${value}"] } },
      moved: {
        origin: `${upstream.url}/api`,
        rewrite: "/v2/${params.*}",
        query: { a: "x${query.a}" },
      },
      sealed: {
        originRequestFormat: ["base64", { sign: { headers: { "X-Sign": "${signature}" } } }],
        keys: { originSign: "SIGNING_KEY" },
        trustCallers: true,
        headers: { request: { "*": null, "X-Key": { secret: "HEADER_KEY" } } },
      },
      hasty: { timeoutMs: 300 },
    }),
  }),
  {
    ...builtWorker(
      bundleInto(folder, fileURLToPath(import.meta.resolve("./forwarding/worker.js"))),
    ),
    bindings: { HEADER_KEY: "key" },
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
  },
);
beforeAll(async () => {
  edge.upstream.server.keepAliveTimeout = 0;
  edge.url = (await edge.miniflare.unsafeGetDirectURL()).origin;
});

const WAYS = [
  "a handler",
  "middleware",
  "a copy",
  "a clone",
  "a mounted app",
  "a handler that reads the request",
];

const envelope = (code, msg, content, status = 200, headers = {}) =>
  answer(JSON.stringify({ code, msg, message: msg, content }), status, headers);
const file = (body, headers) =>
  answer(body, 200, { "content-type": "image/png", etag: '"f"', ...headers });
const tagged = (request, response) =>
  answer("[1]", request.headers["if-none-match"] === '"v1"' ? 304 : 200, { etag: '"v1"' })(
    request,
    response,
  );
const post = (body) => ({ method: "POST", body, headers: { "content-type": "application/json" } });
const cors = { "access-control-allow-origin": "*" };
const addresses = { location: "/api/v2/next", "set-cookie": ["a=1; Path=/api/v2", "b=2"] };
const preflight = { origin: "https://app.test", "access-control-request-method": "PUT" };

/** All that the caller and the origin see of one request. */
async function outcome(way, path, origin, request = {}) {
  const headers = { ...request.headers, "x-way": way, "x-request-id": "7" };
  const { seen, bytes, ...got } = await edge.ask(path, { ...request, headers, origin });
  delete got.headers.date;
  delete seen.headers["x-way"];
  // How much of a body leaves before it is cut off depends on timing.
  return { ...got, text: got.complete ? bytes.toString("latin1") : "", seen };
}

describe("returning forward() is the same as having no handler", () => {
  it.each([
    ["a success", 200, "/wrapped", answer("[9007199254740993, 1.10]")],
    ["a long success", 200, "/wrapped", answer(listOf(2 * MiB))],
    ["no content", 204, "/raw", answer("", 204)],
    ["a failure", 404, "/wrapped", answer('{"message":"gone"}', 404)],
    ["a 401", 401, "/wrapped", answer("", 401)],
    ["a hidden 5xx", 500, "/wrapped", answer('{"message":"at Db.java"}', 500)],
    ["an opened success", 200, "/opened", envelope(200, "fine", [1], 200, { etag: '"v1"' })],
    ["an opened string", 200, "/opened", envelope(200, "fine", "[1]")],
    [
      "data that looks like the envelope",
      200,
      "/opened",
      envelope(200, "", { code: 200, message: "", data: 1 }),
    ],
    ["an opened failure", 400, "/opened", envelope(71002, "sold out")],
    ["an opened failure with no envelope to go in", 400, "/bare", envelope(71002, "sold out")],
    ["an opened 5xx", 500, "/opened", envelope(500, "at Db.java")],
    ["a signed reply", 400, "/signed", envelope(71002, "sold out")],
    ["an answer that does not verify", 502, "/verified", answer("{}", 200, cors)],
    [
      "field rules",
      200,
      "/masked",
      (...given) => answer(`{"pin":1,"next":"${edge.upstream.url}/2"}`)(...given),
    ],
    ["a reshape both ways", 200, "/reshaped", answer("[1]"), post('{"a":1}')],
    ["a redirect", 302, "/moved/x?a=1", answer("see", 302, addresses)],
    ["a header that is not ASCII", 200, "/raw", answer("1", 200, { "x-name": "Zo\xeb" })],
    ["HEAD", 200, "/opened", envelope(200, "fine", [1]), { method: "HEAD" }],
    ["HEAD of a file", 200, "/raw", file("PNG", { "content-length": 3 }), { method: "HEAD" }],
    ["a long file", 200, "/wrapped", file(Buffer.alloc(2 * MiB, 200))],
    ["a file that passes the rules", 200, "/masked", file("PNG")],
    ["a cached file", 304, "/masked", file("PNG"), { headers: { "if-none-match": '"f"' } }],
    [
      "a part",
      206,
      "/raw",
      answer("N", 206, { "content-range": "bytes 1-1/3" }),
      { headers: { range: "bytes=1-1" } },
    ],
    ["gzip", 200, "/wrapped", answer(gzipSync("[1]"), 200, { "content-encoding": "gzip" })],
    [
      "deflate that the caller lacks",
      200,
      "/raw",
      file(deflateSync("PNG"), { "content-encoding": "deflate" }),
    ],
    ["an upload", 200, "/wrapped", answer("1"), post(listOf(MiB / 2))],
    ["a signed request", 200, "/sealed", answer("1"), post("[1]")],
    [
      "a preflight",
      204,
      "/signed",
      answer("", 204, cors),
      { method: "OPTIONS", headers: preflight },
    ],
    ["a timeout", 504, "/hasty", () => {}],
    ["a stalled body", 504, "/hasty", (_, response) => response.writeHead(200, cors).write("[")],
    ["a closed connection", 502, "/wrapped", ({ socket }) => socket.destroy()],
    ["broken JSON", 502, "/wrapped", answer("[1,")],
    ["an early cut", 502, "/wrapped", cutAfter("[1,")],
    ["a late cut", 200, "/wrapped", cutAfter(listOf(2 * MiB).slice(0, -1))],
  ])("for %s", async (_, status, ...given) => {
    const expected = await outcome("no handler", ...given);
    expect(expected.status).toBe(status);
    for (const way of WAYS) expect(await outcome(way, ...given), way).toEqual(expected);
  });

  it("for a compressed file, which passes as it came", async () => {
    const origin = file(deflateSync("PNG"), { "content-encoding": "deflate" });
    const given = ["/raw", origin, { headers: { "accept-encoding": "deflate" } }];
    const expected = await outcome("no handler", ...given);
    expect(expected.headers["content-encoding"]).toBe("deflate");
    for (const way of WAYS.filter((each) => each !== "a clone"))
      expect(await outcome(way, ...given), way).toEqual(expected);
    expect((await outcome("a clone", ...given)).text).toBe("PNG");
  });

  describe.each(WAYS)("through %s", (way) => {
    const headers = { "x-way": way };

    it("for a signature, which verifies", async () => {
      const { text } = await edge.ask("/stamped", { headers, origin: envelope(200, "", 7) });
      expect(JSON.parse(verified(text, signing.publicKey)).data).toBe(7);
    });

    it("for a derived ETag, which gets its 304", async () => {
      const { etag } = (await outcome("no handler", "/wrapped", tagged)).headers;
      const got = await outcome(way, "/wrapped", tagged, { headers: { "if-none-match": etag } });
      expect([got.status, got.headers.etag]).toEqual([304, etag]);
    });

    it("for an event stream, which passes as it comes until the caller leaves", async () => {
      edge.origin = byHand();
      const caller = begin(edge.url, "/wrapped", { headers });
      caller.request.end();
      const origin = await edge.origin.response;
      origin.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
      expect(`${await once(await caller.response, "data")}`).toBe("data: 1\n\n");
      caller.request.destroy();
      // The runtime learns of that only as it writes.
      await until(() => {
        origin.write("data: 2\n\n");
        expect(origin.closed).toBe(true);
      });
    });

    // The runtime refuses to clone a WebSocket's response.
    if (way === "a clone") return;
    it("for a WebSocket", async () => {
      const upgrading = once(edge.upstream.server, "upgrade");
      const caller = new WebSocket(`${edge.url.replace("http", "ws")}/wrapped`, { headers });
      const server = new WebSocketServer({ noServer: true });
      server.handleUpgrade(...(await upgrading), (socket) => socket.send("hello"));
      expect(`${(await once(caller, "message"))[0]}`).toBe("hello");
      caller.terminate();
    });
  });
});

it("an answer that is dropped unread frees the origin's connection", async () => {
  let isClosed = false;
  const origin = (_, response) =>
    response
      .on("close", () => {
        isClosed = true;
      })
      .writeHead(200)
      .write("and more to come");
  expect((await edge.ask("/raw", { headers: { "x-way": "dropping" }, origin })).text).toBe("mine");
  await until(() => expect(isClosed).toBe(true));
});
