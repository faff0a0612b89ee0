import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";

const drop = ["$..password"];
const edge = useEdge({
  version: 1,
  defaults: {
    format: "code-data",
    fields: { drop, passFiles: ["Application/PDF; v=1", "image/*"] },
  },
  routes: [
    { match: "/csv", fields: { passFiles: ["text/csv"] } },
    { match: "/any", format: "raw", fields: { passFiles: ["*/*"] } },
    { match: "/file", originType: "file" },
  ],
});

const SECRET = '{"id":1,"password":"hunter2"}';
const MiB = 1024 * 1024;
const typed = (type, body, headers = {}, status = 200) =>
  answer(body, status, { "content-type": type, ...headers });
const get = (path, origin, request) => edge.ask(path, { origin, ...request });

describe("a listed file", () => {
  it.each([
    ["/x", "application/pdf", `%PDF ${SECRET}`],
    ["/x", "IMAGE/JPEG; q=1", Buffer.from([0xff, 0xd8, 0xff, 0])],
    ["/x", "image/png", ""],
    ["/x", "image/png", Buffer.alloc(3 * MiB, 7)],
    ["/x", "image/bmp", Buffer.concat([Buffer.alloc(2 * MiB), Buffer.from("x{")])],
    ["/csv", "text/csv", '"id","name"\n1,"{"\n'],
    ["/csv", "application/pdf", "%PDF"],
    ["/file", "application/pdf", "%PDF"],
    ["/any", "text/html", "<p>"],
    ["/any", "application/x-tex", "\\documentclass"],
    ["/any", null, Buffer.from([0x89, 0x50])],
  ])("keeps its bytes, length and ETag: %s, %s (%#)", async (path, type, body) => {
    const { status, bytes, headers } = await get(path, typed(type, body, { etag: '"v1"' }));
    expect([status, bytes.equals(Buffer.from(body))]).toEqual([200, true]);
    expect([headers["content-length"], headers.etag]).toEqual([`${body.length}`, '"v1"']);
  });

  it("leaves before the origin has finished it", async () => {
    const { promise: hasArrived, resolve } = Promise.withResolvers();
    edge.origin = async (_, response) => {
      response.writeHead(200, { "content-type": "application/pdf" }).write("%PDF");
      await hasArrived;
      response.end(" end");
    };
    const response = await fetch(edge.url, { headers: { "accept-encoding": "identity" } });
    resolve();
    expect(await response.text()).toBe("%PDF end");
  });

  it("answers HEAD and If-None-Match, and offers no ranges", async () => {
    const origin = typed("image/png", "PNG", { etag: '"v1"', "accept-ranges": "bytes" });
    const head = await get("/x", origin, { method: "HEAD" });
    expect([head.headers["content-length"], head.headers["accept-ranges"]]).toEqual([
      "3",
      undefined,
    ]);
    expect((await get("/x", origin, { headers: { "if-none-match": '"v1"' } })).status).toBe(304);
    const part = await get("/x", origin, { headers: { range: "bytes=1-" } });
    expect([part.seen.headers.range, part.text]).toEqual([undefined, "PNG"]);
  });

  it("arrives whole if it was compressed", async () => {
    const origin = typed("application/pdf", gzipSync("%PDF"), { "content-encoding": "gzip" });
    expect((await get("/x", origin)).text).toBe("%PDF");
  });

  it.each([
    ["/x", "application/pdf", "application/pdf, application/json;q=0.2"],
    ["/x", "text/csv, image/*;q=0.5, application/json", "image/*;q=0.5, application/json"],
    ["/x", 'image/png;x=",text/csv"', "image/png, application/json;q=0.2"],
    ["/x", "text/csv", "application/json"],
    ["/any", "*/*", "application/json"],
  ])("can be asked for: on %s, %s is sent as %s", async (path, accept, sent) => {
    const { seen } = await edge.ask(path, { headers: { accept } });
    expect(seen.headers.accept).toBe(`${sent}, */*;q=0.1`);
  });
});

describe("what does not pass", () => {
  const utf16 = (text) => Buffer.from(text, "utf16le");

  it.each([
    ["as it is", "image/png", SECRET],
    ["after blanks and marks", "image/png", `\ufeff \n\ufeff${SECRET}`],
    ["in UTF-16", "image/png", utf16(`\ufeff${SECRET}`)],
    ["compressed", "image/png", gzipSync(SECRET), { "content-encoding": "gzip" }],
    ["as an attachment", "text/plain", SECRET, { "content-disposition": "attachment" }],
    ["under a JSON type", "application/geo+json", SECRET],
    ["as JSON Lines", "application/x-ndjson", SECRET],
  ])("JSON %s is filtered", async (_, type, body, headers) => {
    expect((await get("/any", typed(type, body, headers))).text).toBe('{"id":1}');
  });

  it.each([
    ["that is broken", SECRET.slice(0, -1)],
    ["in UTF-16 with no mark", utf16(SECRET).swap16()],
    ["that was serialized twice", JSON.stringify(SECRET)],
    ["that was serialized thrice, after a line end", JSON.stringify(JSON.stringify(`\n${SECRET}`))],
    ["that was serialized twice, in UTF-16", utf16(`\ufeff${JSON.stringify(SECRET)}`)],
  ])("JSON %s is refused", async (_, body) => {
    for (const path of ["/x", "/file"])
      expect((await get(path, typed("application/pdf", body))).status).toBe(502);
  });

  it("JSON after more blanks than are buffered is cut off", async () => {
    const got = await get("/x", typed("application/pdf", " ".repeat(2 * MiB) + SECRET));
    expect([got.complete, got.text.trim()]).toEqual([false, ""]);
  });

  it.each([
    ["another type", "/x", typed("text/csv", "hunter2"), 502],
    ["a part", "/x", typed("image/png", 'hunter2"}', {}, 206), 502],
    ["an event stream under a wildcard", "/any", typed("text/event-stream", `data:${SECRET}`), 502],
    ["a failure's page", "/any", typed("text/html", "<p>hunter2", {}, 404), 404],
  ])("%s", async (_, path, origin, status) => {
    const got = await get(path, origin);
    expect([got.status, got.text.includes("hunter2")]).toEqual([status, false]);
  });
});

it("a policy is refused for an ill-formed type, and for passFiles on requests", () => {
  const load = (defaults) => () => waxseal({ policy: { version: 1, defaults } });
  for (const type of ["pdf", "*/pdf", "image/p*", "image/png, text/csv", ""])
    expect(load({ fields: { passFiles: [type] } }), type).toThrow(/must be one media type/);
  expect(load({ requestFields: { passFiles: ["image/*"] } })).toThrow(/passFiles/);
});
