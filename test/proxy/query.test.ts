import { verify } from "node:crypto";
import { describe, expect, it } from "vitest";
import { signing, useEdge } from "../support/edge.ts";

const edge = useEdge(null);

async function ask(route, path, request, defaults = {}) {
  await edge.store({ version: 1, defaults, routes: [{ match: "/*", ...route }] });
  return edge.ask(path, request);
}
const sent = async (...given) => (await ask(...given)).seen.url;

describe("the origin's query", () => {
  it.each([
    [{ a: "1" }, "", "?a=1"],
    [{ a: null }, "?a=1&a=2", ""],
    [{ b: "new" }, "?a=1&b=2&c=3&b=4", "?a=1&b=new&c=3"],
    [{ z: "1", y: "2" }, "?q=a+b%20c%7e&flag&&e=%FF", "?q=a+b%20c%7e&flag&&e=%FF&z=1&y=2"],
    [{ "a b": "1", é: null }, "?%61+b=0&%C3%A9=0&a%20b", "?a%20b=1"],
    [{ a: "1" }, "??a=0", "??a=0&a=1"],
    [{ a: "${query.b}", b: "${query.a}" }, "?a=1&b=2", "?a=2&b=1"],
    [{ "a&b=": "c&d#${query.x}", x: null }, "?x=%26e%3D+%2B", "?a%26b%3D=c%26d%23%26e%3D%20%2B"],
    [{ to: "/?q=${query.q|url}", q: null }, "?q=%26", "?to=%2F%3Fq%3D%2526"],
    [{ q: "é${query.kw}", kw: null }, "?kw=%D6%D0+;a=%&kw=2", "?q=%C3%A9%D6%D0+%3Ba%3D%25"],
    [{ filter: "state:${query.state}" }, "?filter=mine", ""],
    [{ filter: "state:${query.state|default()}" }, "", "?filter=state%3A"],
    [{ a: "${query.b}", c: "" }, "?a=1&b=&c=1", "?b="],
  ])("under %j, for %j, is %j", async (query, given, expected) => {
    expect(await sent({ query }, `/x${given}`)).toBe(`/x${expected}`);
  });

  it("merges with the defaults' by name, in the order that it was written", async () => {
    await edge.store(`{"version": 1, "defaults": {"query": {"v": "1", "key": "k", "on": "1"}},
      "routes": [{"match": "/x", "query": {"b": "b", "2": "two", "v": "2", "key": null}}]}`);
    expect((await edge.ask("/x?key=mine")).seen.url).toBe("/x?v=2&on=1&b=b&2=two");
  });

  it("follows rewrite, while every template reads the caller's", async () => {
    const route = {
      rewrite: "/o/${query.id}?full=1&lang=en",
      query: { id: null, full: "${query.full|default(no)}" },
      headers: { request: { "X-Id": "${query.id}" }, response: { "X-Id": "${query.id}" } },
      format: { wrap: { success: { id: "${query.id}", data: "${body}" } } },
    };
    const { seen, headers, text } = await ask(route, "/x?id=7");
    expect([seen.url, seen.headers["x-id"]]).toEqual(["/o/7?full=no&lang=en", "7"]);
    expect([headers["x-id"], text]).toEqual(["7", '{"id":"7","data":{}}']);
  });

  it("reads the request's body, its headers and a digest", async () => {
    const query = { id: "${request.id}", shop: "${header.X-Shop|sm3|hex}" };
    const headers = { "content-type": "application/json", "x-shop": "abc" };
    const body = '{"id":9007199254740993}';
    const got = await ask({ query }, "/x", { method: "POST", headers, body });
    expect(got.seen.url).toMatch(/^\/x\?id=9007199254740993&shop=66c7f0f462eeedd9/);
    expect([got.seen.text, got.headers.vary]).toEqual([body, "X-Shop"]);
  });

  it("starts from the query that requestFormat opened", async () => {
    const envelope = { wrap: { success: { v: "1", "...": "${body}" } } };
    const route = { requestFormat: [envelope, "form"], query: { n: "${query.id}", id: null } };
    expect(await sent(route, "/x?v=1&id=7&q=a")).toBe("/x?q=a&n=7");
  });

  it("is what originRequestFormat signs", async () => {
    const sign = { over: "${target}", headers: { "X-Sign": "${signature}" } };
    const route = {
      query: { offset: "${query.start}", start: null },
      originRequestFormat: { sign },
      trustCallers: true,
      keys: { originSign: "SIGNING_KEY" },
    };
    const { seen } = await ask(route, "/x?start=5");
    const signature = Buffer.from(seen.headers["x-sign"], "base64");
    const holds = (text) => verify("sha256", Buffer.from(text), signing.publicKey, signature);
    expect([seen.url, holds(seen.url), holds("/x?start=5")]).toEqual(["/x?offset=5", true, false]);
  });

  it("is the same for HEAD and a preflight, unless that skips a requestFormat", async () => {
    const query = { trusted: "yes" };
    const headers = { origin: "https://app.test", "access-control-request-method": "POST" };
    const preflight = { method: "OPTIONS", headers };
    expect(await sent({ query }, "/x", { method: "HEAD" })).toBe("/x?trusted=yes");
    expect(await sent({ query }, "/x", preflight)).toBe("/x?trusted=yes");
    expect(await sent({ query, requestFormat: "hex" }, "/x?trusted=yes&a", preflight)).toBe("/x?a");
  });
});

it("a route with respond reads the caller's query", async () => {
  const got = await ask({ respond: { text: "${query.a}" } }, "/x?a=1", {}, { query: { a: "2" } });
  expect(got.text).toBe("1");
});
