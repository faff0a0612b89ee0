import {
  brotliCompressSync,
  deflateRawSync,
  deflateSync,
  gzipSync,
  zstdCompressSync,
} from "node:zlib";
import { describe, expect, it } from "vitest";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";

const edge = useEdge({
  version: 1,
  defaults: { format: "code-data" },
  routes: [{ match: "/sjis", charset: "Shift_JIS" }],
});
const bytes = (hex) => Buffer.from(hex, "hex");
const send = (type, body, status = 200, headers = {}, path = "/") =>
  edge.ask(path, { origin: answer(body, status, { "content-type": type, ...headers }) });
const success = (data) => `{"code":200,"message":"success","data":${data}}`;
const JSON_TYPE = "application/json";

describe("a success", () => {
  it.each([
    [
      JSON_TYPE,
      '\t{"n":1.0e+3,"n":18446744073709551615,"s":"\\u0041\\/"}\n',
      '{"n":1.0e+3,"n":18446744073709551615,"s":"\\u0041\\/"}',
    ],
    ["text/json", "007", '"007"'],
    ["application/hal+json", '"unclosed', '"\\"unclosed"'],
    [JSON_TYPE, " \n", "null"],
    [JSON_TYPE, "\ufeff", "null"],
    ["text/plain", "42", '"42"'],
    ["text/plain", '"quoted"', '"\\"quoted\\""'],
    ["text/plain", " \n", '" \\n"'],
    ["text/plain", "\ufeff\u0000\u2028", '"\\u0000\u2028"'],
    ["text/plain", "{half", '"{half"'],
    ["text/plain", "", "null"],
    ["text/html", ' {"a":"<b>"}', '{"a":"<b>"}'],
    ["text/html", "", "null"],
    [null, "true", '"true"'],
    ['application/json; charset="UTF8"', '"é"', '"é"'],
    ["application/json; charset=gb2312", bytes("22d6d022"), '"中"'],
    ["application/json; charset=gb18030", bytes("229439fc3622"), '"😀"'],
    ["text/plain; charset=big5", bytes("b35c"), '"許"'],
    ["text/plain; charset=euc-jp", bytes("c6fc"), '"日"'],
    ["text/plain; charset=windows-1252", bytes("80"), '"€"'],
    ["application/json; charset=utf-16be", bytes("005b0031005d"), "[1]"],
    ["application/json; charset=iso-8859-1", bytes("feff005b0031005d"), "[1]"],
  ])("labelled %s, %o, enters as %s", async (type, body, data) => {
    expect(await send(type, body)).toMatchObject({ status: 200, text: success(data) });
  });

  it("is read in the route's charset only where it declares none", async () => {
    expect((await send(JSON_TYPE, bytes("22955c22"), 200, {}, "/sjis")).text).toBe(success('"表"'));
    expect((await send(`${JSON_TYPE}; charset=utf-8`, '"表"', 200, {}, "/sjis")).text).toBe(
      success('"表"'),
    );
  });

  it("is null for 204 and 205, whatever their label", async () => {
    for (const status of [204, 205]) {
      expect(
        await send("image/png", "", status, { "content-disposition": "attachment" }),
      ).toMatchObject({
        status: 200,
        text: success("null"),
      });
    }
  });

  it("may go on past the hold, as JSON or as text", async () => {
    const text = 'é"\n'.repeat(400_000);
    for (const [type, body] of [
      ["text/plain", text],
      [JSON_TYPE, text],
      [JSON_TYPE, JSON.stringify(text)],
    ]) {
      expect((await send(type, body)).text === success(JSON.stringify(text))).toBe(true);
    }
  });

  it.each([
    ["GZIP", gzipSync],
    ["x-gzip", gzipSync],
    ["identity", Buffer.from],
    ["deflate", deflateSync],
    ["deflate", deflateRawSync],
    ["br", brotliCompressSync],
    ["zstd", zstdCompressSync],
    ["deflate, gzip", (text) => gzipSync(deflateSync(text))],
  ])("is decompressed from %s", async (coding, compress) => {
    const json = JSON.stringify(Array.from({ length: 30_000 }, (_, index) => index));
    expect(
      (await send(JSON_TYPE, compress(json), 200, { "content-encoding": coding })).text ===
        success(json),
    ).toBe(true);
  });

  it.each([
    [JSON_TYPE, "[1,]", "invalid_json"],
    [JSON_TYPE, '{"a":1}{"a":2}', "invalid_json"],
    [JSON_TYPE, bytes("5b22eda080225d"), "invalid_text"],
    ["text/plain", bytes("61e4b8"), "invalid_text"],
    ["text/plain; charset=gbk", bytes("d6"), "invalid_text"],
    ["text/plain; charset=shift_jis", bytes("8120"), "invalid_text"],
    ["text/plain", bytes("fffe00d8"), "invalid_text"],
    ["text/plain; charset=klingon", "a", "invalid_text"],
    [JSON_TYPE, `${'{"a":'.repeat(1001)}1${"}".repeat(1001)}`, "too_deep"],
  ])("labelled %s that cannot be read is a named failure (%#)", async (type, body, cause) => {
    const got = await send(type, body);
    expect([got.status, got.cause, JSON.parse(got.text).code]).toEqual([502, cause, 502]);
  });
});

describe("a file", () => {
  it.each([
    [null, bytes("ffd8ffe000")],
    ["text/html", "\ufeff\n <!doctype html>"],
    ["text/html; charset=gbk", bytes("3c703ed6d0")],
    ["text/html", Buffer.concat([Buffer.from("<p>"), Buffer.alloc(3_000_000, 0xe9)])],
    ["text/csv", "a,b"],
    ["application/x-ndjson", "{}\n{}\n"],
  ])("labelled %s passes untouched (%#)", async (type, body) => {
    const got = await send(type, body, 200, { etag: '"v1"' });
    expect([
      got.headers["content-type"] ?? null,
      got.headers.etag,
      got.bytes.equals(Buffer.from(body)),
    ]).toEqual([type, '"v1"', true]);
  });
});

describe("a failure", () => {
  it.each([
    ["application/xml", "<error/>"],
    [JSON_TYPE, bytes("7bff")],
    [JSON_TYPE, "[".repeat(1001)],
    [null, bytes("ff00")],
  ])("labelled %s that cannot be read keeps its status, with null (%#)", async (type, body) => {
    expect(await send(type, body, 410)).toMatchObject({
      status: 410,
      cause: undefined,
      text: '{"code":410,"message":"Gone","data":null}',
    });
  });

  it("is wrapped even as an attachment", async () => {
    const got = await send(JSON_TYPE, '{"msg":"m"}', 400, { "content-disposition": "attachment" });
    expect([got.text, got.headers["content-disposition"]]).toEqual([
      '{"code":400,"message":"m","data":{"msg":"m"}}',
      undefined,
    ]);
  });
});
