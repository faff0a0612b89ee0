import { describe, expect, it } from "vitest";
import { answer, ask } from "../support/http.ts";
import { opened, routesOf, useProxy } from "./support.ts";

const routes = routesOf({
  raw: { format: "raw" },
  signed: { format: "rsa-json" },
  headed: { format: "jws-detached" },
  encoded: { format: "base64" },
  masked: { format: "raw", fields: { drop: ["$.secret"] } },
  own: { format: "mine" },
});
const policy = {
  version: 1,
  defaults: { format: "code-data" },
  formats: { mine: "code-t-mes" },
  routes,
};
const edge = useProxy(policy);

const MODIFIED = "Mon, 01 Jun 2026 00:00:00 GMT";
/** A resource that follows RFC 9110 section 13.2.2. */
const resource =
  (etag, type = "application/json") =>
  (request, response) => {
    const { "if-none-match": tags, "if-modified-since": since, range } = request.headers;
    const headers = { etag, "last-modified": MODIFIED, "content-type": type };
    if (tags ? tags.split(", ").includes(etag) : since === MODIFIED)
      return answer("", 304, headers)(request, response);
    if (range)
      return answer("1,", 206, { ...headers, "content-range": "bytes 1-2/5" })(request, response);
    answer("[1,2]", 200, headers)(request, response);
  };
const tagOf = async (path, origin) => (await edge.ask(path, { origin })).headers.etag;
const revalidate = (path, origin, tag, more) =>
  edge.ask(path, { origin, headers: { "if-none-match": tag, ...more } });

describe("a changed body's ETag", () => {
  it.each(['"v1"', 'W/"v1"', "v1", '"a,b"', '""'])(
    "made from %s gives 304, and goes back as it came",
    async (own) => {
      const origin = resource(own);
      for (const path of ["/x", "/encoded", "/masked"]) {
        const tag = await tagOf(path, origin);
        expect(tag).toMatch(/^(W\/)?"[^"]+"$/);
        expect(tag).not.toBe(own);
        const again = await revalidate(path, origin, `"other", ${tag}`);
        expect([again.status, again.headers.etag, again.headers["content-type"]]).toEqual([
          304,
          tag,
          undefined,
        ]);
        const write = await edge.ask(path, {
          method: "PUT",
          headers: { "if-match": `${tag}, "other"` },
        });
        expect(write.seen.headers["if-match"]).toBe(`${own}, "other"`);
      }
    },
  );

  it("is still the origin's strong tag after a CDN has weakened it", async () => {
    const origin = resource('"v1"');
    const weakened = `W/${await tagOf("/x", origin)}`;
    expect((await revalidate("/x", origin, weakened)).status).toBe(304);
    const write = await edge.ask("/x", { method: "PUT", headers: { "if-match": weakened } });
    expect(write.seen.headers["if-match"]).toBe('"v1"');
  });

  it("gives a new body once the origin's has changed, and never for the origin's own tag", async () => {
    const tag = await tagOf("/x", resource('"v1"'));
    expect((await revalidate("/x", resource('"v2"'), tag)).status).toBe(200);
    expect(
      (await revalidate("/x", resource('"v1"'), '"v1"', { "if-modified-since": MODIFIED })).status,
    ).toBe(200);
  });

  it("lasts until its own route's settings change, its format's definition included", async () => {
    const origin = resource('"v1"');
    const tag = await tagOf("/own", origin);
    const statusUnder = async (change) => {
      await edge.store({ ...policy, ...change });
      return (await revalidate("/own", origin, tag, { "if-modified-since": MODIFIED })).status;
    };
    expect(await statusUnder({ routes: [{ match: "/new" }, ...routes] })).toBe(304);
    expect(await statusUnder({ formats: { mine: "status-data" } })).toBe(200);
    expect(await statusUnder({ formats: { mine: "raw" } })).toBe(200);
    expect(await statusUnder({ defaults: { fields: { case: "camel" } } })).toBe(200);
    expect(await statusUnder({})).toBe(304);
  });

  it.each(["/signed", "/headed"])(
    "on %s never gives 304, but still serves If-Match",
    async (path) => {
      const origin = resource('"v1"');
      const tag = await tagOf(path, origin);
      for (const headers of [
        { "if-none-match": tag },
        { "if-none-match": '"v1"' },
        { "if-modified-since": MODIFIED },
      ]) {
        const got = await edge.ask(path, { origin, headers });
        expect(path === "/signed" ? opened(got).data : JSON.parse(got.text)).toEqual([1, 2]);
      }
      const write = await edge.ask(path, {
        method: "PUT",
        headers: { "if-match": tag, "if-none-match": "*" },
      });
      expect(write.seen.headers).toMatchObject({ "if-match": '"v1"', "if-none-match": "*" });
    },
  );
});

describe("an untouched body", () => {
  const file = resource('"f1"', "application/pdf");

  it.each(["/raw", "/x"])("on %s keeps its tag, which gives 304", async (path) => {
    expect(await tagOf(path, file)).toBe('"f1"');
    for (const headers of [
      { "if-none-match": '"f1"' },
      { "if-none-match": '"f1"', range: "bytes=1-2" },
    ]) {
      for (const method of ["GET", "HEAD"])
        expect(await edge.ask(path, { origin: file, method, headers })).toMatchObject({
          status: 304,
          headers: { etag: '"f1"' },
        });
    }
    expect(
      (await edge.ask(path, { origin: file, headers: { "if-modified-since": MODIFIED } })).status,
    ).toBe(304);
    expect((await revalidate(path, file, '"f0"', { "if-modified-since": MODIFIED })).status).toBe(
      200,
    );
  });

  it.each(["/raw", "/x"])("on %s can be had in part", async (path) => {
    const got = await edge.ask(path, {
      origin: file,
      headers: { range: "bytes=1-2", "if-range": '"f1"' },
    });
    expect(got).toMatchObject({
      status: 206,
      text: "1,",
      headers: { "content-range": "bytes 1-2/5" },
    });
    expect(got.seen.headers["if-range"]).toBe('"f1"');
  });

  it("is asked for in part only in a coding that the caller knows", async () => {
    edge.origin = file;
    for (const headers of [{}, { "accept-encoding": "gzip" }]) {
      await ask(edge.front, "/raw", { headers: { range: "bytes=1-2", ...headers } });
      expect(edge.seen.at(-1).headers["accept-encoding"]).toBe(
        headers["accept-encoding"] ?? "identity",
      );
    }
  });
});

it.each(["/signed", "/headed", "/encoded", "/masked"])(
  "Range does not reach the origin on %s",
  async (path) => {
    const got = await edge.ask(path, {
      origin: resource('"v1"'),
      headers: { range: "bytes=1-2", "if-range": '"v1"' },
    });
    expect([got.status, got.seen.headers.range, got.seen.headers["if-range"]]).toEqual([
      200,
      undefined,
      undefined,
    ]);
  },
);
