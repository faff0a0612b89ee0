import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { matchRoute } from "../../src/policy/match.ts";
import { viewPath } from "../../src/policy/pattern.ts";

function matcher(routes) {
  const policy = compilePolicy(
    JSON.stringify({
      version: 1,
      routes: routes.map((route) => (typeof route === "string" ? { match: route } : route)),
    }),
  );
  return (line, headers = {}, host = "api.test") => {
    const [path, method = "GET"] = line.split(" ").reverse();
    const match = matchRoute(policy, {
      method,
      url: new URL(`https://${host}${path}`),
      headers: new Headers(headers),
    });
    const index = match.route === policy.defaults ? "defaults" : match.route.index;
    return { ...match, outcome: match.refusal?.status ?? index };
  };
}

describe("paths", () => {
  const match = matcher([
    "/admin/users",
    "/Café/a.b+(c)",
    "GET,post /items/:id",
    "/files/*",
    "/v1/a*b/users:list",
    "/",
  ]);

  it.each([
    "/ADMIN/Users",
    "//admin///users//",
    "/%61dmin/user%73",
    "/admin;v=1/users;x",
    "/admin/.;/users",
    "/admin/;/users",
    "/admin\\users",
  ])("takes %s as the origin would", (path) => expect(match(path).outcome).toBe(0));
  it.each([
    ["/CAF%C3%89/a.b+(c)", 1],
    ["/café/aXb+(c)", "defaults"],
    ["/admin%2Fusers", "defaults"],
    ["HEAD /items/1", 2],
    ["POST /items/1", 2],
    ["PUT /items/1", "defaults"],
    ["/items", "defaults"],
    ["/files", 3],
    ["/filesx", "defaults"],
    ["/v1/a*b/users:list", 4],
    ["/v1/axb/users:list", "defaults"],
    ["/", 5],
    ["/files/a..b/..c/%zz%ff", 3],
  ])("%s goes to %s", (line, outcome) => expect(match(line).outcome).toBe(outcome));

  it.each([
    "/files/..;/admin",
    "/files/..%2Fadmin",
    "/files/%2e%2E%5cadmin",
    "/files/a%2F..",
    "/files/.%2e;x/a",
    "/files/%ff%2F..%2Fa",
  ])("refuses %s", (path) => expect(match(path).outcome).toBe(400));

  it("decodes parameters once, and keeps their case", () => {
    expect(match("/ITEMS/A%2F%2520%E5%80%BC").params.get("id")).toBe("A/%20值");
    expect(match("/Files//A%20b/c%2Fd/")).toMatchObject({
      params: new Map([["*", "A b/c/d/"]]),
      rawRest: "A%20b/c%2Fd/",
    });
  });
});

describe("when", () => {
  const match = matcher([
    { match: "/a", when: { host: "Partner.test", header: { "X-Id": "1" } } },
    { match: "/a", when: { query: { v: "2 b" } } },
    { match: "/a", when: { accept: "application/Jose" } },
  ]);
  it("holds only if every part does", () => {
    expect(match("/a", { "x-id": "1" }, "partner.test.:8443").outcome).toBe(0);
    expect(match("/a", { "x-id": "1" }).outcome).toBe("defaults");
    expect(match("/a?v=1&v=2+b").outcome).toBe(1);
    expect(match("/a", { accept: "text/html, application/jose ; q=0.1" }).outcome).toBe(2);
    expect(match("/a", { accept: "application/*, application/jose;q=0.0" }).outcome).toBe(
      "defaults",
    );
  });
  it("notes each header that it consulted", () => {
    expect([...match("/a").vary]).toEqual(["X-Id", "Accept"]);
    expect([...match("/b").vary]).toEqual([]);
  });
});

