// Bodies whose Content-Encoding is wrong: empty ones, damaged ones, and charsets in its place.
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { body, useSettings } from "../language/rig.ts";

const { ask, post } = useSettings();
const wrapped = { format: { wrap: { success: { data: body } } } };

/** An origin that sends these bytes, with their length or in chunks. */
const sending =
  (bytes, coding, { status = 200, framing = "length" } = {}) =>
  (_, response) => {
    const frame =
      framing === "length"
        ? { "content-length": bytes.length }
        : { "transfer-encoding": "chunked" };
    const headers = { "content-type": "application/json", "content-encoding": coding, ...frame };
    response.writeHead(status, headers).end(bytes);
  };

describe.each(["length", "chunks"])("an empty answer, framed by %s", (framing) => {
  const codings = ["gzip", "br", "deflate", "zstd", "compress"];
  const empty = (coding, status?) => sending(Buffer.alloc(0), coding, { status, framing });

  it.each(codings)("is null in an envelope under %s", async (coding) => {
    const got = await ask(wrapped, "/x", { origin: empty(coding, 201) });
    expect([got.status, got.text]).toEqual([201, '{"data":null}']);
    const head = await ask(wrapped, "/x", { origin: empty(coding), method: "HEAD" });
    expect([head.status, head.headers["content-length"]]).toEqual([200, "13"]);
  });

  it.each(codings)("is passed on whole under %s", async (coding) => {
    for (const status of [200, 404]) {
      for (const headers of [{}, { "accept-encoding": coding }]) {
        for (const method of ["GET", "HEAD"]) {
          const got = await ask({}, "/x", { origin: empty(coding, status), headers, method });
          expect([got.status, got.complete]).toEqual([status, true]);
          if (!got.headers["content-encoding"]) expect(got.text).toBe("");
        }
      }
    }
  });

  it("is not what gzip is taken for once it has been cut short", async () => {
    const cut = gzipSync(`[${"1,".repeat(500)}1]`).subarray(0, -8);
    const got = await ask(wrapped, "/x", { origin: sending(cut, "gzip", { framing }) });
    expect([got.status, got.cause]).toEqual([502, "origin_unreachable"]);
  });
});

it("refuses the first bytes of gzip where a length shows that they came", async () => {
  const got = await ask(wrapped, "/x", { origin: sending(gzipSync("1").subarray(0, 5), "gzip") });
  expect([got.status, got.cause]).toEqual([502, "origin_unreachable"]);
});

it("decompresses a long answer in chunks for a caller without gzip", async () => {
  const text = JSON.stringify(Array.from({ length: 300_000 }, (_, index) => index));
  const got = await ask({}, "/x", {
    origin: sending(gzipSync(text), "gzip", { framing: "chunks" }),
  });
  expect([got.complete, got.text === text]).toEqual([true, true]);
});

describe("a charset in Content-Encoding", () => {
  it.each(["UTF-8", "utf8", "ISO-8859-1", "GBK"])("is no coding: %s", async (coding) => {
    const origin = sending(Buffer.from("[1]"), coding);
    const got = await ask(wrapped, "/x", { origin });
    expect([got.text, got.headers["content-encoding"]]).toEqual(['{"data":[1]}', undefined]);
    const settings = { requestFields: { drop: ["$.a"] } };
    const { seen } = await post(settings, '{"a":1,"b":2}', { "content-encoding": coding });
    expect([seen.text, seen.headers["content-encoding"]]).toEqual(['{"b":2}', undefined]);
  });

  it("leaves a real one beside it to be undone", async () => {
    const origin = sending(gzipSync("[1]"), "UTF-8, gzip");
    expect((await ask(wrapped, "/x", { origin })).text).toBe('{"data":[1]}');
  });
});

it.each(["gzip", "br", "compress"])("an empty request is empty under %s", async (coding) => {
  for (const settings of [{ requestFields: { drop: ["$.a"] } }, { requestFormat: "form" }]) {
    const got = await post(settings, "", { "content-encoding": coding });
    expect([got.status, got.seen.headers["content-encoding"]]).toEqual([200, undefined]);
  }
});

describe.each([400, 502])("a %i whose gzip is damaged", (status) => {
  const damaged = [Buffer.from("not gzip at all"), gzipSync('{"a":1}').subarray(0, -4)];

  it.each([{}, wrapped, { originFormat: "code-data" }])(
    "keeps its status under %j",
    async (each) => {
      for (const bytes of damaged) {
        const got = await ask(each, "/x", { origin: sending(bytes, "gzip", { status }) });
        expect([got.status, got.complete, JSON.parse(got.text).status]).toEqual([
          status,
          true,
          status,
        ]);
      }
    },
  );
});
