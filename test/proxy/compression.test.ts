import { createHash, randomBytes } from "node:crypto";
import zlib from "node:zlib";
import { describe, expect, it } from "vitest";
import { answer, ask } from "../support/http.ts";
import { begin, JSON_HEADERS, listOf, MiB, opened, routesOf, useProxy } from "./support.ts";

const edge = useProxy({
  version: 1,
  defaults: { format: "rsa-json" },
  routes: routesOf({
    raw: { format: "raw" },
    wrapped: { format: "code-data" },
    digested: { format: "http-signature" },
  }),
});

const brotli = (bytes) =>
  zlib.brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 } });
const CODINGS = [
  ["gzip", zlib.gzipSync],
  ["br", brotli],
  ["deflate", zlib.deflateSync],
  ["deflate", zlib.deflateRawSync],
  ["zstd", zlib.zstdCompressSync],
  ["GZIP", zlib.gzipSync],
  ["x-gzip", zlib.gzipSync],
  ["gzip, br", (bytes) => brotli(zlib.gzipSync(bytes))],
];
const small = JSON.stringify(randomBytes(2000).toString("hex"));
const large = listOf(1.5 * MiB);

describe.each(CODINGS)("an origin's %s (%#)", (coding, compress) => {
  const coded = (bytes, status = 200, more = {}) =>
    answer(bytes, status, { "content-encoding": coding, "content-length": bytes.length, ...more });

  it("is undone before a step reads it, within the hold and past it", async () => {
    for (const body of [small, large]) {
      const got = await edge.ask("/x", {
        origin: coded(compress(body)),
        headers: { "accept-encoding": coding },
      });
      expect([JSON.stringify(opened(got).data) === body, got.headers["content-encoding"]]).toEqual([
        true,
        undefined,
      ]);
    }
  });

  it("may be empty", async () => {
    expect(opened(await edge.ask("/x", { origin: coded("") })).data).toBeNull();
  });

  it("is not in the digest of what is signed", async () => {
    const { headers, text } = await edge.ask("/digested", { origin: coded(compress(small)) });
    const digest = `sha-256=:${createHash("sha256").update(small).digest("base64")}:`;
    expect([text, headers["content-digest"], headers["content-encoding"]]).toEqual([
      small,
      digest,
      undefined,
    ]);
  });

  it("cut short within the hold, even by one byte, is a signed failure", async () => {
    for (const lost of [1, 500]) {
      const got = await edge.ask("/x", {
        origin: coded(compress(small).subarray(0, -lost), 200, { "content-type": "text/plain" }),
      });
      expect([got.cause, opened(got).code]).toEqual(["origin_unreachable", 502]);
    }
  });

  it("in two parts is read whole or refused, but never half read", async () => {
    const origin = coded(Buffer.concat([compress("first, "), compress("second")]), 200, {
      "content-type": "text/plain",
    });
    const got = await edge.ask("/x", { origin });
    expect(["first, second", "origin_unreachable"]).toContain(got.cause ?? opened(got).data);
  });

  it("cut short past the hold is never signed", async () => {
    const got = await edge.ask("/x", { origin: coded(compress(large).subarray(0, -1)) });
    if (got.status === 502) expect(opened(got).code).toBe(502);
    else expect([got.complete, got.text.includes('"sign"')]).toEqual([false, false]);
  });

  it("cut short in a failure leaves the failure its status", async () => {
    const got = await edge.ask("/x", { origin: coded(compress(small).subarray(0, -1), 404) });
    expect([got.status, opened(got)]).toEqual([
      404,
      { code: 404, message: "Not Found", data: null },
    ]);
  });

  it("passes byte for byte to a caller that accepts it", async () => {
    const bytes = compress(small);
    for (const accepts of ["gzip, deflate, br;q=0.5, zstd", "*"]) {
      const got = await edge.ask("/raw", {
        origin: coded(bytes),
        headers: { "accept-encoding": accepts },
      });
      expect([got.headers["content-encoding"], got.bytes]).toEqual([coding, bytes]);
    }
  });

  it("is undone for a caller that does not", async () => {
    edge.origin = coded(compress(small), 200, {
      "content-type": "application/pdf",
      "content-md5": "a",
    });
    for (const accepts of [undefined, "identity", "*, gzip;q=0, br;q=0, deflate;q=0, zstd;q=0"]) {
      for (const [base, path] of [
        [edge.url, "/raw"],
        [edge.front, "/wrapped"],
      ]) {
        const headers = accepts ? { "accept-encoding": accepts } : {};
        const got = await ask(base, path, { headers });
        expect([got.text, got.headers["content-encoding"], got.headers["content-md5"]]).toEqual([
          small,
          undefined,
          undefined,
        ]);
        const head = await ask(base, path, { headers, method: "HEAD" });
        expect([head.headers["content-encoding"], head.headers["content-length"]]).toEqual([
          undefined,
          undefined,
        ]);
      }
    }
  });

  it("on a page that was looked at leaves as plain bytes", async () => {
    const origin = coded(compress("<p>a"), 200, { "content-type": "text/html" });
    const got = await edge.ask("/wrapped", { origin, headers: { "accept-encoding": "*" } });
    expect([got.text, got.complete, got.headers["content-encoding"]]).toEqual([
      "<p>a",
      true,
      undefined,
    ]);
  });
});