describe("a route with a requestFormat", () => {
  const match = matcher([
    "GET /pay/public",
    { match: "POST /pay/:id", when: { header: { partner: "a" } }, requestFormat: "signed-request" },
    "/pay/*",
    "DELETE /PAY/:other",
  ]);
  const preflight = (method) => ({
    origin: "https://app.test",
    "access-control-request-method": method,
  });

  it("leaves its path only to earlier routes and to those with its very pattern", () => {
    expect(
      ["/pay/public", "DELETE /pay/1", "PUT /pay/1", "POST /pay/1", "/pay/1/x"].map(
        (line) => match(line).outcome,
      ),
    ).toEqual([0, 3, 405, 405, 2]);
    expect(match("PUT /pay/1").refusal.headers).toEqual({ allow: "POST, DELETE" });
  });
  it("lets a preflight ask about its method, although that lacks the headers", () => {
    expect(match("OPTIONS /pay/1", preflight("POST"))).toMatchObject({
      outcome: 1,
      isPreflight: true,
    });
    expect(match("OPTIONS /pay/1", preflight("PUT")).outcome).toBe(405);
  });
});

it("finds the same route as trying each in turn", () => {
  const word = fc.constantFrom("a", "b");
  const route = fc.record({
    method: fc.constantFrom("", "GET ", "PUT "),
    segments: fc.array(fc.constantFrom("a", "b", ":"), { maxLength: 2 }),
    rest: fc.boolean(),
    header: fc.option(word),
    query: fc.option(word),
    guards: fc.boolean(),
  });
  const request = fc.record({
    method: fc.constantFrom("GET", "PUT"),
    path: fc.array(word, { maxLength: 3 }),
    header: word,
    query: fc.array(word, { maxLength: 2 }),
  });

  function inTurn(routes, { method, path, header, query }) {
    let only;
    for (const [index, each] of routes.entries()) {
      const fits = each.segments.every(
        (segment, at) => at < path.length && [":", path[at]].includes(segment),
      );
      if (!fits || (!each.rest && path.length > each.segments.length)) continue;
      const pattern = `${each.segments}${each.rest}`;
      if (only && only !== pattern) continue;
      if (
        ["", `${method} `].includes(each.method) &&
        (each.header ?? header) === header &&
        (!each.query || query.includes(each.query))
      )
        return index;
      if (each.guards) only = pattern;
    }
    return only ? 405 : "defaults";
  }

  fc.assert(
    fc.property(
      fc.array(route, { maxLength: 30, size: "max" }),
      fc.array(request, { minLength: 8 }),
      (routes, requests) => {
        const match = matcher(
          routes.map(({ method, segments, rest, header, query, guards }) => ({
            match: `${method}/${[...segments.map((segment, at) => (segment === ":" ? `:p${at}` : segment)), rest ? "*" : ""].join("/")}`,
            when: { header: header ? { h: header } : {}, query: query ? { q: query } : {} },
            requestFormat: guards ? "base64" : "raw",
          })),
        );
        for (const each of requests) {
          const line = `${each.method} /${each.path.join("/")}?${each.query.map((value) => `q=${value}`).join("&")}`;
          expect(match(line, { h: each.header }).outcome).toBe(inTurn(routes, each));
        }
      },
    ),
    { seed: 7, numRuns: 300 },
  );
});

it.each([
  ["host", (index) => ({ header: { "x-v": "1" }, host: `t${index}.example.com` })],
  ["a query's value", (index) => ({ header: { "x-v": "1" }, query: { id: `${index}` } })],
  ["a query's name", (index) => ({ query: { [`flag${index}`]: "1" } })],
])("tries two of 10,000 routes that differ by %s", (_, when) => {
  const routes = Array.from({ length: 10_000 }, (_, index) => ({ match: "/a", when: when(index) }));
  const policy = compilePolicy(JSON.stringify({ version: 1, routes }));
  const url = new URL("https://t9999.example.com/a?id=9999&flag9999=1");
  const request = { method: "GET", url, headers: new Headers({ "x-v": "1" }) };
  const tried = policy.tree.candidates(viewPath("/a"), request);
  expect(tried.map(({ route }) => route.index)).toEqual([0, 9999]);
  expect(matchRoute(policy, request).route.index).toBe(9999);
});
