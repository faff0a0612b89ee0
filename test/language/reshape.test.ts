// `reshape` and `requestReshape` in the Worker, and where they meet the other settings.
import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { MiB } from "../proxy/support.ts";
import { signing } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { verified } from "../support/keys.ts";
import { times } from "../support/times.ts";
import { expectRefused, hmac, over, problemIn, shared, useSettings } from "./rig.ts";

const { edge, ask, get, post } = useSettings();
const rest = { "...": "${rest}" };
const reshape = { $: { b: "${value.a}", ...rest } };
const eachItem = { "$..list[*]": { b: "${value.a}" } };
const listOf = (name, count, last = "") =>
  `{"list":[${times(count, (index) => `{"${name}":"item ${index}"}`)}${last}]}`;
const typed = (body, type, headers) => ({
  origin: answer(body, 200, { "content-type": type, ...headers }),
});

describe("an answer", () => {
  it("is signed as it was reshaped, and a changed one does not verify", async () => {
    const { text } = await get({ reshape, format: "rsa-json" }, '{"id":9007199254740993,"a":1.50}');
    expect(verified(text, signing.publicKey)).toContain('"data":{"b":1.50,"id":9007199254740993}');
    expect(() => verified(text.replace("1.50", "1.51"), signing.publicKey)).toThrow();
  });

  it("is reshaped inside the origin's envelope, under the names that the rules gave", async () => {
    const settings = {
      originFormat: "code-data",
      fields: { case: "camel" },
      reshape: { $: ["${value.userId}", "${value.user_id}"] },
    };
    const { text } = await get(settings, '{"code":200,"message":"","data":{"user_id":7}}');
    expect(text).toBe("[7,null]");
  });

  it("may take values of the request and of its own headers, and then varies by them", async () => {
    const each = [
      "${header.x-unit}",
      "${query.page|number}",
      "${request.id}",
      "${response.x-total}",
    ];
    const { text, headers } = await ask({ reshape: { "$[*]": each } }, "/x?page=2", {
      method: "POST",
      body: `{"id":1.0,"padding":"${"x".repeat(100_000)}"}`,
      headers: { "x-unit": 'c"m' },
      ...typed("[0]", "application/json", { "x-total": "41" }),
    });
    expect([text, headers.vary]).toEqual(['[["c\\"m",2,1.0,"41"]]', "x-unit"]);
  });

  it.each([
    ["with a byte-order mark", '\ufeff{"a":"中"}', "application/json"],
    ["in UTF-16", Buffer.from('\ufeff{"a":"中"}', "utf16le"), "application/json"],
    ["in GBK", Buffer.from('{"a":"\xd6\xd0"}', "latin1"), "application/json; charset=gbk"],
    ["labelled as text", ' {"a":"中"}\n', "text/plain"],
    ["with an escaped name", '{"\\u0061":"中"}', "application/vnd.shop+json"],
    ["compressed", gzipSync('{"a":"中"}'), "application/json", { "content-encoding": "gzip" }],
  ])("%s is reshaped too", async (_, body, type, more) => {
    const { text, headers } = await ask({ reshape }, "/x", typed(body, type, more));
    expect([text, headers["content-type"]]).toEqual(['{"b":"中"}', type.replace("gbk", "utf-8")]);
  });

  it.each([
    ["text", "[a] is no list", "text/plain"],
    ["a page", '<p>{"a":1}</p>', "text/html"],
    ["JSON Lines", '{"a":1}\n{"a":2}\n', "application/x-ndjson"],
    ["an attachment", '{"a": 1}', "application/json", { "content-disposition": "attachment" }],
    ["empty", "", "application/json"],
  ])("that is %s passes with its ETag", async (_, body, type, more) => {
    const got = await ask({ reshape }, "/x", typed(body, type, { etag: '"v1"', ...more }));
    expect([got.status, got.text, got.headers.etag]).toEqual([200, body, '"v1"']);
  });

  it.each([
    ['{"a":1', "invalid_json"],
    ['{"a":1,"\\u0061":2}', "unsupported_body"],
  ])("%s does not leave", async (body, cause) => {
    expect(await get({ reshape }, body)).toMatchObject({ status: 502, cause });
  });

  it("has an ETag of its own, which a changed table outdates", async () => {
    const settings = (one) => ({ reshape: { $: "${value|table(t)}" }, tables: { t: { 1: one } } });
    const origin = (request, response) =>
      answer("1", request.headers["if-none-match"] === '"v1"' ? 304 : 200, { etag: '"v1"' })(
        request,
        response,
      );
    const { etag } = (await ask(settings("one"), "/x", { origin })).headers;
    const again = { origin, headers: { "if-none-match": etag } };
    expect(etag).not.toBe('"v1"');
    expect((await ask(settings("one"), "/x", again)).status).toBe(304);
    expect((await ask(settings("eins"), "/x", again)).text).toBe('"eins"');
  });

  it("cannot be had in its own shape through Range, and HEAD has the reshaped length", async () => {
    const origin = answer('{"a": 1}');
    const ranged = await ask({ reshape }, "/x", { origin, headers: { range: "bytes=0-" } });
    expect(ranged.seen.headers.range).toBeUndefined();
    const head = await ask({ reshape }, "/x", { origin, method: "HEAD" });
    expect(head.headers["content-length"]).toBe("7");
  });
});

