import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compileTimePattern } from "../../src/template/time-pattern.ts";
import { body, expectRefused, problemIn, rsa, signature, useSettings } from "./rig.ts";

const { get, post, edge } = useSettings();
const wrap = (success) => ({ wrap: { success } });
const hash = (name, text) => createHash(name).update(text).digest("hex");

it.each([
  ["${query.a|upper}", "a=x.y", '"X.Y"'],
  ["${query.a|underscore|upper}", "a=x.y", '"X_Y"'],
  ["${query.a|default(x|y)|upper}", "a=", '"X|Y"'],
  ["${query.a|or(query.b)|default(none)}", "b=2", '"2"'],
  ["${query.a|number}", "a=009223372036854775807", "9223372036854775807"],
  ["${query.a|number}", "a=1.50", "1.50"],
  ["${query.a|number}", "a=0x10", "null"],
  ["${query.a|minify}", "a={ %22k%22: %22a b%22 }", '"{\\"k\\":\\"a b\\"}"'],
  ["${query.a|rfc3986}", "a=*+~", '"%2A%20~"'],
  ["${query.a|md5|HEX}", "a=值", `"${hash("md5", "值").toUpperCase()}"`],
  ["${query.a|sm3|hex}", "a=abc", `"${hash("sm3", "abc")}"`],
  ["${query.a|sha256|hex}", "", "null"],
  ["${query.a|as(dd/MM/yyyy HH:mm,-03:30)}", "a=86400", '"01/01/1970 20:30"'],
  ["${body|sha1|hex}", "", `"${hash("sha1", '{"a": {"b":1.0}}')}"`],
  ["${body|string}", "", '"{\\"a\\": {\\"b\\":1.0}}"'],
  ["${body.a.b}", "", "1.0"],
  ["id-${body.a.b}", "", '"id-1.0"'],
  ["${body.a.b.c}", "", "null"],
])("%s with ?%s is %s", async (template, query, expected) => {
  const got = await get(
    { format: wrap([template]) },
    '{"a": {"b":1.0}}',
    200,
    `/x?${encodeURI(query).replaceAll("%25", "%")}`,
  );
  expect(got.text).toBe(`[${expected}]`);
});

it.each([
  ["${path|sha256}", /an encoding must follow/],
  ["${path|default}", /written as default\(TEXT\)/],
  ["${path|upper(1)}", /no parentheses/],
  ["${path|default(x}", /written as default/],
  ["${time|as(today)}", /written as as\(yyyy/],
  ["${time|as(yyyy,+8)}", /written as as\(yyyy/],
  ["${path|or(secret)}", /has no value here/],
  ["${path|uper}", /Did you mean "upper"/],
  ["${body.a.}", /needs a name after the dot/],
  ["${iv}", /needs an earlier encrypt step/],
  ["${vars.shop}", /\$\{vars.shop\} is not set/],
  ["${secret}", /has no value here/],
])("%s is refused", (template, expected) => {
  expect(problemIn({ format: wrap({ a: template }) })).toMatch(expected);
});

it("a time pattern reads back what it wrote, and nothing else", () => {
  const patterns = [
    "yyyyMMddHHmmss,+08:00",
    "dd.MM.yyyy, HH:mm:ss.SSS",
    "yyyy-MM-ddTHH:mm:ssZ,-0930",
  ];
  const anyTime = fc.integer({ min: 0, max: 4e9 });
  const roundTrip = (source, seconds, at) => {
    const { write, read } = compileTimePattern(source);
    const text = write(seconds * 1000);
    expect(read(text)).toBe(seconds * 1000);
    expect(read(`${text.slice(0, at)}x${text.slice(at + 1)}`)).toBeNaN();
  };
  fc.assert(fc.property(fc.constantFrom(...patterns), anyTime, fc.nat(13), roundTrip), { seed: 1 });
  expect(compileTimePattern("yyyy-MM-dd HH:mm").read("2026-02-30 00:00")).toBeNaN();
});

describe("opening an envelope", () => {
  const opened = async (success, text, more) =>
    (await post({ requestFormat: wrap(success), ...more }, text)).seen?.text;

  it("puts the body's members together again, and undoes their filters", async () => {
    const template = {
      h: { id: "${body.order.id}" },
      n: "${body.order.note|base64}",
      x: "${body.x}",
    };
    expect(await opened(template, '{"h":{"id":9223372036854775807},"n":"5YC8"}')).toBe(
      '{"order":{"id":9223372036854775807,"note":"值"}}',
    );
  });

  it.each([
    ["${body|string}", '{"a": 1.50}'],
    ["${body|base64}", Buffer.from('{"a": 1.50}').toString("base64")],
  ])("undoes %s", async (template, sent) => {
    expect(await opened({ data: template }, JSON.stringify({ data: sent }))).toBe('{"a": 1.50}');
  });

  it("compares vars like literals", async () => {
    const [template, more] = [{ to: "shop-${vars.id}", data: body }, { vars: { id: "7" } }];
    expect(await opened(template, '{"to":"shop-7","data":1}', more)).toBe("1");
    expect(await opened(template, '{"to":"shop-8","data":1}', more)).toBeUndefined();
    expect(await opened(template, '{"data":1}', more)).toBeUndefined();
  });
});

describe("request.…", () => {
  const echo = { format: wrap(["${request.id}", "${request.more}"]) };

  it("reads a plain request, compressed or not, and passes it on", async () => {
    const text = '{"id":9223372036854775807}';
    for (const [sent, coding] of [[text], [gzipSync(text), "gzip"]]) {
      const got = await post(echo, sent, coding && { "content-encoding": coding });
      expect([got.text, got.seen.text]).toEqual(["[9223372036854775807,null]", `${sent}`]);
      expect(got.seen.headers["content-encoding"]).toBe(coding);
    }
  });

  it.each(["aes128gcm", "gzip"])("passes on a body that does not decode as %s", async (coding) => {
    const got = await post(echo, "opaque", { "content-encoding": coding });
    expect([got.text, got.seen.text]).toEqual(["[null,null]", "opaque"]);
  });

  it("has no value for a repeated name, or past maxBufferBytes", async () => {
    expect((await post(echo, '{"id":1,"id":2}')).text).toBe("[null,null]");
    const text = `{"id":1,"more":"${"x".repeat(5000)}"}`;
    for (const [sent, coding] of [[text], [gzipSync(text), "gzip"]]) {
      const headers = coding && { "content-encoding": coding };
      const got = await post({ ...echo, maxBufferBytes: 100 }, sent, headers);
      expect([got.text, got.seen.text]).toEqual(["[null,null]", `${sent}`]);
      expect(got.seen.headers["content-encoding"]).toBe(coding);
    }
  });

  it("has only what a signature covers, though allowUnsigned delivers more", async () => {
    const step = { over: "${body.id}", members: { sign: signature }, allowUnsigned: true };
    const got = await post(
      { ...echo, requestFormat: { sign: step } },
      `{"id":7,"more":1,"sign":"${rsa("7")}"}`,
    );
    expect([got.text, got.seen.text]).toEqual(["[7,null]", '{"id":7,"more":1}']);
  });

  it("cannot leave its segment of a rewrite", async () => {
    const settings = { rewrite: "/api/${request.op}" };
    expect((await post(settings, '{"op":"a/b?c"}')).seen.url).toBe("/api/a%2Fb%3Fc");
    expectRefused(await post(settings, '{"op":".."}'), 400, "bad_request");
    expect(edge.seen).toEqual([]);
  });
});
