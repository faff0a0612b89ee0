import { describe, expect, it } from "vitest";
import { answer } from "../support/http.ts";
import { useProxy } from "./support.ts";

const edge = useProxy(({ upstream }) => {
  const shop = `${upstream.url}/apps/shop`;
  const fields = { publicUrls: ["$.next", "$.items[*].href"] };
  return {
    version: 1,
    routes: [
      { match: "/based/*", origin: shop },
      { match: "/api/*", rewrite: "/${params.*}", fields },
      { match: "/v1/:tenant/*", origin: shop, rewrite: "/t/${params.tenant}/${params.*}?a=1" },
      { match: "/added/*", rewrite: "/v2${path}" },
      { match: "/one/:id", origin: shop, rewrite: "/items/${params.id}/detail" },
      { match: "/told", origin: shop, headers: { request: { "X-Forwarded-Host": "www.test" } } },
    ],
  };
});

const spelled = (text) =>
  text.replaceAll("ORIGIN", edge.upstream.url).replaceAll("PUBLIC", edge.url);

describe("an origin's address", () => {
  it.each([
    ["/based/x", "PUBLIC/apps/shop/orders/7?a=/apps/shop#b", "PUBLIC/orders/7?a=/apps/shop#b"],
    ["/based/x", "PUBLIC/orders/7", "PUBLIC/orders/7"],
    ["/based/x", "/apps/shop;jsessionid=A", "PUBLIC/;jsessionid=A"],
    ["/based/x", "ORIGIN/apps/shop//other.test", "PUBLIC//other.test"],
    ["/based/x", "https://other.test/apps/shop/a", "https://other.test/apps/shop/a"],
    ["/based/x", "//other.test/apps/shop/a", "//other.test/apps/shop/a"],
    ["/based/x", "myapp://done", "myapp://done"],
    ["/based/x", "http://[/apps/shop", "http://[/apps/shop"],
    ["/told", "https://www.test/apps/shop/a", "https://www.test/a"],
    ["/api/users", "ORIGIN/users/7", "PUBLIC/api/users/7"],
    ["/api/users", "PUBLIC/users/7", "PUBLIC/api/users/7"],
    ["/api", "/login", "PUBLIC/api/login"],
    ["/api/users", "?page=2", "?page=2"],
    ["/api/users", "PUBLIC/api/users/7", "PUBLIC/api/users/7"],
    ["/api/users", "ORIGIN/api/docs", "PUBLIC/api/api/docs"],
    ["/api/api/users", "PUBLIC/api/users/7", "PUBLIC/api/api/users/7"],
    ["/v1/acme/orders", "ORIGIN/apps/shop/t/acme/orders/7", "PUBLIC/v1/acme/orders/7"],
    ["/v1/acme/orders", "ORIGIN/apps/shop/t/acmes", "PUBLIC/t/acmes"],
    ["/added/x", "ORIGIN/v2/added/y", "PUBLIC/added/y"],
    ["/one/7", "ORIGIN/apps/shop/items/7/detail", "PUBLIC/items/7/detail"],
  ])("on %s, %s becomes %s", async (path, given, expected) => {
    const [inner, outer] = [spelled(given), spelled(expected)];
    const sent = { location: inner, "content-location": inner, link: `<${inner}>; rel="next"` };
    expect((await edge.ask(path, { origin: answer("{}", 201, sent) })).headers).toMatchObject({
      location: outer,
      "content-location": outer,
      link: `<${outer}>; rel="next"`,
    });
  });

  it("is found in each link, and not in a link's title", async () => {
    const link = spelled('<ORIGIN/a,b>; title="<ORIGIN/\\">", </c{?page}>; rel=next');
    expect((await edge.ask("/api/x", { origin: answer("{}", 200, { link }) })).headers.link).toBe(
      spelled('<PUBLIC/api/a,b>; title="<ORIGIN/\\">", <PUBLIC/api/c{?page}>; rel=next'),
    );
  });

  it("is rewritten in the strings that publicUrls names", async () => {
    const page = (site) =>
      `{"next":"${site}/users?page=2","items":[{"href":"${site}/é{?x}"},{"href":null}],"self":"ORIGIN/"}`;
    const got = await edge.ask("/api/users", { origin: answer(spelled(page("ORIGIN"))) });
    expect(got.text).toBe(spelled(page("PUBLIC/api")));
  });
});

describe("a cookie", () => {
  it.each([
    ["/based/x", "Path=/apps/shop; HttpOnly", "Path=/; HttpOnly"],
    ["/based/x", "path=/apps/shop/admin/", "path=/admin/"],
    ["/based/x", "Path=/apps", "Path=/"],
    ["/based/x", "Path=/apps/shopping", "Path=/apps/shopping"],
    ["/based/x", "Path=/based", "Path=/based"],
    ["/api/login", "Path=/", "Path=/"],
    ["/api/login", "Path=/auth", "Path=/api/auth"],
    ["/api/login", "Path=/api/auth", "Path=/api/auth"],
    ["//api;Max-Age=0/login", "Path=/auth", "Path=/api/auth"],
    ["/v1/acme/x", "Path=/apps/shop/t/acme", "Path=/v1/acme"],
    ["/x", "Domain=.internal.test; Secure", "Secure"],
    ["/x", "Domain=ample.test; Secure", "Secure"],
    ["/x", "Domain=.Example.test", "Domain=.Example.test"],
    ["/x", "Domain=api.example.test", "Domain=api.example.test"],
  ])("on %s with %s gets %s", async (path, given, expected) => {
    const other = "Path=/apps/shop; Expires=Wed, 21 Oct 2065 07:28:00 GMT";
    const got = await edge.ask(path, {
      headers: { host: "api.example.test" },
      origin: answer("{}", 200, { "set-cookie": [`id=A; ${given}`, other] }),
    });
    expect(got.headers["set-cookie"]).toEqual([`id=A; ${expected}`, other]);
  });
});
