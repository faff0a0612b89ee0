// What needs no change arrives as it was spelled: paths, header bytes and dates.
import { describe, expect, it } from "vitest";
import { useSettings } from "../language/rig.ts";
import { answer } from "../support/http.ts";

const { edge, ask, get } = useSettings();

async function through(route, path, request?) {
  await edge.store({ version: 1, routes: [route] });
  return edge.ask(path, request);
}

describe("a rewrite", () => {
  const sent = async (route, path) => (await through(route, path)).seen.url;
  const carts = { match: "/carts/*", rewrite: "/v3/carts/${params.*}" };

  it.each([
    ["/carts", "/v3/carts"],
    ["/carts?a=1", "/v3/carts?a=1"],
    ["/carts/", "/v3/carts/"],
    ["/carts/7/", "/v3/carts/7/"],
  ])("sends %s as %s", async (path, expected) => expect(await sent(carts, path)).toBe(expected));

  it("adds no slash to a base path, and keeps one that the template has", async () => {
    const root = { match: "/api/*", rewrite: "/${params.*}" };
    const based = { ...root, origin: `${edge.upstream.url}/shop` };
    expect(await sent(root, "/api?a=1")).toBe("/?a=1");
    expect([await sent(based, "/api"), await sent(based, "/api/")]).toEqual(["/shop", "/shop/"]);
    expect(await sent({ match: "/a/:b", rewrite: "/${params.b}/" }, "/a/b")).toBe("/b/");
  });

  it.each(["/carts", "/carts/"])("is undone in the answer to %s", async (path) => {
    const headers = { location: "/v3/carts/7", "set-cookie": "a=1; Path=/v3/carts" };
    const got = await through(carts, path, { origin: answer("", 201, headers) });
    expect([got.headers.location, got.headers["set-cookie"]]).toEqual([
      `${edge.url}/carts/7`,
      ["a=1; Path=/carts"],
    ]);
  });

  it.each(["a:b,c@d", "a%3Ab%2cc%40d", "a%3Ab:c", "a%253A:b", "a%2Fb:%3F"])(
    "leaves the segment %s as it was sent",
    async (name) => {
      const route = { match: "/:kind/:name", rewrite: "/v1/${params.name}/${params.kind}" };
      expect(await sent(route, `/x,y/${name}`)).toBe(`/v1/${name}/x,y`);
    },
  );

  it("does so under a filter, but not for an encoding, a query or another variable", async () => {
    const rewrite = "/${params.a|lower}/${params.a|url}/${query.b}?a=${params.a}";
    expect(await sent({ match: "/:a", rewrite }, "/A:B?b=c:d")).toBe(
      "/a:b/A%3AB/c%3Ad?a=A%3AB&b=c:d",
    );
  });
});

// Node reads and writes a header's bytes as Latin-1.
describe.each([
  ["Latin-1", "caf\xe9"],
  ["UTF-8", "caf\xc3\xa9"],
])("a header in %s", (_, word) => {
  const headers = {
    location: `https://elsewhere.example/${word}`,
    "content-location": `/${word}`,
    link: `<https://elsewhere.example/>; title="${word}"`,
    "content-disposition": `inline; filename="${word}.json"`,
    "set-cookie": [`a=${word}; Path=/`, "b=1"],
  };
  const settings = [
    {},
    { format: "rsa-json", fields: { drop: ["$.a"] } },
    { requestFields: { drop: ["$.a"] }, headers: { request: { "X-A": "1" } } },
  ];

  it.each(settings)("keeps its bytes both ways under %j", async (each) => {
    const sent = { cookie: `a=${word}`, "x-name": word };
    const got = await ask(each, "/x", {
      method: "POST",
      body: Buffer.from("{}"),
      headers: sent,
      // With a string for a body, Node would write the headers in its encoding.
      origin: (_, response) => response.writeHead(201, headers).end(Buffer.from("{}")),
    });
    expect(got.headers).toMatchObject(headers);
    expect(got.seen.headers).toMatchObject(sent);
  });
});

describe("a date under as", () => {
  async function written(date, offset) {
    const success = { at: `\${body.at|as(dd.MM.yyyy HH:mm,${offset})}`, data: "${body}" };
    return JSON.parse((await get({ format: { wrap: { success } } }, `{"at":"${date}"}`)).text).at;
  }

  it.each(["-11:00", "-03:30", "Z", "+14:00"])("keeps its day at %s", async (offset) => {
    for (const date of ["2026-03-01", "2026/03/01", "March 1, 2026"]) {
      expect(await written(date, offset)).toBe("01.03.2026 00:00");
    }
  });

  it("moves with the offset where it has a time", async () => {
    expect(await written("2026-03-01T00:00:00Z", "-05:00")).toBe("28.02.2026 19:00");
    expect(await written("1772323200", "-05:00")).toBe("28.02.2026 19:00");
    expect(await written("soon", "-05:00")).toBeNull();
  });
});