describe("a large answer", () => {
  const digest = (text) => createHash("sha256").update(text).digest("hex");

  it("streams through one entry, and is held whole for the next", async () => {
    const settings = {
      reshape: [eachItem, { $: { items: "${value.list}" } }],
      format: { wrap: { success: { ok: true, "...": "${body}" } } },
    };
    const { text } = await get(settings, listOf("a", 150_000));
    expect(digest(text)).toBe(digest(listOf("b", 150_000).replace('"list"', '"ok":true,"items"')));
  });

  it.each(["$", "$.list"])("fails cleanly where %s is too large", async (path) => {
    const settings = { reshape: { [path]: ["${value}"] }, maxBufferBytes: 2 * MiB };
    expect(await get(settings, listOf("a", 150_000))).toMatchObject({
      status: 502,
      cause: "too_large",
    });
  });

  it("is cut off, unsigned, at a late value that is refused", async () => {
    const body = listOf("a", 150_000, ',{"a":1,"a":2}');
    const { complete, text } = await get({ reshape: eachItem, format: "rsa-json" }, body);
    expect([complete, text.includes('"sign"')]).toEqual([false, false]);
  });
});

describe("a request", () => {
  const requestReshape = reshape;

  it("is reshaped after its signature is checked and the rules have run", async () => {
    const settings = {
      requestFormat: over("${body}"),
      keys: shared,
      requestFields: { drop: ["$.admin"] },
      requestReshape: { $: { b: "${value.a}", admin: "${value.admin}", sent: "${request.a}" } },
    };
    const body = '{"a": 1.50, "admin": true}';
    const { seen } = await post(settings, body, { "x-sig": hmac(body) });
    expect(seen.text).toBe('{"b":1.50,"admin":null,"sent":1.50}');
    expectRefused(await post(settings, body.replace("50", "51"), { "x-sig": hmac(body) }));
  });

  it("is reshaped under any label, where the origin's format would take it for JSON", async () => {
    const originRequestFormat = { wrap: { success: { d: "${body}" } } };
    const file = { "content-type": "image/png" };
    const { seen } = await post({ requestReshape, originRequestFormat }, '{"a":1}', file);
    expect(seen.text).toBe('{"d":{"b":1}}');
  });

  it("is signed for the origin as it was reshaped", async () => {
    const toOrigin = { originRequestFormat: over("${body}"), trustCallers: true, keys: shared };
    const { seen } = await post({ requestReshape, ...toOrigin }, '{"a":1}');
    expect([seen.text, seen.headers["x-sig"]]).toEqual(['{"b":1}', hmac('{"b":1}')]);
    expect(seen.headers["x-sig"]).not.toBe(hmac('{"a":1}'));
  });

  it.each([
    [gzipSync('{"a":"中"}'), { "content-type": "application/json", "content-encoding": "gzip" }],
    [
      Buffer.from('{"a":"\xd6\xd0"}', "latin1"),
      { "content-type": "application/json; charset=gbk" },
    ],
    ['{"a":"中"}', { "content-type": "application/merge-patch+json" }],
    ['{"a":"中"}', { "content-type": "application/json", "content-disposition": "attachment" }],
    ['{"a":"中"}', { "content-type": "application/x-www-form-urlencoded" }],
    // As JSON, it would get past an origin's guard against forms from other sites.
    ['{"a":"中"}', { "content-type": "text/plain" }],
  ])("case %# keeps its type, in plain UTF-8", async (body, headers) => {
    const { seen } = await post({ requestReshape }, body, headers);
    expect([seen.text, seen.headers["content-type"], seen.headers["content-encoding"]]).toEqual([
      '{"b":"中"}',
      headers["content-type"].replace("gbk", "utf-8"),
      undefined,
    ]);
  });

  it.each([
    ["a form", "a=1", "application/x-www-form-urlencoded"],
    ["a file", '{"a": 1}', "application/octet-stream"],
    ["text", "[a] is no list", "text/plain"],
    ["long text", "a line\n".repeat(20_000), "text/plain"],
    ["bytes that are not text", Buffer.from([0xc3, 0x28]), "text/plain"],
    ["empty", "", "application/json"],
  ])("that is %s passes", async (_, body, type) => {
    const { seen } = await post({ requestReshape, maxBufferBytes: 1000 }, body, {
      "content-type": type,
    });
    expect(seen.body.equals(Buffer.from(body))).toBe(true);
  });

  it.each([
    ['{"a":1', "application/json", 400, "bad_request"],
    ['{"a":1,"a":2}', "application/json", 400, "bad_request"],
    ['{"a":1,"a":2}', "text/plain", 400, "bad_request"],
    [`{"a":"${"x".repeat(1000)}"}`, "application/json", 413, "too_large"],
    [`{"a":"${"x".repeat(1000)}"}`, "text/plain", 413, "too_large"],
  ])("case %# never reaches the origin", async (body, type, status, cause) => {
    const settings = { requestReshape, maxBufferBytes: 1000 };
    expectRefused(await post(settings, body, { "content-type": type }), status, cause);
  });
});

