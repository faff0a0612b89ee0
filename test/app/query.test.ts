import { describe, expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { call } from "../support/in-process.ts";

// Applied twice, it would give "xx1", and the route would no longer match.
const route = { match: "/*", when: { query: { v: "1" } }, query: { a: "x${query.a}", v: null } };
const policyWith = (settings = {}) => ({
  version: 1,
  routes: [
    { ...route, ...settings },
    { match: "/*", query: { other: "route" } },
  ],
});
const policy = policyWith();
const PATH = "/p?v=1&a=1&b=2&b=3";
const CHANGED = "https://api.test/p?a=x1&b=2&b=3";
const echo = { fetch: async (request) => new Response(`${request.url} ${await request.text()}`) };

describe("the setting query", () => {
  it.each([
    ["a plain route", {}],
    ["a body that was read", { requestFields: { drop: ["$.pin"] } }],
    ["header rules", { headers: { request: { "X-A": "${query.a}" } } }],
  ])("reaches middleware and a handler, with %s", async (_, settings) => {
    const seen = [];
    const note = ({ url, query }) => void seen.push([url, { ...query }]);
    const app = waxseal({ policy: policyWith(settings), before: [note] });
    app.post("/p", note, async (request) => [await request.json(), request.headers.get("x-a")]);
    const got = await call(app, PATH, { method: "POST", body: "7" });
    expect(seen).toEqual(Array(2).fill([CHANGED, { a: "x1", b: ["2", "3"] }]));
    expect(JSON.parse(got.text)).toEqual([7, settings.headers ? "1" : null]);
  });

  it("applies once to a request that passes middleware on its way to the origin", async () => {
    const app = waxseal({ policy, origin: echo, before: [() => {}] });
    expect((await call(app, PATH, { method: "POST", body: "7" })).text).toBe(`${CHANGED} 7`);
  });

  it.each([
    ["no policy", undefined],
    ["the same policy", policy],
  ])("applies once around a mounted app with %s", async (_, inner) => {
    const users = waxseal({ policy: inner }).get("/p", ({ url }) => url);
    const outers = [waxseal({ policy }).all("*", users.fetch), waxseal({ policy, origin: users })];
    for (const app of outers) expect((await call(app, PATH)).text).toBe(CHANGED);
  });

  it.each([
    [{ a: "${body}" }, /\$\{body\} has no value here/],
    [{ a: "${vars.none}" }, /vars\.none\} is not set/],
    [{ a: 1 }, /query\.a/],
    [{ "": "1" }, /query/],
  ])("refuses %j", (query, message) => {
    expect(() => waxseal({ policy: policyWith({ query }) })).toThrow(message);
  });
});
