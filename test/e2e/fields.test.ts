import { brotliCompressSync, deflateSync, gzipSync, zstdCompressSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { decoded, verified } from "../support/keys.ts";

const drop = { drop: ["$..secret"] };
const policy = {
  version: 1,
  routes: [
    { match: "/users/me", fields: drop },
    { match: "/wrapped", fields: drop, format: "code-data" },
    { match: "/signed", fields: drop, format: "rsa-base64-url" },
    { match: "/keep", fields: { keep: ["$.a"], drop: ["$.secret"] }, format: "code-data" },
    {
      match: "/message",
      fields: { drop: ["$.message"], mask: { "$.detail": { keepStart: 2 } } },
      format: "status-data",
      headers: { response: { "X-Why": "${message}" } },
    },
    {
      match: "/translated",
      fields: { drop: ["$.secret"] },
      originFormat: "code-t-mes",
      format: "code-data",
    },
    { match: "/encoded", fields: drop, originFormat: ["code-t-mes", "base64"] },
    { match: "/successes", fields: { ...drop, on: "success" } },
    { match: "/exposed", fields: drop, format: "code-data", exposeErrors: true },
  ],
};
const edge = useEdge(policy);

const BODY = '{"a":1,"secret":"hidden","b":2}';
const CLEAN = '{"a":1,"b":2}';
const HOLD = 1024 * 1024;
const typed = (type, body = BODY, status = 200, headers = {}) =>
  answer(body, status, { "content-type": type, ...headers });
const via = (origin, path = "/users/me", request = {}) => edge.ask(path, { origin, ...request });
const utf16be = (text) => Buffer.from(text, "utf16le").swap16();
const base64 = (text) => Buffer.from(text).toString("base64");

it("passes the member where no rule applies, so its absence below is the rules' doing", async () => {
  expect((await via(answer(BODY), "/users/you")).text).toBe(BODY);
});

it.each([
  ['{"\\u0073ecre\\u0074":"hidden"}', "{}"],
  ['{"secret":"hidden","a":1,"secret":"hidden"}', '{"a":1}'],
  ['[[{"x":{ "secret"\n:\t{"deep":["hidden"]} }}]]', '[[{"x":{}}]]'],
  [
    '\ufeff {"secret":"hidden","id":9223372036854775807,"n":1.10,"s":"\\u00e9"}',
    '{"id":9223372036854775807,"n":1.10,"s":"\\u00e9"}',
  ],
])("drops the member from %j", async (body, sent) => {
  expect((await via(answer(body))).text).toBe(sent);
});

it.each([
  "/Users/ME",
  "//users///me/",
  "/users;v=1/me;x",
  "/%75sers/m%65",
  "/users/./me",
  "/x/../users/me",
  "/users/%2e/me",
  "/users\\me",
])("applies the rules to the path spelled %s", async (path) =>
  expect((await via(answer(BODY), path)).text).toBe(CLEAN),
);

it.each(["/x/..;/users/me", "/x/..%2Fusers/me"])(
  "does not let %s reach the origin",
  async (path) => {
    const got = await via(answer(BODY), path);
    expect([got.status, got.seen]).toEqual([400, undefined]);
  },
);

describe("JSON in another guise is filtered", () => {
  it.each([
    ["text/json", typed("text/json")],
    ["a +json type", typed("Application/Vnd.Api+JSON; ext=x")],
    ["plain text", typed("text/plain")],
    ["HTML's label", typed("text/html; charset=UTF-8")],
    ["no label", typed(null)],
    ["UTF-16 with a mark", typed("application/json", Buffer.from(`\ufeff${BODY}`, "utf16le"))],
    ["declared UTF-16", typed("text/plain; charset=utf-16be", utf16be(BODY))],
    [
      "GBK",
      typed(
        "application/json; charset=gbk",
        Buffer.from('{"a":1,"secret":"\x81\x5c","b":2}', "latin1"),
      ),
    ],
    ["gzip", answer(gzipSync(BODY), 200, { "content-encoding": "gzip" })],
    ["GZIP", answer(gzipSync(BODY), 200, { "content-encoding": "GZIP" })],
    ["br", answer(brotliCompressSync(BODY), 200, { "content-encoding": "br" })],
    ["deflate", answer(deflateSync(BODY), 200, { "content-encoding": "deflate" })],
    ["zstd", answer(zstdCompressSync(BODY), 200, { "content-encoding": "zstd" })],
    [
      "two codings",
      answer(gzipSync(deflateSync(BODY)), 200, { "content-encoding": "deflate, gzip" }),
    ],
  ])("%s", async (_, origin) => {
    const got = await via(origin);
    expect([got.text, got.headers["content-encoding"]]).toEqual([CLEAN, undefined]);
    expect(got.headers["content-type"] ?? "").not.toMatch(/utf-16|gbk/);
    expect((await via(origin, "/wrapped")).text).toBe(
      `{"code":200,"message":"success","data":${CLEAN}}`,
    );
  });

  it.each(["application/json", "text/plain"])(
    "an attachment of type %s, which stays a file",
    async (type) => {
      const got = await via(
        typed(type, BODY, 200, { "content-disposition": 'attachment; filename="a"' }),
        "/wrapped",
      );
      expect([got.text, got.headers["content-disposition"]]).toEqual([
        CLEAN,
        'attachment; filename="a"',
      ]);
    },
  );

  it.each(["application/x-ndjson", "application/jsonl", "application/jsonlines"])(
    "lines of type %s",
    async (type) => {
      expect((await via(typed(type, `${BODY}\r\n\n${BODY}`), "/wrapped")).text).toBe(
        `${CLEAN}\r\n\n${CLEAN}`,
      );
    },
  );

  it("under a signature, which covers what is left", async () => {
    const { text } = await via(answer(BODY), "/signed");
    expect(verified(decoded(text), signing.publicKey)).toBe(
      `{"code":200,"message":"success","data":${CLEAN}}`,
    );
  });
});

describe("what the rules cannot read does not leave", () => {
  const cases = [
    ["XML", "application/xml", "<secret>hidden</secret>", "unsupported_body"],
    ["CSV", "text/csv", "secret\nhidden", "unsupported_body"],
    ["a page", "text/html", `<pre>${BODY}</pre>`, "unsupported_body"],
    ["bytes", "application/octet-stream", BODY, "unsupported_body"],
    ["an event stream", "text/event-stream", `data: ${BODY}\n\n`, "unsupported_body"],
    ["a JSON sequence", "application/json-seq", `\x1e${BODY}\n`, "unsupported_body"],
    ["a script", "text/javascript", `f(${BODY})`, "unsupported_body"],
    ["gzip that is not declared", null, gzipSync(BODY, { level: 0 }), "unsupported_body"],
    ["cut JSON", "application/json", BODY.slice(0, -1), "invalid_json"],
    ["cut JSON as text", "text/plain", BODY.slice(0, -1), "invalid_json"],
    ["JSON with NaN and no label", null, '[NaN,{"secret":"hidden"}]', "invalid_json"],
    ["a Python dict", "text/html", "{'secret': 'hidden'}", "invalid_json"],
    ["two documents", "application/json", BODY + BODY, "invalid_json"],
    ["a broken line", "application/x-ndjson", `${BODY}\n{"secret":"hidden"\n`, "invalid_json"],
    ["two byte-order marks", "text/plain", "\ufeff\ufeff['hidden']", "invalid_json"],
    ["UTF-16 with no mark", "text/plain", utf16be(BODY), "invalid_json"],
    [
      "UTF-8 that is labelled UTF-16",
      "application/json; charset=utf-16",
      `${BODY} `,
      "invalid_json",
    ],
    ["JSONP labelled as JSON", "application/json", `f(${BODY})`, "invalid_json"],
    [
      "JSONP with a quote in its first name",
      "text/plain",
      'f({"a\\"b":1,"secret":"hidden"})',
      "invalid_json",
    ],
    ["JSONP in UTF-16 with no mark", "text/plain", utf16be(`f(${BODY})`), "invalid_json"],
    [
      "JSONP whose first name ends in the byte of a backslash",
      "text/plain; charset=shift_jis",
      Buffer.from('f({"\x95\x5c":"hidden"})', "latin1"),
      "invalid_json",
    ],
    [
      "JSONP with a mark before its first name",
      "text/plain",
      'f({\ufeff"a":"hidden"})',
      "invalid_json",
    ],
    [
      "JSONP with a first name past the hold",
      "text/plain",
      `f({"${"n".repeat(2 * HOLD)}":"hidden"})`,
      "invalid_json",
    ],
    ["JSON in a quoted string", "text/plain", `got ${JSON.stringify(BODY)}`, "invalid_json"],
    [
      "JSON with HTML's quotes",
      "text/plain",
      `got ${BODY.replaceAll('"', "&quot;")}`,
      "invalid_json",
    ],
    ["JSON behind a guard", "application/json", `)]}',\n${BODY}`, "invalid_json"],
    ["JSON after a warning", "text/html", `Warning: undefined index\n${BODY}`, "invalid_json"],
    ["JSON after a hold of spaces", "text/plain", " ".repeat(HOLD) + BODY, "invalid_json"],
    [
      "bytes that are not UTF-8",
      "application/json",
      Buffer.from('{"secret":"hidden\xff"}', "latin1"),
      "invalid_text",
    ],
    ["an unknown charset", "application/json; charset=utf-7", BODY, "invalid_text"],
    [
      "JSON nested too deeply",
      "text/plain",
      `${"[".repeat(1001)}${BODY}${"]".repeat(1001)}`,
      "too_deep",
    ],
  ];
  it.each(cases)("%s", async (_, type, body, cause) => {
    for (const path of ["/users/me", "/wrapped"]) {
      const [success, failure] = [
        await via(typed(type, body), path),
        await via(typed(type, body, 422), path),
      ];
      expect([success.status, success.cause, failure.status]).toEqual([502, cause, 422]);
      expect(success.text).not.toContain("hidden");
      expect(JSON.parse(failure.text)).toEqual(
        path === "/wrapped"
          ? { code: 422, message: "Unprocessable Entity", data: null }
          : {
              type: "about:blank",
              title: "Unprocessable Entity",
              status: 422,
              detail: "Unprocessable Entity",
            },
      );
    }
    expect(edge.logs.join()).not.toContain("hidden");
  });

  it("a text attachment, or a coding that cannot be undone", async () => {
    expect(
      (
        await via(
          typed("text/plain", "secret=hidden", 200, { "content-disposition": "attachment" }),
        )
      ).cause,
    ).toBe("unsupported_body");
    const got = await via(answer(BODY, 200, { "content-encoding": "compress" }));
    expect([got.status, got.text.includes("hidden")]).toEqual([502, false]);
  });

  it("but plain words and empty answers do", async () => {
    expect((await via(typed("text/plain", "Hello {name}: ok"))).text).toBe("Hello {name}: ok");
    expect((await via(answer("saved"), "/wrapped")).text).toBe(
      '{"code":200,"message":"success","data":"saved"}',
    );
    expect([
      (await via(answer(""))).status,
      (await via(typed("image/png", "", 204))).status,
    ]).toEqual([200, 204]);
  });
});

describe("HTTP offers no way round", () => {
  it("asks the origin for all of the body, as JSON", async () => {
    const headers = { accept: "application/xml", range: "bytes=7-24", "if-range": '"1"' };
    const got = await via(answer(BODY, 200, { "accept-ranges": "bytes" }), "/users/me", {
      headers,
    });
    expect([got.seen.headers.accept, got.seen.headers.range, got.seen.headers["if-range"]]).toEqual(
      ["application/json, */*;q=0.1", undefined, undefined],
    );
    expect([got.status, got.text, got.headers["accept-ranges"]]).toEqual([200, CLEAN, undefined]);
  });

  it("refuses a part that the origin sends anyway", async () => {
    expect((await via(answer('"hidden"', 206, { "content-range": "bytes 16-23/31" }))).cause).toBe(
      "unsupported_body",
    );
  });

  it.each([300, 302, 307])("sends a %i without its body", async (status) => {
    const got = await via(answer(BODY, status, { location: "/next" }));
    expect([got.status, got.headers.location, got.text]).toEqual([status, "/next", ""]);
  });

  it("sends no body for a request that calls itself a preflight", async () => {
    const headers = { origin: "https://app.example", "access-control-request-method": "GET" };
    expect((await via(answer(BODY), "/users/me", { method: "OPTIONS", headers })).text).toBe("");
    expect((await via(answer(BODY), "/users/me", { method: "OPTIONS" })).text).toBe(CLEAN);
  });

  it("gives neither the length nor a digest of the origin's body", async () => {
    const origin = answer(BODY, 200, {
      "content-length": BODY.length,
      "content-digest": "sha-256=:AA==:",
      "content-md5": "AA==",
    });
    for (const method of ["GET", "HEAD"]) {
      const { headers } = await via(origin, "/users/me", { method });
      expect(headers["content-length"] ?? `${CLEAN.length}`).toBe(`${CLEAN.length}`);
      expect([headers["content-digest"], headers["content-md5"]]).toEqual([undefined, undefined]);
    }
  });
});

describe("failures", () => {
  it("are filtered, but not by `keep`", async () => {
    const body = '{"msg":"no","secret":"hidden","a":1}';
    expect((await via(answer(body), "/keep")).text).toBe(
      '{"code":200,"message":"success","data":{"a":1}}',
    );
    expect((await via(answer(body, 403), "/keep")).text).toBe(
      '{"code":403,"message":"no","data":{"msg":"no","a":1}}',
    );
  });

  it("are filtered where a 5xx goes out", async () => {
    expect((await via(answer(BODY, 500))).text).toBe(CLEAN);
    expect((await via(answer(BODY, 500), "/exposed")).text).toBe(
      `{"code":500,"message":"Internal Server Error","data":${CLEAN}}`,
    );
  });

  it.each([
    ['{"message":"hidden"}', "Bad Request"],
    ['{"message":"hidden","title":"next"}', "next"],
    ['{"detail":"hidden"}', "hi****"],
  ])("take the message of %s after the rules", async (body, message) => {
    const got = await via(answer(body, 400), "/message");
    expect([JSON.parse(got.text).message, got.headers["x-why"]]).toEqual([message, message]);
  });
});

describe("past the hold", () => {
  const items = (item) => `[${Array(100_000).fill(item)}]`;

  it.each([200, 400])("a %i is filtered to its end", async (status) => {
    const got = await via(answer(gzipSync(items(BODY)), status, { "content-encoding": "gzip" }));
    expect([got.status, got.complete, got.text === items(CLEAN)]).toEqual([status, true, true]);
  });

  it("a dropped value may be longer than the hold", async () => {
    const got = await via(answer(`{"secret":"${"hidden".repeat(HOLD / 2)}","a":1}`), "/wrapped");
    expect(got.text).toBe('{"code":200,"message":"success","data":{"a":1}}');
  });

  it.each(["application/json", "text/plain"])(
    "a late fault in %s ends the answer, with nothing unfiltered",
    async (type) => {
      const { text } = await via(
        typed(type, `${items(BODY).slice(0, -1)},oops,${BODY}]`),
        "/wrapped",
      );
      expect(text.length).toBeGreaterThan(0);
      expect(
        `{"code":200,"message":"success","data":${items(CLEAN).slice(0, -1)},`.startsWith(text),
      ).toBe(true);
    },
  );
});

describe("under an originFormat", () => {
  const envelope = (code) => `{"code":${code},"t":${BODY},"mes":"words"}`;

  it("paths start inside the origin's envelope", async () => {
    expect((await via(answer(envelope(200)), "/translated")).text).toBe(
      `{"code":200,"message":"success","data":${CLEAN}}`,
    );
    expect((await via(answer(envelope(409)), "/translated")).text).not.toContain("hidden");
    expect((await via(answer(BODY), "/translated")).text).toBe(
      `{"code":200,"message":"success","data":${CLEAN}}`,
    );
  });

  it("an encoded body is filtered once it is open, and stays in if it does not open", async () => {
    expect((await via(typed("text/plain", base64(envelope(200))), "/encoded")).text).toBe(CLEAN);
    expect((await via(typed("text/plain", base64(BODY)), "/encoded")).cause).toBe("bad_answer");
    const failure = await via(typed("text/plain", base64(BODY), 400), "/encoded");
    expect([failure.status, JSON.parse(failure.text).detail]).toEqual([400, "Bad Request"]);
  });
});

describe("as the policy changes", () => {
  const own = useEdge(null);
  const routes = [
    { match: "/more", fields: { drop: ["$.b"] } },
    { match: "/revive", fields: { keep: ["$.secret", "$.a"], rename: { "$.secret": "open" } } },
    { match: "/exempt", fields: false },
  ];
  const origin = (request, response) =>
    answer(BODY, request.headers["if-none-match"] === '"1"' ? 304 : 200, { etag: '"1"' })(
      request,
      response,
    );

  it("a route's rules add to the defaults, and only `false` lifts those", async () => {
    await own.store({ version: 1, defaults: { fields: drop }, routes });
    const texts = [];
    for (const path of ["/other", "/more", "/revive", "/exempt"])
      texts.push((await own.ask(path, { origin })).text);
    expect(texts).toEqual([CLEAN, '{"a":1}', '{"a":1}', BODY]);
  });

  it("a copy from before a rule is not confirmed by a 304", async () => {
    const revalidate = ({ headers }) =>
      own.ask("/x", { origin, headers: { "if-none-match": headers.etag } });
    await own.store({ version: 1 });
    const unfiltered = await own.ask("/x", { origin });
    await own.store({ version: 1, defaults: { fields: { drop: ["$.b"] } } });
    const earlier = await revalidate(unfiltered);
    expect([earlier.text, (await revalidate(earlier)).status]).toEqual([
      '{"a":1,"secret":"hidden"}',
      304,
    ]);
    await own.store({ version: 1, defaults: { fields: drop } });
    expect((await revalidate(earlier)).text).toBe(CLEAN);
  });
});

it("skips byte-order marks among the whitespace before JSON, and keeps them in text", async () => {
  const marks = "\ufeff\r\n\ufeff \ufeff";
  for (const type of ["application/json", "text/html", "application/x-ndjson"])
    expect((await via(typed(type, marks + BODY))).text).toBe(CLEAN);
  const wrapped = async (type, body) => JSON.parse((await via(typed(type, body), "/wrapped")).text);
  expect((await wrapped("application/json", `${marks}7`)).data).toBe(7);
  expect((await wrapped("application/json", marks)).data).toBe(null);
  expect((await wrapped("text/plain", `${marks}hi`)).data).toBe(`${marks.slice(1)}hi`);
  const envelope = `${marks}{"code":200,"t":${BODY},"mes":"ok"}`;
  expect(JSON.parse((await via(answer(envelope), "/translated")).text).data).toEqual({
    a: 1,
    b: 2,
  });
});

it("passes long text with braces, and stops it before an object that comes late", async () => {
  const text = "a {set} of words: ".repeat(HOLD / 8);
  expect((await via(typed("text/plain", text))).text === text).toBe(true);
  const late = await via(typed("text/plain", text + BODY)).catch(() => ({ text: "" }));
  expect(late.text.includes("hidden")).toBe(false);
});

it('leaves a failure exactly as it came under "on": "success"', async () => {
  const errors = '{ "secret": ["too short"] }';
  expect((await via(answer(errors, 422), "/successes")).text).toBe(errors);
  expect((await via(typed("text/xml", "<no/>", 404), "/successes")).text).toBe("<no/>");
  expect((await via(answer(errors), "/successes")).text).toBe("{}");
});
