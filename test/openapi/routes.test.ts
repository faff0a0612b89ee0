import { expect, it } from "vitest";
import { answer } from "../support/http.ts";
import { documentOf, get, integer, json, text, useDocs } from "./rig.ts";

const docs = useDocs();
const responses = { 200: json(integer) };
const named = (name) => ({ wrap: { success: { [name]: "${body}" } } });
const route = (match, name, more) => ({ match, format: named(name), ...more });
const byId = (schema = text) => ({
  parameters: [{ name: "id", in: "path", required: true, schema }],
  ...get(responses, { operationId: "one" }),
});

/** The envelope's member for each operation, which names its route. */
const routesIn = (api) =>
  Object.fromEntries(
    Object.entries(api.document.paths).flatMap(([path, item]) =>
      ["get", "post"]
        .filter((method) => item[method])
        .map((method) => [
          `${method} ${path}`,
          api.schema(path, 200, method).required?.[0] ?? "raw",
        ]),
    ),
  );

it("matches by method and path, as a request is matched", async () => {
  const paths = {
    "/Users/": { get: { responses }, post: { responses } },
    "/users/{id}": byId(),
    "/files/{id}.json": byId(),
    "/x": get(responses),
  };
  paths["/files/{id}.json"].get.operationId = "file";
  const routes = [
    route("POST /users", "create"),
    route("/users/:name", "one"),
    route("/users", "list"),
    route("/files/*", "files"),
  ];
  expect(routesIn(await docs.rewrite({ routes }, documentOf(paths)))).toEqual({
    "get /Users/": "list",
    "post /Users/": "create",
    "get /users/{id}": "one",
    "get /files/{id}.json": "files",
    "get /x": "raw",
  });
});

it("gives a value with a route of its own a path of its own, if the parameter can have it", async () => {
  const policy = { routes: [route("/users/Me", "me"), route("/users/:id", "one")] };
  const api = await docs.rewrite(policy, documentOf({ "/users/{id}": byId() }));
  expect(routesIn(api)).toEqual({ "get /users/{id}": "one", "get /users/Me": "me" });
  expect(api.document.paths["/users/Me"]).toEqual({
    get: { operationId: "one_2", responses: expect.anything() },
  });
  for (const schema of [integer, { enum: ["you"] }]) {
    expect(
      routesIn(await docs.rewrite(policy, documentOf({ "/users/{id}": byId(schema) }))),
    ).toEqual({
      "get /users/{id}": "one",
    });
  }
  const own = await docs.rewrite(
    policy,
    documentOf({ "/users/{id}": byId(), "/users/Me": get(responses, { operationId: "me" }) }),
  );
  expect(own.document.paths["/users/Me"].get.operationId).toBe("me");
});

it("puts the base path of the nearest servers first, with variables at their defaults", async () => {
  const servers = [
    {
      url: "https://{region}.example.com/{v}",
      variables: { region: { default: "eu" }, v: { default: "v1" } },
    },
  ];
  const paths = {
    "/a": get(responses),
    "/b": {
      servers: [{ url: "/v2/" }],
      get: { responses },
      post: { responses, servers: [{ url: "v3" }] },
    },
  };
  const api = await docs.rewrite(
    { routes: ["v1", "v2", "v3"].map((base) => route(`/${base}/*`, base)) },
    documentOf(paths, undefined, { servers }),
  );
  expect(routesIn(api)).toEqual({ "get /a": "v1", "get /b": "v2", "post /b": "v3" });
  expect([api.document.servers, api.document.paths["/b"].servers]).toEqual([
    servers,
    [{ url: "/v2/" }],
  ]);
});

