import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { holdClock } from "../support/clock.ts";
import { answer, ask, listen } from "../support/http.ts";
import { until } from "../support/until.ts";
import { begin, MiB, routesOf, useProxy } from "./support.ts";

/** An origin that the test sees a request on while its body is still coming. */
let sink;
beforeAll(async () => {
  sink = await listen();
});
afterAll(() => sink.stop());

const edge = useProxy(
  ({ upstream }) => ({
    version: 1,
    defaults: { format: "code-data", headers: { request: { "X-Tier": "edge" } } },
    routes: [
      { match: "/admin/users", fields: { drop: ["$.password"] } },
      { match: "/item/:id", rewrite: "/v2/items/${params.id}" },
      { match: "/tenant/:name", rewrite: "/list?tenant=${params.name}&from=${path}" },
      { match: "/find", rewrite: "/by/${query.name}/all" },
      ...routesOf({
        raw: { format: "raw" },
        based: { origin: `${upstream.url}/api/v1/` },
        rest: { rewrite: "/files/${params.*}" },
        whole: { rewrite: "/v3${target}" },
        upload: { origin: sink.url },
        duplex: { origin: sink.url, format: "raw" },
        slow: { origin: sink.url, timeoutMs: 2000 },
        stuck: { origin: sink.url, timeoutMs: 1000 },
        unset: { headers: { request: { "X-Key": { secret: "HEADER_UNSET" } } } },
        ruled: {
          headers: {
            request: {
              "X-Key": { secret: "HEADER_KEY" },
              "X-User": "${query.user}",
              Authorization: null,
            },
          },
        },
      }),
    ],
  }),
  { bindings: { HEADER_KEY: "from-the-edge\n" } },
);

describe("what the origin gets", () => {
  it.each(["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"])(
    "%s keeps its body",
    async (method) => {
      const body = Buffer.from([0, 255, 13, 10, 128]);
      for (const headers of [{}, { "if-none-match": '"a"' }]) {
        const { status, seen } = await edge.ask("/x", { method, body, headers });
        expect([status, seen.method, seen.body, seen.headers["content-length"]]).toEqual([
          200,
          method,
          body,
          "5",
        ]);
      }
    },
  );

  it("a GET keeps its body behind the front proxy too", async () => {
    expect((await ask(edge.front, "/x", { body: "query" })).status).toBe(200);
    expect(edge.seen.at(-1).text).toBe("query");
  });

  it.each(["GET", "HEAD", "POST", "DELETE"])(
    "%s with an empty body goes through",
    async (method) => {
      for (const path of ["/x", "/raw"]) {
        const { status, seen } = await edge.ask(path, { method, body: "" });
        expect([status, seen.text, seen.headers["transfer-encoding"]]).toEqual([
          200,
          "",
          undefined,
        ]);
      }
    },
  );

  it.each([
    "/A//b/",
    "/a%2Fb%20c;v=1",
    "/%E5%80%BC/%zz/%ff",
    "/x?a=%2b+&a&=&&b=%zz",
    "/x?q=[1]|{2}",
    "//other.test/x",
  ])("the target %s keeps its spelling", async (target) =>
    expect((await edge.ask(target)).seen.url).toBe(target),
  );

  it("end-to-end headers pass, and those of one connection do not", async () => {
    const own = {
      authorization: "Bearer a",
      cookie: "a=1; b=2",
      "x-empty": "",
      accept: "text/csv",
    };
    const hop = {
      connection: "close, x-hop",
      "x-hop": "1",
      te: "trailers",
      "proxy-authorization": "Basic a",
    };
    const { headers } = (await edge.ask("/x", { headers: { ...own, ...hop } })).seen;
    expect(headers).toMatchObject({ ...own, host: new URL(edge.upstream.url).host });
    expect(Object.keys(hop).filter((name) => name in headers)).toEqual([]);
  });

  it("forwarding headers are the Worker's own, whatever the caller claims", async () => {
    const names = [
      "Forwarded",
      "X-Forwarded-For",
      "X-Forwarded-Host",
      "X-Forwarded-Port",
      "X_Forwarded_For",
    ];
    await ask(edge.front, "/x", {
      headers: Object.fromEntries(names.map((name) => [name, "claimed"])),
    });
    expect(
      Object.fromEntries(
        Object.entries(edge.seen.at(-1).headers).filter(([name]) => /forward/.test(name)),
      ),
    ).toEqual({
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-host": new URL(edge.front).host,
      "x-forwarded-proto": "http",
    });
  });

  it("a request id is kept if it is fit for a log, else made, and the response repeats it", async () => {
    const origin = answer("1", 200, { "x-request-id": "the origin's own" });
    const cases = [
      [{ "x-request-id": "order 7" }, /^order 7$/],
      [{ "x-request-id": "a".repeat(201) }, /^[\da-f-]{36}$/],
      [{}, /^[\da-f-]{36}$/],
    ];
    for (const [headers, expected] of cases) {
      const got = await edge.ask("/raw", { headers, origin });
      expect(got.headers["x-request-id"]).toMatch(expected);
      expect(got.seen.headers["x-request-id"]).toBe(got.headers["x-request-id"]);
    }
  });

  it("a route with fields asks for JSON", async () => {
    const { seen } = await edge.ask("/admin/users", { headers: { accept: "text/csv" } });
    expect(seen.headers.accept).toBe("application/json, */*;q=0.1");
  });
});