it.each(["compress", "gzip, gzip, gzip, gzip"])(
  "the coding %s passes untouched, but no step can read it",
  async (coding) => {
    const origin = answer("opaque", 200, { "content-encoding": coding });
    expect(await edge.ask("/raw", { origin })).toMatchObject({
      text: "opaque",
      headers: { "content-encoding": coding },
    });
    expect(await edge.ask("/x", { origin })).toMatchObject({
      status: 502,
      cause: "unsupported_body",
    });
  },
);

it("a zstd frame that asks for a window over 32 MiB is refused", async () => {
  // RFC 8878 section 3.1.1: the magic number, a header with only the window's exponent, and one raw block.
  const frame = (log) => Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (log - 10) << 3, 9, 0, 0, 0x37]);
  const asking = (log) =>
    edge.ask("/x", { origin: answer(frame(log), 200, { "content-encoding": "zstd" }) });
  expect(opened(await asking(25)).data).toBe(7);
  expect((await asking(26)).cause).toBe("origin_unreachable");
});

describe.each([
  ["gzip", zlib.gzipSync],
  ["x-gzip", zlib.gzipSync],
  ["br", brotli],
  ["zstd", zlib.zstdCompressSync],
])("%s that inflates hugely", (coding, compress) => {
  const mebibyte = compress(Buffer.alloc(MiB, "a"));
  // Frames in a row are one body. This one is 16 GiB, which nothing could inflate ahead of its reader and survive.
  const bomb = Buffer.concat([compress('["'), ...Array(16 * 1024).fill(mebibyte)]);
  const origin = (_, response) =>
    response.writeHead(200, { ...JSON_HEADERS, "content-encoding": coding }).end(bomb);

  it("is too large for a step that needs all of it", async () => {
    expect(await edge.ask("/digested", { origin })).toMatchObject({
      status: 502,
      cause: "too_large",
    });
  });

  it("is inflated only as fast as the caller reads", async () => {
    edge.origin = origin;
    const id = `bomb ${coding}`;
    const caller = begin(edge.url, "/wrapped", { headers: { "x-request-id": id } });
    caller.request.end();
    expect((await caller.response).statusCode).toBe(200);
    for (let other = 0; other < 20; other++) expect(opened(await edge.ask("/x")).code).toBe(200);
    caller.request.destroy();
    const [{ doubles }] = (await edge.reported(id)).points;
    expect(doubles[1]).toBeGreaterThanOrEqual(MiB);
    expect(doubles[1]).toBeLessThan(64 * MiB);
  });
});
