import { execFileSync } from "node:child_process";
import { describe, expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { viewPath } from "../../src/policy/pattern.ts";
import { positionOf } from "../../src/policy/share.ts";
import { textOf } from "../cli/lint-rig.ts";
import { blocksOf } from "../support/docs.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { times } from "../support/times.ts";

const edge = useEdge(null);

/** Whether each request, given as its headers or its target, takes a route with this `when`. */
async function taken(when, ...requests) {
  const route = { match: "/:id", when, vars: { end: "17" }, format: "code-data" };
  await edge.store({ version: 1, routes: [route] });
  const results = [];
  for (const each of requests) {
    const [path, headers] = typeof each === "string" ? [each] : ["/a", each];
    results.push((await edge.ask(path, { headers })).text !== "{}");
  }
  return results;
}

describe("a value in when", () => {
  it("may be a prefix or a list", async () => {
    const wanted = [{ prefix: "App/1." }, "Kiosk"];
    const values = ["App/1.4", "App/1.", "Kiosk", "App/10", "app/1.4", "Kiosk2"];
    const expected = [true, true, true, false, false, false];
    const headers = values.map((value) => ({ "x-app": value }));
    expect(await taken({ header: { "X-App": wanted } }, ...headers)).toEqual(expected);
    const targets = values.map((value) => `/a?app=other&app=${value}`);
    expect(await taken({ query: { app: wanted } }, ...targets)).toEqual(expected);
    const any = { header: { "X-App": { prefix: "" } } };
    expect(await taken(any, { "x-app": "a" }, { "x-app": "" }, {})).toEqual([true, true, false]);
  });

  it.each([
    ["a=1; who=a@b; c=2", true],
    ["a=1;who=a@b", true],
    ['who="a@b"', true],
    ["who=a%40b", true],
    ["who=other; who=a@b", true],
    [["a=1", "who=a@b"], true],
    ["Who=a@b", false],
    ["notwho=a@b", false],
    ["a=who=a@b", false],
    ["who", false],
    ["who=%E0%A4%A", false],
  ])("for a cookie, %j gives %j", async (cookie, expected) => {
    expect(await taken({ cookie: { who: "a@b" } }, { cookie })).toEqual([expected]);
  });

  it.each([
    ["prefix", (n) => ({ header: { "x-v": { prefix: `v${n}.` } } })],
    ["list", (n) => ({ header: { "x-v": [`a${n}`, `v${n}.1`] } })],
    ["cookie", (n) => ({ cookie: { v: `${n}` } })],
  ])("is looked up among 10,000 routes that differ by a %s", (_, when) => {
    const routes = times(10_000, (n) => ({ match: "/a", when: when(n) }));
    const headers = new Headers({ "x-v": "v9999.1", cookie: "v=9999" });
    const request = { method: "GET", url: new URL("https://h/a"), headers };
    const tried = compilePolicy(JSON.stringify({ version: 1, routes })).tree.candidates(
      viewPath("/a"),
      request,
    );
    expect(tried.map(({ route }) => route.index)).toEqual([0, 9999]);
  });
});

describe("a share", () => {
  // From `printf %s TEXT | sha256sum`. A change to any of these moves callers in the middle of a rollout.
  it.each([
    ["u-17", 6.1],
    ["alice", 78.01],
    ["7", 12.43],
    ["用户", 81.02],
    ["", undefined],
  ])("has %j at %j for good", (text, position) => expect(positionOf(text)).toBe(position));

  it("has the position that the line in the docs prints", () => {
    const [line] = blocksOf("docs/policy.md", "sh");
    expect(execFileSync("bash", ["-c", line], { encoding: "utf8" })).toBe("610\n");
  });

  it.each([
    ["${header.X-User}", { "x-user": "u-17" }],
    ["${header.x-none|or(header.x-user)|lower}", { "x-user": "U-17" }],
    ["${cookie.id}", { cookie: "a=1; id=u%2D17; id=other" }],
    ["${header.x-none|or(cookie.id)}", { cookie: "id=u-17" }],
    ["${query.id}", "/a?id=u-17&id=other"],
    ["${params.id}", "/u-17"],
    ["${params.id}-${vars.end}", "/u"],
  ])("by %s holds from just above the position", async (by, request) => {
    const sides = [];
    for (const percent of [0, 6.1, 6.11, 100])
      sides.push(...(await taken({ share: { percent, by } }, request)));
    expect(sides).toEqual([false, false, true, true]);
  });

  it("leaves an empty text outside, short of 100", async () => {
    const by = "${header.x-user}";
    expect(await taken({ share: { percent: 99.999, by } }, {}, { "x-user": "" })).toEqual([
      false,
      false,
    ]);
    expect(await taken({ share: { percent: 100, by } }, {})).toEqual([true]);
  });

  it("adds what it reads to Vary, on both sides", async () => {
    await taken({ share: { percent: 100, by: "${header.X-User}${cookie.id}" }, query: { a: "1" } });
    for (const path of ["/a", "/a?a=1"])
      expect((await edge.ask(path)).headers.vary).toBe("X-User, Cookie");
  });
});

it("a name or a log setting leaves the ETags that callers hold", async () => {
  const tags = [];
  for (const more of [{}, { name: "a", log: "all" }]) {
    await edge.store({ version: 1, routes: [{ match: "/a", format: "code-data", ...more }] });
    tags.push((await edge.ask("/a", { origin: answer("1", 200, { etag: '"1"' }) })).headers.etag);
  }
  expect(tags).toEqual([expect.stringMatching(/^"1-/), tags[0]]);
});

const share = (by, percent = 10) => ({ when: { share: { percent, by } } });
const REPORTED = { requestFormat: "signed-request", reportOnly: true };

it.each([
  [{ when: { header: { a: [] } } }, "when.header.a: must not be empty"],
  [{ when: { query: { a: [["b"]] } } }, "when.query.a[0]: must be a string, or an object"],
  [{ when: { cookie: { a: { prefx: "b" } } } }, 'Did you mean "prefix"?'],
  [{ when: { cookie: { "a=b": "c" } } }, "is not a valid cookie name"],
  [share("${path}", 101), "when.share.percent: is past the limit of 100"],
  [share("${path}", -1), "when.share.percent: must be 0 or more"],
  [share("${signer}"), "when.share.by: ${signer} has no value here"],
  [share("${request.user}"), "${request.user} has no value here"],
  [share("${nonce}"), "${nonce} has no value here"],
  [share("${vars.salt}"), "${vars.salt} is not set"],
  [share("${path|sha256|hex}"), "the filter sha256 has no use here"],
  [{ rewrite: "/${cookie.a}" }, "${cookie.a} has no value here"],
  [{ name: "first" }, 'routes[1].name: "first" is the name of routes[0]'],
  [share("${params.id}"), "${params.id} is no parameter of this route's match"],
  [{ name: "/c" }, '"/c" is the name of routes[2]'],
  [{ name: "defaults" }, "is the name of the defaults"],
  [{ name: " " }, "must be one line of text"],
  [{ name: "a\u2028b" }, "must be one line of text"],
  [{ name: "a\nb" }, "must be one line of text"],
  [{ ...REPORTED, once: true }, '"reportOnly" refuses nothing'],
  [
    { ...REPORTED, originRequestFormat: "signed-request" },
    'Set "reportOnly": false, or set "trustCallers"',
  ],
  [
    { ...REPORTED, requestFormat: { wrap: { success: ["${vars.a}", "${body}"] } } },
    "${vars.a} is not set",
  ],
])("%j is invalid", (route, words) => {
  const routes = [{ match: "/a", name: "first" }, { match: "/b", ...route }, { match: "/c" }];
  expect(() => compilePolicy(textOf({ routes }))).toThrow(words);
});