describe("request header rules", () => {
  it("set, remove and merge with the defaults, and a caller cannot supply what they own", async () => {
    const headers = { authorization: "a", "x-key": "mine", x_key: "mine", "x-user": "root" };
    const { seen } = await edge.ask("/ruled", { headers });
    expect(seen.headers).toMatchObject({ "x-key": "from-the-edge", "x-tier": "edge" });
    expect(["authorization", "x_key", "x-user"].filter((name) => name in seen.headers)).toEqual([]);
  });

  it("keep a value inside its header", async () => {
    const { seen } = await edge.ask("/ruled?user=%E5%80%BC%0D%0AX-Admin:%201");
    expect([seen.headers["x-user"], seen.headers["x-admin"]]).toEqual([
      "%E5%80%BC%0D%0AX-Admin: 1",
      undefined,
    ]);
  });

  it("refuse the request before the origin if their secret is not set", async () => {
    expect(await edge.ask("/unset")).toMatchObject({
      status: 500,
      cause: "key_unavailable",
      seen: undefined,
    });
  });
});

describe("paths", () => {
  it.each([
    ["/based/x?a=1", "/api/v1/based/x?a=1"],
    ["/item/a%2Fb%3Fc%23?x=1", "/v2/items/a%2Fb%3Fc%23?x=1"],
    ["/rest/A/b%2Fc//d/", "/files/A/b%2Fc//d/"],
    ["/whole/x?a=1", "/v3/whole/x?a=1"],
    ["/tenant/a&b=1?page=2", "/list?tenant=a%26b%3D1&from=%2Ftenant%2Fa%26b%3D1&page=2"],
    ["/tenant/a?tenant=b&%74enant=c", "/list?tenant=a&from=%2Ftenant%2Fa"],
  ])("%s is sent as %s", async (path, sent) => expect((await edge.ask(path)).seen.url).toBe(sent));

  it.each([
    "/find?name=..",
    "/find?name=.",
    "/find?name=a/../b",
    "/raw/..;/admin",
    "/raw/..%2fadmin",
    "/raw/%2e%2e%5cadmin",
  ])("%s cannot climb", async (path) =>
    expect(await edge.ask(path)).toMatchObject({
      status: 400,
      cause: "bad_request",
      seen: undefined,
    }),
  );

  it.each([
    "/ADMIN/Users",
    "//admin///users/",
    "/admin;a=1/users;b",
    "/%61dmin/%75sers",
    "/admin/./users",
    "/raw/../admin/users",
    "/raw/%2e%2E/admin/users",
    "/admin\\users",
  ])("%s does not slip past its route", async (path) => {
    const { text } = await edge.ask(path, { origin: answer('{"id":1,"password":"p"}') });
    expect(JSON.parse(text).data).toEqual({ id: 1 });
  });
});

describe("uploads", () => {
  const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");
  /** Starts an upload, and waits until the origin has its first part. */
  async function upload(path, first, headers = {}) {
    const caller = begin(edge.url, path, { method: "PUT", headers });
    caller.request.write(first);
    const [request, response] = await once(sink.server, "request");
    const parts = [];
    request.on("data", (part) => parts.push(part)).on("error", () => {});
    await until(() => expect(parts).not.toEqual([]));
    return { caller, request, response, parts };
  }

  it.each([
    ["with a length", { "content-length": `${12 * MiB}` }],
    ["in chunks", { "transfer-encoding": "chunked" }],
  ])("stream %s, past maxBufferBytes", async (_, headers) => {
    const bytes = randomBytes(12 * MiB);
    const { caller, request, response, parts } = await upload(
      "/upload",
      bytes.subarray(0, 10),
      headers,
    );
    expect(request.headers).toMatchObject(headers);
    caller.request.end(bytes.subarray(10));
    await once(request, "end");
    response.end("stored");
    expect(digest(Buffer.concat(parts))).toBe(digest(bytes));
    expect(JSON.parse(await text(await caller.response)).data).toBe("stored");
  });

  it("may take longer than timeoutMs while they keep moving", async () => {
    const clock = await holdClock(edge.url);
    const { caller, request, response } = await upload("/slow", "a");
    request.on("end", () => response.end("stored"));
    for (let part = 0; part < 25; part++) {
      caller.request.write("a");
      await clock.advance(100);
    }
    caller.request.end();
    expect((await caller.response).statusCode).toBe(200);
  });

  it("time out when they stop moving", async () => {
    const clock = await holdClock(edge.url);
    const { caller, request } = await upload("/stuck", "a");
    await clock.release();
    expect((await caller.response).headers["waxseal-error"]).toBe("origin_timeout");
    await until(() => expect(request.closed).toBe(true));
    expect(request.complete).toBe(false);
    caller.request.destroy();
  });

  it.each([
    ["with a length", { "content-length": "10" }],
    ["in chunks", {}],
  ])("cut off %s never look whole to the origin", async (_, headers) => {
    const { caller, request } = await upload("/upload", "half", headers);
    caller.request.destroy();
    await until(() => expect(request.closed).toBe(true));
    expect(request.complete).toBe(false);
  });

  it("go on while the origin is already answering", async () => {
    const { caller, request, response } = await upload("/duplex", "a");
    response.write("so far, ");
    const answered = await caller.response;
    request.pipe(response);
    caller.request.end("the rest");
    expect(await text(answered)).toBe("so far, the rest");
  });

  it("can be refused by the origin before they end", async () => {
    const { caller, response } = await upload("/upload", "a", { "content-length": `${MiB}` });
    answer('{"message":"too much"}', 413)(undefined, response);
    expect(JSON.parse(await text(await caller.response))).toMatchObject({
      code: 413,
      message: "too much",
    });
    caller.request.destroy();
  });
});
