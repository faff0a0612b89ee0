import { describe, expect, it } from "vitest";
import {
  documentOf,
  get,
  integer,
  json,
  object,
  reading,
  ref,
  text,
  useDocs,
  VERSIONS,
} from "./rig.ts";

const docs = useDocs();
const responses = { 200: json(integer) };
const rest = "${rest}";

describe.each(VERSIONS)("parameters in %s", (version) => {
  const parameter = (name, schema, more) => ({
    name,
    in: "query",
    ...(version === "2.0" ? schema : { schema }),
    ...more,
  });
  const inPath = { in: "path", required: true };
  const parameters = [
    parameter("offset", integer),
    parameter("state", { ...text, enum: ["PAID", "SENT"] }, { required: true }),
    parameter("user", integer, { required: true, description: "Whose." }),
    parameter("q", text),
  ];
  const paths = {
    "/orders": get(responses, { parameters }),
    "/orders/{id}": get(responses, { parameters: [parameter("id", integer, inPath)] }),
  };
  async function listed(route, path) {
    const api = await docs.rewrite({ routes: [route] }, documentOf(paths, undefined, { version }));
    return api.document.paths[path].get.parameters.map(({ schema, ...each }) => ({
      ...schema,
      ...each,
    }));
  }

  it("are those that query reads, and not those that it sets or removes", async () => {
    const query = {
      offset: "${query.page|default(1)|plus(-1)|times(20)}",
      state: "${query.s|table(state)}",
      user: "${query.uid}",
      q: null,
      source: "app",
    };
    const tables = { state: { 1: "PAID", 2: "SENT", "*": "PAID" } };
    expect(await listed({ match: "/orders", query, tables }, "/orders")).toEqual([
      { name: "page", in: "query", type: "number" },
      { name: "s", in: "query", required: true, ...text, enum: ["1", "2"] },
      { name: "uid", in: "query", required: true, ...integer, description: "Whose." },
    ]);
  });

  it("follow a rewrite's query, from the caller's path and query", async () => {
    const route = {
      match: "/users/:who/orders",
      rewrite: "/orders?user=${params.who}&state=PAID&offset=${query.skip}",
    };
    expect(await listed(route, "/users/{who}/orders")).toEqual([
      { name: "q", in: "query", ...text },
      { name: "who", ...inPath, ...integer, description: "Whose." },
      { name: "skip", in: "query", ...integer },
    ]);
    expect((await docs.live("/users/7/orders?skip=2&q=x", 1)).seen.url).toBe(
      "/orders?user=7&state=PAID&offset=2&skip=2&q=x",
    );
  });

  it("follow a rewrite that moves one into the path", async () => {
    expect(
      await listed({ match: "/order.php", rewrite: "/orders/${query.no}" }, "/order.php"),
    ).toEqual([{ name: "no", in: "query", required: true, ...integer }]);
  });
});

describe.each(["3.1.0", "3.0.3"])("a body in %s", (version) => {
  const BODY = ["paths", "/a", "post", "requestBody", "content", "application/json", "schema"];
  const name = { ...text, description: "As on the card.", maxLength: 9 };
  const schemas = {
    Order: object(
      { customer: ref("Customer"), lines: { type: "array", items: ref("Line") }, source: text },
      { additionalProperties: false },
    ),
    Customer: {
      type: "object",
      properties: { name, vip: { type: "boolean" } },
      required: ["name"],
    },
    Line: object({ sku: text, cents: integer, size: { ...text, enum: ["SMALL", "M"] } }),
  };
  const document = documentOf(
    { "/a": { post: { requestBody: json(ref("Order")), responses } } },
    schemas,
    { version },
  );
  const tables = { size: { 1: "SMALL" } };
  const requestReshape = [
    {
      "$.items[*]": {
        cents: "${value.yuan|times(100)}",
        size: "${value.size|table(size)}",
        "...": rest,
      },
    },
    {
      $: {
        customer: { name: "${value.buyer}", vip: "${value.vip|default(false)|boolean}" },
        lines: "${value.items}",
        source: "${query.app}",
      },
    },
  ];
  const item = { sku: "tea", yuan: 19.99, size: 1 };
  const old = { buyer: "Ada", items: [item, { ...item, size: "M" }] };

  it("is what the old caller sends, which becomes what the origin asks for", async () => {
    const api = await docs.rewrite({ defaults: { tables, requestReshape } }, document);
    const { parameters, requestBody } = api.document.paths["/a"].post;
    expect(parameters).toEqual([{ name: "app", in: "query", required: true, schema: text }]);
    expect(api.follow(requestBody.content["application/json"].schema)).toMatchObject({
      properties: { buyer: name },
      required: ["buyer", "items"],
    });
    const headers = { "content-type": "application/json" };
    const { seen } = await docs.edge.ask("/a?app=x", {
      method: "POST",
      headers,
      body: JSON.stringify(old),
    });
    const arrived = JSON.parse(seen.text);
    expect([
      api.fits(BODY, old),
      reading(document).fits(BODY, arrived),
      api.fits(BODY, arrived),
    ]).toEqual([true, true, false]);
    for (const wrong of [
      { size: 2 },
      { size: "SMALL" },
      { yuan: undefined },
      { yuan: "x" },
      { sku: 1 },
    ])
      expect(
        api.fits(BODY, { ...old, items: [{ ...item, ...wrong }] }),
        JSON.stringify(wrong),
      ).toBe(false);
  });

  it("has the names from before requestFields", async () => {
    const requestFields = { rename: { "$.who": "buyer" } };
    const api = await docs.rewrite(
      { defaults: { tables, requestReshape, requestFields } },
      document,
    );
    expect([api.fits(BODY, { who: "Ada", items: [] }), api.fits(BODY, old)]).toEqual([true, false]);
  });

  it("ends, where .. selects what the template reads", async () => {
    const api = await docs.rewrite(
      { defaults: { requestReshape: { "$..customer": { name: "${value.customer|upper}" } } } },
      document,
    );
    expect(api.fits(BODY, { customer: {}, lines: [], source: "" })).toBe(false);
  });
});
