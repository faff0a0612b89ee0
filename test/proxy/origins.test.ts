import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { builtWorker, signing, startMiniflare } from "../support/edge.ts";
import { answer, ask } from "../support/http.ts";
import { opened, routesOf, useProxy } from "./support.ts";

describe("a service binding", () => {
  const api = `export default {
    async fetch(request) {
      const { method, url, headers } = request;
      if (url.includes("throws")) throw new Error("from the inside");
      if (url.includes("moves")) return Response.redirect(new URL("/there", url), 307);
      const text = JSON.stringify({ method, url, length: headers.get("content-length"), body: await request.text() });
      const coding = new URL(url).searchParams.get("coding");
      return new Response(text, { headers: { "content-type": "application/json", ...(coding && { "content-encoding": coding }) } });
    },
  };`;
  let miniflare;
  let url;
  beforeAll(async () => {
    const gateway = {
      ...builtWorker(),
      name: "gateway",
      bindings: { SIGNING_KEY: signing.privateKey },
      serviceBindings: { API: "api", SELF: "gateway" },
      unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
    };
    const workers = [
      gateway,
      { name: "api", modules: true, script: api, compatibilityDate: gateway.compatibilityDate },
    ];
    miniflare = startMiniflare({ workers, handleStructuredLogs() {} });
    url = (await miniflare.unsafeGetDirectURL()).origin;
    const routes = routesOf({
      raw: { format: "raw" },
      self: { origin: { service: "SELF" } },
      v2: { rewrite: "/api/${params.*}" },
    });
    const policy = {
      version: 1,
      defaults: { format: "rsa-json", origin: { service: "API" } },
      routes,
    };
    await (await miniflare.getKVNamespace("POLICIES")).put("policy", JSON.stringify(policy));
  });
  afterAll(() => miniflare.dispose());

  it("gets the request at its public address", async () => {
    const got = await ask(url, "/v2/a?b=1", { method: "POST", body: "值" });
    expect(opened(got).data).toEqual({
      method: "POST",
      url: `${url}/api/a?b=1`,
      length: "3",
      body: "值",
    });
  });

  it("may compress its answer", async () => {
    for (const coding of ["gzip", "br"])
      expect(opened(await ask(url, `/x?coding=${coding}`)).data.method).toBe("GET");
    const { bytes } = await ask(url, "/raw?coding=gzip", {
      headers: { "accept-encoding": "gzip" },
    });
    expect(JSON.parse(gunzipSync(bytes)).method).toBe("GET");
  });

  it("has its redirect passed on", async () => {
    expect(await ask(url, "/moves")).toMatchObject({
      status: 307,
      headers: { location: `${url}/there` },
    });
  });

  it("that throws is an origin that is down", async () => {
    const got = await ask(url, "/throws");
    expect([got.cause, opened(got).code, got.text.includes("inside")]).toEqual([
      "origin_unreachable",
      502,
      false,
    ]);
  });

  it("to the Worker itself is a loop", async () => {
    expect(opened(await ask(url, "/self"))).toMatchObject({
      code: 502,
      message: expect.stringContaining("loop"),
    });
  });
});

describe("origins by address", () => {
  const edge = useProxy(null, { bindings: { ORIGIN: "" } });
  const use = (defaults) => edge.store({ version: 1, defaults });

  it("with none, the answer is 404", async () => {
    await use({ format: "code-data" });
    expect(await edge.ask("/x")).toMatchObject({ status: 404, cause: "no_route" });
  });

  it('"zone" sends the request on to the host that it named', async () => {
    await use({ format: "code-t-mes", origin: "zone" });
    const { host } = new URL(edge.upstream.url);
    const got = await edge.ask("//a?b", { headers: { host }, origin: answer("1") });
    expect([got.text, got.seen.url, got.seen.headers.host]).toEqual([
      '{"code":200,"t":1,"mes":"success"}',
      "//a?b",
      host,
    ]);
  });

  describe.each(["raw", "code-content", "rsa-json"])(
    "a Worker that is its own origin, under %s",
    (format) => {
      it.each([
        ["by its address", () => ({ origin: edge.url })],
        ["with a growing path", () => ({ origin: `${edge.front}/v1` })],
        ["as its zone", () => ({ origin: "zone" })],
        [
          "with its mark removed",
          () => ({ origin: edge.url, headers: { request: { "Waxseal-Via": null } } }),
        ],
      ])("%s fails on the second pass", async (name, settings) => {
        await use({ format, ...settings() });
        const id = `${format} ${name}`;
        const got = await edge.ask("/x", {
          method: "POST",
          body: "1",
          headers: { "x-request-id": id },
        });
        expect([got.headers["waxseal-status"] ?? `${got.status}`, got.cause]).toEqual([
          "502",
          "origin_unreachable",
        ]);
        const { detail, msg, message } = format === "rsa-json" ? opened(got) : JSON.parse(got.text);
        expect(detail ?? msg ?? message).toMatch(/loop/);
        expect((await edge.reported(id)).points.length).toBeLessThanOrEqual(2);
      });
    },
  );
});
