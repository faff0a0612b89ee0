import { once } from "node:events";
import { text } from "node:stream/consumers";
import { describe, expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { holdClock } from "../support/clock.ts";
import { answer } from "../support/http.ts";
import { until } from "../support/until.ts";
import { begin, byHand, listOf, MiB, opened, routesOf, useProxy } from "./support.ts";

const greeting = { success: { hello: "${message}", app: "${header.X-App}", data: "${body}" } };
const edge = useProxy(({ upstream }) => ({
  version: 1,
  defaults: { format: "code-data" },
  routes: [
    { match: "/varied", when: { header: { "X-Partner": "a" } }, format: "raw" },
    { match: "/varied", when: { accept: "application/jose" }, format: "raw" },
    {
      match: "/varied",
      format: { wrap: { ...greeting, codes: { 200: { message: { en: "hello", de: "hallo" } } } } },
      headers: { request: { "X-Who": "${header.X-User}" } },
    },
    ...routesOf({
      raw: { format: "raw" },
      signed: { format: "rsa-json" },
      headed: { format: "wechatpay-v3" },
      encoded: { format: "base64" },
      flat: { format: "code-content" },
      masked: { format: "raw", fields: { drop: ["$.secret"] } },
      based: { origin: `${upstream.url}/api` },
      translated: { originFormat: "rsa-json", keys: { origin: "SIGNING_KEY" } },
      quiet: { timeoutMs: 1500 },
      ruled: { headers: { response: { "X-Outcome": "${code} ${message}", Server: null } } },
    }),
  ],
}));
const listed = (header) => header?.toLowerCase().split(", ").sort();

describe("response headers", () => {
  it.each(["/raw", "/x", "/signed", "/encoded"])(
    "on %s each cookie stays its own header",
    async (path) => {
      const cookies = ["id=1; Expires=Thu, 01 Jan 2099 00:00:00 GMT", "id=2; Path=/b", 'c="x,y"'];
      for (const status of [200, 302, 401]) {
        const { headers } = await edge.ask(path, {
          origin: answer("{}", status, { "set-cookie": cookies }),
        });
        expect(headers["set-cookie"]).toEqual(cookies);
      }
    },
  );

  const described = {
    "content-digest": "a",
    "repr-digest": "b",
    digest: "c",
    "content-md5": "d",
    "accept-ranges": "bytes",
  };
  it("an untouched body keeps what describes it, and a changed one does not", async () => {
    const origin = answer("[1]", 200, { ...described, "cache-control": "max-age=5" });
    expect((await edge.ask("/raw", { origin })).headers).toMatchObject({
      ...described,
      "content-length": "3",
    });
    const { headers, bytes } = await edge.ask("/x", { origin });
    expect(Object.keys(described).filter((name) => name in headers)).toEqual([]);
    expect(headers).toMatchObject({
      "content-length": `${bytes.length}`,
      "cache-control": "max-age=5",
    });
  });

  it("a page on a wrapping route keeps its length", async () => {
    const page = `<p>${"a".repeat(2 * MiB)}`;
    const { headers, text } = await edge.ask("/x", {
      origin: answer(page, 200, { "content-type": "text/html" }),
    });
    expect([headers["content-length"], text === page]).toEqual([`${page.length}`, true]);
  });

  it("those of the origin's connection, and a cause of its own, stay behind", async () => {
    const own = {
      connection: "x-hop",
      "x-hop": "1",
      "keep-alive": "timeout=9",
      "waxseal-error": "no_policy",
    };
    const { headers } = await edge.ask("/raw", { origin: answer("1", 200, own) });
    expect(["x-hop", "keep-alive", "waxseal-error"].filter((name) => name in headers)).toEqual([]);
  });

  it("rules apply to successes, redirects, the origin's failures and waxseal's own", async () => {
    const outcomes = [];
    for (const [body, status] of [["1"], ["", 302], ['{"msg":"no"}', 403], ["{"]]) {
      const { headers } = await edge.ask("/ruled", {
        origin: answer(body, status, { server: "inside" }),
      });
      outcomes.push(headers.server ?? headers["x-outcome"]);
    }
    expect(outcomes).toEqual([
      "200 success",
      "200 success",
      "403 no",
      "502 The origin's answer is not valid JSON.",
    ]);
  });

  it("no cache may keep a signed reply, or a failure sent as 200", async () => {
    const kept = { "cache-control": "public, max-age=60", "cdn-cache-control": "max-age=60" };
    const caching = async (path, status) => {
      const { headers } = await edge.ask(path, { origin: answer("{}", status, kept) });
      return [headers["cache-control"], headers["cdn-cache-control"], headers["waxseal-status"]];
    };
    expect(await caching("/signed", 200)).toEqual(["no-store", undefined, undefined]);
    expect(await caching("/headed", 404)).toEqual(["no-store", undefined, undefined]);
    expect(await caching("/flat", 403)).toEqual(["no-store", undefined, "403"]);
  });

  it("Vary gains every request header that was consulted, in a 304 too", async () => {
    const all = ["accept", "accept-language", "cookie", "x-app", "x-partner", "x-user"];
    const origin = (status) => answer("1", status, { vary: "Cookie, accept", etag: '"1"' });
    const first = await edge.ask("/varied", { origin: origin(200) });
    const again = await edge.ask("/varied", {
      origin: origin(304),
      headers: { "if-none-match": first.headers.etag },
    });
    expect([listed(first.headers.vary), again.status, listed(again.headers.vary)]).toEqual([
      all,
      304,
      all,
    ]);
    expect(
      (await edge.ask("/varied", { origin: answer("1", 200, { vary: "*" }) })).headers.vary,
    ).toBe("*");
    expect((await edge.ask("/x")).headers.vary).toBeUndefined();
  });

  it("204 stays 204 unless it gains a body", async () => {
    const origin = answer("", 204, { "content-type": null });
    for (const path of ["/raw", "/headed", "/masked", "/encoded"])
      expect(await edge.ask(path, { origin })).toMatchObject({
        status: 204,
        text: "",
        cause: undefined,
      });
    expect(await edge.ask("/x", { origin })).toMatchObject({
      status: 200,
      text: '{"code":200,"message":"success","data":null}',
    });
  });
});

describe("redirects", () => {
  it.each([301, 302, 303, 307, 308])("a %i is passed on and never followed", async (status) => {
    const got = await edge.ask("/x", {
      method: "POST",
      body: "1",
      origin: answer("moved", status, { location: "/y" }),
    });
    expect([got.status, got.headers.location, got.text, edge.seen.length]).toEqual([
      status,
      "/y",
      "moved",
      1,
    ]);
  });

  it.each([
    ["/x", "ORIGIN/a?b=%20#c", "PUBLIC/a?b=%20#c"],
    ["/x", "ORIGIN", "PUBLIC/"],
    ["/x", "https://login.test/?back=ORIGIN", "https://login.test/?back=ORIGIN"],
    ["/x", "../a", "../a"],
    ["/x", "app://done", "app://done"],
    ["/based", "ORIGIN/api/a", "PUBLIC/a"],
    ["/based", "/api/a", "PUBLIC/a"],
    ["/based", "ORIGIN/apiary", "PUBLIC/apiary"],
  ])("on %s the Location %s becomes %s", async (path, given, expected) => {
    const spelled = (text) => text.replace("ORIGIN", edge.upstream.url).replace("PUBLIC", edge.url);
    for (const status of [201, 302]) {
      const { headers } = await edge.ask(path, {
        origin: answer("1", status, { location: spelled(given) }),
      });
      expect(headers.location).toBe(spelled(expected));
    }
  });

  it.each(["/signed", "/headed", "/masked"])(
    "on %s a redirect loses the body that was not protected",
    async (path) => {
      const got = await edge.ask(path, { origin: answer('{"secret":1}', 302, { location: "/y" }) });
      expect([got.status, got.headers.location, got.text, got.complete]).toEqual([
        302,
        "/y",
        "",
        true,
      ]);
    },
  );
});

describe("HEAD", () => {
  const typed = (type, body, status = 200) =>
    answer(body, status, { "content-type": type, "content-length": Buffer.byteLength(body) });
  const bodies = {
    JSON: typed("application/json", '{"secret":1}'),
    "JSON past the hold": typed("application/json", listOf(1.1 * MiB)),
    "broken JSON": typed("application/json", "{"),
    text: typed("text/plain", "0012"),
    "no type": typed(null, "[1]"),
    "a page": typed("text/html", "<p>a"),
    "a file": typed("image/png", "PNG"),
    nothing: answer("", 204),
    "a failure": typed("text/html", "<p>gone", 404),
    "a redirect": typed("text/plain", "moved", 302),
  };
  it.each(Object.keys(bodies))("for %s answers as GET does, with no false length", async (name) => {
    for (const path of ["/raw", "/x", "/flat", "/signed", "/headed", "/encoded", "/masked"]) {
      const get = await edge.ask(path, { origin: bodies[name] });
      const head = await edge.ask(path, { origin: bodies[name], method: "HEAD" });
      const facts = ({ status, cause, headers }) => [path, status, cause, headers["content-type"]];
      expect(facts(head)).toEqual(facts(get));
      expect([undefined, `${get.bytes.length}`], path).toContain(head.headers["content-length"]);
    }
  });

  it("reaches the origin as HEAD only where the body cannot matter, and keeps a file's length", async () => {
    for (const [path, method] of Object.entries({ "/raw": "HEAD", "/x": "GET" })) {
      const { seen, headers } = await edge.ask(path, { method: "HEAD", origin: bodies["a file"] });
      expect([seen.method, headers["content-length"]]).toEqual([method, "3"]);
    }
  });

  it("does not wait for the end of an event stream", async () => {
    const origin = byHand();
    const asking = edge.ask("/x", { method: "HEAD", origin });
    (await origin.response).writeHead(200, { "content-type": "text/event-stream" }).write(":\n\n");
    expect((await asking).status).toBe(200);
    await (await origin.response).gone;
  });
});

describe("CORS", () => {
  const allowing = {
    "access-control-allow-origin": "https://app.test",
    "access-control-expose-headers": "X-Total",
  };
  const exposed = async (path, origin) =>
    listed((await edge.ask(path, { origin })).headers["access-control-expose-headers"]);

  it.each(["/x", "/signed"])(
    "a preflight for %s goes on without its body, and is not wrapped",
    async (path) => {
      const headers = { origin: "https://app.test", "access-control-request-method": "PUT" };
      const got = await edge.ask(path, {
        method: "OPTIONS",
        headers,
        body: "smuggled",
        origin: answer("", 204, allowing),
      });
      expect(got).toMatchObject({ status: 204, text: "", seen: { method: "OPTIONS", text: "" } });
      expect(got.headers["access-control-allow-origin"]).toBe("https://app.test");
    },
  );

  it("a page may read the headers that waxseal added", async () => {
    const signature = [
      "wechatpay-nonce",
      "wechatpay-serial",
      "wechatpay-signature",
      "wechatpay-timestamp",
    ];
    expect(await exposed("/headed", answer("1", 200, allowing))).toEqual([
      ...signature,
      "x-request-id",
      "x-total",
    ]);
    expect(await exposed("/flat", answer("1", 403, allowing))).toContain("waxseal-status");
    expect(await exposed("/ruled", answer("1", 200, allowing))).toContain("x-outcome");
    expect(await exposed("/headed", answer("1"))).toBeUndefined();
  });

  it("a * is enough, except with credentials", async () => {
    const star = { ...allowing, "access-control-expose-headers": "*" };
    expect(await exposed("/x", answer("1", 200, star))).toEqual(["*"]);
    const credentialed = { ...star, "access-control-allow-credentials": "true" };
    expect(await exposed("/x", answer("1", 200, credentialed))).toEqual(["*", "x-request-id"]);
  });

  it.each(["/x", "/translated"])(
    "on %s a page may read the failure that replaces an answer",
    async (path) => {
      const { status, headers } = await edge.ask(path, { origin: answer("{", 200, allowing) });
      expect([status, headers["access-control-allow-origin"]]).toEqual([502, "https://app.test"]);
      expect(listed(headers["access-control-expose-headers"])).toContain("waxseal-error");
    },
  );
});

describe("what no step reads is not held", () => {
  it.each([
    ["/raw", "application/json"],
    ["/x", "text/event-stream; charset=utf-8"],
    ["/x", "application/x-ndjson"],
    ["/x", "text/html"],
  ])("on %s, %s arrives part by part", async (path, type) => {
    edge.origin = byHand();
    const caller = begin(edge.url, path);
    caller.request.end();
    const origin = await edge.origin.response;
    origin.writeHead(200, { "content-type": type }).write("<1>");
    const response = await caller.response;
    expect(`${await once(response, "data")}`).toBe("<1>");
    origin.end("<2>");
    expect(`${await once(response, "data")}`).toBe("<2>");
  });

  it("an event stream may be silent for longer than timeoutMs", async () => {
    const clock = await holdClock(edge.url);
    edge.origin = byHand();
    const caller = begin(edge.url, "/quiet");
    caller.request.end();
    const origin = await edge.origin.response;
    origin.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
    const response = await caller.response;
    await clock.advance(1800);
    origin.end("data: 2\n\n");
    expect({ text: await text(response), complete: response.complete }).toMatchObject({
      complete: true,
      text: "data: 1\n\ndata: 2\n\n",
    });
  });

  it.each(["/signed", "/headed", "/encoded", "/masked"])(
    "%s refuses an event stream, and hangs up",
    async (path) => {
      const origin = byHand();
      const asking = edge.ask(path, { origin });
      (await origin.response)
        .writeHead(200, { "content-type": "text/event-stream" })
        .write("data: 1\n\n");
      const got = await asking;
      expect([got.status, got.cause]).toEqual([502, "unsupported_body"]);
      if (path === "/signed") expect(opened(got).code).toBe(502);
      await (await origin.response).gone;
    },
  );
});

describe("WebSockets", () => {
  async function connect(base, path) {
    const server = new WebSocketServer({ noServer: true });
    const accepted = once(edge.upstream.server, "upgrade").then(
      ([request, socket, head]) =>
        new Promise((resolve) =>
          server.handleUpgrade(request, socket, head, (end) =>
            resolve(Object.assign(end, { request })),
          ),
        ),
    );
    const caller = new WebSocket(base.replace("http", "ws") + path, ["chat"], {
      headers: { "x-request-id": "ws-1" },
    });
    const answered = new Promise((resolve) =>
      caller.on("upgrade", resolve).on("unexpected-response", (_, got) => resolve(got)),
    );
    return { caller, origin: await accepted, response: await answered };
  }

  it.each([
    ["url", "/raw"],
    ["url", "/ruled?room=1"],
    ["front", "/x"],
  ])("pass both ways at the %s, on %s", async (socket, path) => {
    const { caller, origin, response } = await connect(edge[socket], path);
    await until(() => expect(caller.readyState).toBe(WebSocket.OPEN));
    expect([origin.request.url, caller.protocol, response.headers["x-request-id"]]).toEqual([
      path,
      "chat",
      "ws-1",
    ]);
    caller.send("值");
    expect(`${(await once(origin, "message"))[0]}`).toBe("值");
    origin.send(Buffer.from([0, 255]));
    expect(await once(caller, "message")).toEqual([Buffer.from([0, 255]), true]);
    origin.close(4001, "done");
    expect((await once(caller, "close")).map(String)).toEqual(["4001", "done"]);
  });

  it("a caller that drops its socket frees the origin's", async () => {
    const { caller, origin } = await connect(edge.url, "/x");
    caller.terminate();
    await until(() => expect(origin.readyState).toBe(WebSocket.CLOSED));
  });

  it.each(["/signed", "/masked"])("are refused on %s", async (path) => {
    const { origin, response } = await connect(edge.url, path);
    expect([response.statusCode, response.headers["waxseal-error"]]).toEqual([
      502,
      "unsupported_body",
    ]);
    await until(() => expect(origin.readyState).toBe(WebSocket.CLOSED));
    response.destroy();
  });
});
