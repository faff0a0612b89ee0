// What Cloudflare's network does and local workerd does not. The origin here plays Cloudflare's part.
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { builtWorker, signing } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { until } from "../support/until.ts";
import { opened, routesOf, useProxy } from "./support.ts";

describe("the zone's cache", () => {
  /** The Worker, whose origin is told the `cf` options of each `fetch`. */
  const contents = `import worker from "./worker.js";
    const { fetch } = globalThis;
    globalThis.fetch = (input, init) => {
      const request = new Request(input, init);
      request.headers.set("x-cf", JSON.stringify(request.cf ?? {}));
      return fetch(request);
    };
    export default worker;`;
  const { modulesRoot, modules } = builtWorker();
  const bypassing = {
    signs: { format: "rsa-json" },
    encrypts: { format: { encrypt: {} }, keys: { encrypt: "AES" } },
    opens: { requestFormat: "base64" },
    "sets-a-header": { headers: { request: { "X-Tenant": "a" } } },
    "says-so": { cache: false },
  };
  const caching = {
    raw: {},
    wraps: { format: "code-data" },
    "removes-a-header": { headers: { request: { Cookie: null } } },
    "signs-but-says-so": { format: "rsa-json", cache: true },
  };
  const edge = useProxy(
    { version: 1, routes: routesOf({ ...bypassing, ...caching }) },
    {
      modules: [{ type: "ESModule", path: join(modulesRoot, "cf.js"), contents }, ...modules],
      bindings: { AES: Buffer.alloc(32, 7).toString("base64") },
    },
  );

  it.each(Object.keys(bypassing))("is bypassed on a route that %s", async (name) => {
    for (const options of [{}, { method: "POST", body: "e30=" }]) {
      const { headers } = (await edge.ask(`/${name}/statement.csv`, options)).seen;
      expect(JSON.parse(headers["x-cf"])).toEqual({ cacheTtl: -1, cacheLevel: "bypass" });
      // With either of these, Express answers a conditional request with 200.
      expect([headers["cache-control"], headers.pragma]).toEqual([undefined, undefined]);
    }
  });

  it.each(Object.keys(caching))("is left alone on the route %s", async (name) => {
    expect((await edge.ask(`/${name}/statement.csv`)).seen.headers["x-cf"]).not.toMatch(/cache/);
  });
});

describe("Cloudflare's own errors", () => {
  const edge = useProxy({ version: 1, routes: routesOf({ signed: { format: "rsa-json" } }) });
  const page = (status, number = status, headers = {}) =>
    answer(`error code: ${number}`, status, { "content-type": "text/plain", ...headers });

  it.each([520, 521, 522, 523, 524, 525, 526, 527, 530])(
    "%i is not the origin's",
    async (status) => {
      const expected = [522, 524].includes(status)
        ? [504, "origin_timeout"]
        : [502, "origin_unreachable"];
      const signed = await edge.ask("/signed", { origin: page(status) });
      expect([opened(signed).code, signed.cause]).toEqual(expected);
      const raw = await edge.ask("/raw", { origin: page(status) });
      expect([raw.status, raw.cause]).toEqual(expected);
    },
  );

  it.each([
    ["status 521", page(521)],
    ["status 530, error 1016", page(530, 1016)],
    ["status 500, error 1101", answer("<html>", 500, { "cf-error-type": "1101" })],
    ["status 523", (_, response) => response.writeHead(523).flushHeaders()],
  ])("is logged with %s", async (words, origin) => {
    const { cause, headers } = await edge.ask("/signed", { origin });
    expect(cause).toBe("origin_unreachable");
    const line = () => edge.lines().find((each) => each.waxseal && each.requestId === id);
    const id = headers["x-request-id"];
    await until(() => expect(line().detail.endsWith(words)).toBe(true));
  });

  it.each([
    [519, {}],
    [528, {}],
    [529, {}],
    [503, {}],
    [403, { "cf-error-type": "1020" }],
  ])("%i with %j is the origin's", async (status, headers) => {
    const got = await edge.ask("/raw", { origin: page(status, status, headers) });
    expect([got.status, got.cause]).toEqual([status, undefined]);
  });
});

describe("no-transform", () => {
  const routes = routesOf({
    member: { format: "rsa-json" },
    header: { format: "alipay-v3" },
    wire: { format: "http-signature" },
  });
  const edge = useProxy({ version: 1, routes });

  it.each([
    ["member", "application/json", "no-store"],
    ["header", "application/json", "no-store"],
    ["header", "text/plain", "no-store"],
    ["header", "text/html; charset=utf-8", "no-store, no-transform"],
    ["header", "application/xhtml+xml", "no-store, no-transform"],
    ["header", "Image/PNG", "no-store, no-transform"],
    ["wire", "application/json", "no-store, no-transform"],
  ])("a %s signature on %s has %j", async (route, type, expected) => {
    const origin = answer("{}", 200, { "content-type": type, "cache-control": "max-age=60" });
    expect((await edge.ask(`/${route}`, { origin })).headers["cache-control"]).toBe(expected);
  });
});

describe("a 401", () => {
  const keys = { verify: { public: signing.publicKey } };
  const routes = routesOf({ opened: { requestFormat: "rsa-sign", keys, format: "code-data" } });
  const edge = useProxy({ version: 1, routes });

  it("of waxseal's own has a challenge", async () => {
    const { status, headers } = await edge.ask("/opened", { method: "POST", body: "{}" });
    expect([status, headers["www-authenticate"]]).toEqual([401, 'Signature error="bad_signature"']);
  });

  it.each([
    ['Bearer realm="shop"', 'Bearer realm="shop"'],
    [null, 'Custom realm="api"'],
  ])("whose origin's challenge is %j has %j", async (given, expected) => {
    const { headers } = await edge.ask("/raw", {
      origin: answer("{}", 401, { "www-authenticate": given }),
    });
    expect(headers["www-authenticate"]).toBe(expected);
  });
});