describe("tables", () => {
  it("keep the spelling of their entries, and take no entry for a template", async () => {
    await edge.store(`{"version":1,"defaults":{"reshape":{"$[*]":"\${value.a|table(t)}"},
      "tables":{"t":{"1":{"2":1.50,"1":"\${path}"},"__proto__":9007199254740993,"null":0,"*":"other"}}}}`);
    const body = '[{"a":1},{"a":"__proto__"},{},{"a":"constructor"},{"a":1.0},{"a":[]}]';
    expect((await edge.ask("/x", { origin: answer(body) })).text).toBe(
      '[{"2":1.50,"1":"${path}"},9007199254740993,0,"other","other","other"]',
    );
  });

  it("merge by name, so a route's table serves the defaults' template", async () => {
    await edge.store({
      version: 1,
      defaults: {
        reshape: { $: ["${value|table(a)}", "${value|table(b)}"] },
        tables: { a: { 1: "a" }, b: { 1: "b" } },
      },
      routes: [{ match: "/x", tables: { b: { 2: "own" } } }],
    });
    expect((await edge.ask("/x", { origin: answer("1") })).text).toBe('["a",1]');
  });

  it("do not make a value of a parameter that was not sent", async () => {
    const settings = { query: { s: "${query.s|table(t)}" }, tables: { t: { "*": "ALL" } } };
    expect((await get(settings, "1", 200, "/x?s=9")).seen.url).toBe("/x?s=ALL");
    expect((await get(settings, "1", 200, "/x")).seen.url).toBe("/x");
  });
});

it.each([
  [{ reshape: { results: 1 } }, 'expected "$" at character 1'],
  [{ reshape: [{}, { $: "${value.a[*].b}" }] }, "give the list's path an entry of its own"],
  [{ reshape: { $: "${value..a}" } }, "must name one place"],
  [{ reshape: { $: "${value.}" } }, "needs a name after the dot"],
  [{ reshape: { $: "${valeu.a}" } }, 'Did you mean "value.a"?'],
  [{ reshape: { $: "${body}" } }, "${body} has no value here"],
  [{ reshape: { $: { others: "${rest}" } } }, "${rest} may stand only once"],
  [{ reshape: { $: { a: rest, ...rest } } }, "${rest} may stand only once"],
  [{ reshape: { $: { "...": "${value}" } } }, '"..." can only spread "${rest}"'],
  [{ reshape: { $: "${vars.unit}" } }, "${vars.unit} is not set"],
  [{ requestReshape: { $: "${status}" } }, "${status} has no value here"],
  [
    { reshape: { $: "${value|table(stat)}" }, tables: { state: {} } },
    'no table "stat". Did you mean "state"?',
  ],
  [{ format: { wrap: { success: "${code|table(c)}" } } }, 'no table "c". Add it to "tables".'],
  [{ format: { wrap: { success: "${value}" } } }, "${value} has no value here"],
  [
    { format: over("${body.sum|times(100)}") },
    "times would give different bodies the same signature",
  ],
])("%j is refused", (settings, message) => {
  expect(problemIn(settings)).toContain(message);
});

it("a missing table is reported at the entry that reads it, or at the route that inherits that", () => {
  const reshape = [{ "$.a": 1 }, { "$.b": "${value|table(t)}" }];
  const policy = { version: 1, defaults: { reshape }, routes: [{ match: "/a" }] };
  const compile = () => compilePolicy(JSON.stringify(policy));
  expect(compile).toThrow('defaults.reshape[1]["$.b"]: no table "t".');
  expect(compile).toThrow(`routes[0]: no table "t" for the defaults' reshape.`);
});