it("points the origin's own address at the Worker, less the origin's base path", async () => {
  const { upstream, url } = docs.edge;
  const policy = { defaults: { origin: `${upstream.url}/api` }, routes: [route("/v1/a", "a")] };
  const paths = { "/a": get(responses) };
  const api = await docs.rewrite(
    policy,
    documentOf(paths, undefined, {
      servers: [{ url: `${upstream.url}/api/v1`, description: "Here" }],
    }),
  );
  expect([routesIn(api), api.document.servers]).toEqual([
    { "get /a": "a" },
    [{ url: `${url}/v1`, description: "Here" }],
  ]);
  expect((await docs.live("/v1/a", 1)).seen.url).toBe("/api/v1/a");

  const relative = await docs.rewrite(
    policy,
    documentOf(paths, undefined, { servers: [{ url: "/api/v1" }] }),
  );
  expect([routesIn(relative), relative.document.servers]).toEqual([
    { "get /a": "a" },
    [{ url: `${url}/v1` }],
  ]);
  expect(routesIn(await docs.rewrite(policy, documentOf({ "/api/v1/a": get(responses) })))).toEqual(
    {
      "get /v1/a": "a",
    },
  );

  const where = {
    version: "2.0",
    host: new URL(upstream.url).host,
    basePath: "/api/v1",
    schemes: ["https"],
  };
  const swagger = await docs.rewrite(policy, documentOf(paths, undefined, where));
  expect(routesIn(swagger)).toEqual({ "get /a": "a" });
  expect(swagger.document).toMatchObject({
    host: new URL(url).host,
    basePath: "/v1",
    schemes: ["http"],
  });
});

it("lists an operation at each path that is rewritten to it", async () => {
  const routes = [
    route("/people/:who", "people", { rewrite: "/users/${params.who}?full=1" }),
    route("/signed/*", "signed", { rewrite: "/${params.*}" }),
    route("/me", "me", { rewrite: "/users/${header.x-user}" }),
  ];
  const api = await docs.rewrite({ routes }, documentOf({ "/users/{id}": byId() }));
  expect(routesIn(api)).toEqual({
    "get /users/{id}": "raw",
    "get /people/{id}": "people",
    "get /signed/users/{id}": "signed",
  });
  for (const path of ["/people/{id}", "/signed/users/{id}"]) {
    const live = await docs.live(path.replace("{id}", "7"), 1);
    expect([
      live.seen.url.split("?")[0],
      api.allows(`GET ${path}`, live),
      api.allows("GET /users/{id}", live),
    ]).toEqual(["/users/7", true, false]);
  }
});

it("lists a last slash where the origin's path has one", async () => {
  const routes = [route("/carts/*", "carts", { rewrite: "/v3/carts/${params.*}" })];
  const paths = { "/v3/carts": get(responses), "/v3/carts/": get(responses) };
  const listed = routesIn(await docs.rewrite({ routes }, documentOf(paths)));
  expect(listed).toMatchObject({ "get /carts": "carts", "get /carts/": "carts" });
});

it("moves an operation whose own path is rewritten away", async () => {
  const routes = [route("/*", "all", { rewrite: "/internal${path}" })];
  const api = await docs.rewrite({ routes }, documentOf({ "/internal/users/{id}": byId() }));
  expect(routesIn(api)).toEqual({ "get /users/{id}": "all" });
  expect(api.document.paths["/users/{id}"].get.operationId).toBe("one");
});

it.each([
  [{ servers: [{ url: "https://api.example.com/v1" }] }, (url) => ({ servers: [{ url }] })],
  [
    { version: "2.0", host: "api.example.com", basePath: "/v1" },
    (url) => ({ host: new URL(url).host, basePath: "/" }),
  ],
])("gives up the base path for an address outside it", async (before, after) => {
  const routes = [route("/v2/*", "v2", { rewrite: "/v1/${params.*}" })];
  const api = await docs.rewrite(
    { routes },
    documentOf({ "/a": get(responses) }, undefined, before),
  );
  expect(routesIn(api)).toEqual({ "get /v1/a": "raw", "get /v2/a": "v2" });
  expect(api.document).toMatchObject(after(docs.edge.url));
});

it("leaves out a method that a requestFormat's path refuses", async () => {
  const routes = [route("POST /a", "a", { requestFormat: "signed-request" })];
  expect(
    routesIn(
      await docs.rewrite(
        { routes },
        documentOf({ "/a": { get: { responses }, post: { responses } } }),
      ),
    ),
  ).toEqual({ "post /a": "a" });
});

