import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { jsonResponse, through } from "../support/in-process.ts";

const edge = useEdge(null);
const store = (defaults) =>
  edge.store({ version: 1, defaults: { format: "code-data", ...defaults } });
const posting = (id) => ({
  method: "POST",
  headers: { "content-type": "application/json" },
  body: JSON.stringify({ id }),
});

describe("a value in a header's template", () => {
  it.each([
    [
      "Set-Cookie",
      "lang=${query.v}; Path=/",
      "en; Domain=a.test",
      "lang=en%3B%20Domain=a.test; Path=/",
    ],
    ["Set-Cookie", "${query.v}=1", "admin=1,x", "admin%3D1%2Cx=1"],
    [
      "Set-Cookie",
      "a=1; Expires=${query.v}",
      "Fri, 01 Jan; Secure",
      "a=1; Expires=Fri, 01 Jan%3B Secure",
    ],
    ["Set-Cookie", "a=${query.v|url}; ${vars.attributes}", "b c", "a=b+c; Path=/; Secure"],
    ["Set-Cookie", "${response.set-cookie}; Secure", "", "s=1; Path=/; Secure"],
    ["Set-Cookie", "${query.v}", "a=1; Path=/", "a=1; Path=/"],
    [
      "Content-Disposition",
      'attachment; filename="${query.v}.csv"',
      'a"; b\\',
      'attachment; filename="a%22; b%5C.csv"',
    ],
    [
      "Content-Disposition",
      "attachment; filename=${query.v}",
      "a;b=1",
      "attachment; filename=a%3Bb=1",
    ],
    ["X-Type", "text/csv; charset=${query.v}", "x,text/html", "text/csv; charset=x%2Ctext/html"],
    ["X-User", "user=${query.v};role=user", "a;role=admin", "user=a%3Brole=admin;role=user"],
    ["Cache-Control", "private, max-age=${query.v}", "1, public", "private, max-age=1%2C public"],
    ["X-Note", "Sorry, ${query.v}", "a, b", "Sorry, a, b"],
    ["Set-Cookie", "a=${vars.unset|or(query.v)}", "b;c", "a=b%3Bc"],
    ["Link", '</p?${query.v}>; rel="next"', "a>, <b", '</p?a%3E, <b>; rel="next"'],
    ["X-Note", 'a="\\"${query.v}"', '"', 'a="\\"%22"'],
    ["X-Note", 'a="b" ${query.v}', 'c; "d", e', 'a="b" c; "d", e'],
  ])("in %s: %s", async (name, template, value, expected) => {
    await store({
      vars: { attributes: "Path=/; Secure" },
      headers: { response: { [name]: template } },
    });
    const origin = answer("{}", 200, { "set-cookie": "s=1; Path=/" });
    const { headers } = await edge.ask(`/?v=${encodeURIComponent(value)}`, { origin });
    expect(`${headers[name.toLowerCase()]}`).toBe(expected);
  });

  it("adds no cookie toward the origin, where the caller's own may be kept", async () => {
    await store({ headers: { request: { Cookie: "${header.cookie}; lang=${query.v}" } } });
    const { seen } = await edge.ask("/?v=en;admin=1", { headers: { cookie: "a=1; b=2" } });
    expect(seen.headers.cookie).toBe("a=1; b=2; lang=en%3Badmin=1");
  });

  it("stays between its quotes in a signature's header", async () => {
    const headers = { "X-Sig": 'id="${requestId}",sig="${signature}"' };
    await store({ format: { sign: { headers } } });
    const got = await edge.ask("/", { headers: { "x-request-id": 'a",sig="b' } });
    expect(got.headers["x-sig"]).toMatch(/^id="a%22,sig=%22b",sig="[^"]+"$/);
  });

  it("is one value, whatever it holds", async () => {
    const response = { "Set-Cookie": "a=${query.v}; Path=/", "X-Quoted": 'a="${query.v}"' };
    const unit = fc.constantFrom(...'";,\\= \t\r\n\0aé😀');
    const property = fc.asyncProperty(fc.string({ unit }), async (value) => {
      const policy = { version: 1, defaults: { headers: { response } } };
      const { headers } = await through(
        policy,
        jsonResponse("1"),
        `/?v=${encodeURIComponent(value)}`,
      );
      const [, cookie] = /^a=([!#-+\--:<-[\]-~]*); Path=\/$/.exec(headers.get("set-cookie"));
      const [, quoted] = /^a="([ !#-[\]-~]*)"$/.exec(headers.get("x-quoted"));
      expect([cookie, quoted].map(decodeURIComponent)).toEqual([value, value]);
    });
    await fc.assert(property, { seed: 22, numRuns: 100 });
  });
});

describe("a header from a template has at most 16 KiB", () => {
  const refused = { status: 400, cause: "bad_request", seen: undefined };

  it("toward the origin, once it is escaped", async () => {
    await store({ headers: { request: { "X-Id": "${request.id}" } } });
    expect((await edge.ask("/", posting("7".repeat(8000)))).seen.headers["x-id"]).toHaveLength(
      8000,
    );
    expect(await edge.ask("/", posting("7".repeat(16_385)))).toMatchObject(refused);
    expect(await edge.ask("/", posting("é".repeat(2731)))).toMatchObject(refused);
  });

  it("in the reply, which is known before the origin is called", async () => {
    await store({ headers: { response: { "X-Id": "${request.id}", "X-Shop": "tea" } } });
    const got = await edge.ask("/", posting("7".repeat(16_385)));
    expect(got).toMatchObject({ ...refused, headers: { "x-shop": "tea" } });
    expect([got.headers["x-id"], JSON.parse(got.text).code]).toEqual([undefined, 400]);
  });

  it("and a success that the origin's own value makes too long is refused", async () => {
    await store({ headers: { response: { "X-Twice": "${response.x-a}${response.x-a}" } } });
    const headers = { "x-a": "a".repeat(9000) };
    expect(await edge.ask("/", { origin: answer("{}", 200, headers) })).toMatchObject({
      status: 502,
      cause: "too_large",
    });
    expect(await edge.ask("/", { origin: answer("{}", 404, headers) })).toMatchObject({
      status: 404,
      cause: undefined,
    });
  });
});