it("judges `when` by the request for the document, and keeps the readers' copies apart", async () => {
  const policy = {
    routes: [
      route("/a", "acme", { when: { header: { "X-Partner": "acme-7f3" } } }),
      route("/a", "v2", { when: { query: { v: "2" } } }),
    ],
  };
  const document = documentOf({ "/a": get(responses) });
  const origin = (request, response) =>
    answer(JSON.stringify(document), request.headers["if-none-match"] === '"1"' ? 304 : 200, {
      etag: '"1"',
    })(request, response);
  const headers = { "x-partner": "acme-7f3" };
  const [anyone, acme] = [
    await docs.rewrite(policy, document, { origin }),
    await docs.rewrite(policy, document, { origin, headers }),
  ];
  expect([routesIn(anyone), routesIn(acme)]).toEqual([{ "get /a": "raw" }, { "get /a": "acme" }]);
  expect((await docs.edge.ask("/openapi.json?v=2", { origin })).text).toContain(
    '"required":["v2"]',
  );
  expect(anyone.headers.vary).toBe("X-Partner");

  const again = ({ headers: { etag } }) =>
    docs.raw(document, { origin, headers: { ...headers, "if-none-match": etag } });
  expect([(await again(acme)).status, (await again(anyone)).status]).toEqual([304, 200]);
  await docs.store({ routes: [...policy.routes, route("/b", "b")] });
  expect((await again(acme)).status).toBe(200);
});

it("describes a redirect that respond gives", async () => {
  const routes = [{ match: "/old", respond: { status: 301 } }];
  const api = await docs.rewrite({ routes }, documentOf({ "/old": get(responses) }));
  expect(api.response("/old", 301).description).toBe("Redirection");
});

it.each(["3.1.0", "2.0"])(
  "in %s, follows respond and leaves out what it refuses",
  async (version) => {
    const routes = [
      { match: "/fixed", format: "code-data", respond: { status: 201, body: { v: "${query.v}" } } },
      { match: "/words", respond: { text: "pong" } },
      { match: "/*", respond: { status: 404 } },
    ];
    const paths = { "/fixed": get(responses), "/words": get(responses), "/admin": get(responses) };
    const api = await docs.rewrite({ routes }, documentOf(paths, undefined, { version }));
    expect(Object.keys(api.document.paths)).toEqual(["/fixed", "/words"]);
    const [fixed, words] = [await docs.live("/fixed?v=1", 7), await docs.live("/words", 7)];
    expect([api.allows("GET /fixed", fixed), api.allows("GET /words", words)]).toEqual([
      true,
      true,
    ]);
    expect(api.allows("GET /fixed", { ...fixed, text: fixed.text.replace('{"v":"1"}', "7") })).toBe(
      false,
    );
  },
);

it("lists what a rewrite leads to, and not the origin's operation of the same path", async () => {
  const routes = [{ match: "/orders/:id", rewrite: "/v2/orders/${params.id}" }];
  const paths = {
    "/orders/{id}": byId(),
    "/v2/orders/{id}": { ...byId(), ...get({ 200: json(text) }) },
  };
  const api = await docs.rewrite({ routes }, documentOf(paths));
  expect(api.schema("/orders/{id}")).toEqual(text);
});

it.each(["3.1.0", "2.0"])("in %s, adds the operations that only respond has", async (version) => {
  const routes = [
    {
      match: "GET,POST /config/:app",
      respond: { body: { app: "${params.app}", v: "${query.v}" } },
    },
    { match: "/theirs", when: { query: { v: "2" } }, respond: { text: "" } },
    { match: "/any/*", respond: { text: "" } },
  ];
  const api = await docs.rewrite(
    { routes },
    documentOf({ "/a": get(responses) }, undefined, { version }),
  );
  expect(Object.keys(api.document.paths)).toEqual(["/a", "/config/{app}"]);
  const item = api.document.paths["/config/{app}"];
  expect(Object.keys(item)).toEqual(["get", "post"]);
  expect(item.get.parameters).toMatchObject([
    { name: "app", in: "path" },
    { name: "v", in: "query" },
  ]);
  const live = await docs.live("/config/shop", 7);
  expect(
    [live, { ...live, text: "7" }].map((each) => api.allows("GET /config/{app}", each)),
  ).toEqual([true, false]);
});

it("keeps the base path, where only respond is outside it", async () => {
  const routes = ["/robots.txt", "/v1/ping"].map((match) => ({ match, respond: { text: "" } }));
  const api = await docs.rewrite(
    { routes },
    documentOf({ "/a": get(responses) }, undefined, { servers: [{ url: "/v1" }] }),
  );
  expect(Object.keys(api.document.paths)).toEqual(["/a", "/ping"]);
});
