import fc from "fast-check";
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

describe("what a template reads", () => {
  const tables = { some: { 1: "a" }, all: { 1: "a", "*": "b" }, none: { 1: "a", "*": null } };
  const schemas = { Kind: { ...text, default: "a" } };
  const properties = {
    comment: { ...text, default: "" },
    kind: ref("Kind"),
    orNull: { type: ["string", "null"] },
    cents: { ...integer, description: "In cents.", minimum: 100, example: 250 },
    customer: object({ name: text }),
  };
  const parameters = [
    { name: "limit", in: "query", schema: { ...integer, default: 50 }, description: "Rows." },
    { name: "id", in: "query", required: true, schema: integer },
    { name: "X-Shop", in: "header", schema: text },
  ];
  async function operation(settings) {
    const requestBody = json({ type: "object", properties });
    const paths = { "/a": { post: { parameters, requestBody, responses } } };
    const api = await docs.rewrite(
      { defaults: { tables, ...settings } },
      documentOf(paths, schemas),
    );
    return api.document.paths["/a"].post;
  }
  const bodyUnder = async (requestReshape) =>
    (await operation({ requestReshape })).requestBody.content["application/json"].schema;

  it.each([
    ["comment", "value.x", text, true],
    ["kind", "value.x", text, true],
    ["orNull", "value.x", properties.orNull, false],
    ["comment", "value.x|default(-)", properties.orNull, false],
    ["comment", "value.x|table(some)", { ...text, enum: ["1"] }, true],
    ["comment", "value.x|table(all)", { ...text, enum: ["1"] }, false],
    ["comment", "value.x|table(none)", { ...text, enum: ["1"] }, true],
    ["cents", "value.x", properties.cents, true],
    ["cents", "value.x|times(100)", { type: "number" }, true],
  ])("for %s as ${%s} is %j, and required: %s", async (name, variable, schema, required) => {
    const body = await bodyUnder({ $: { [name]: `\${${variable}}` } });
    expect(body.properties.x.anyOf?.at(-1) ?? body.properties.x).toEqual(schema);
    expect(body.required).toEqual(required ? ["x"] : undefined);
  });

  it("loses its description where an entry of its own changes it", async () => {
    const body = await bodyUnder({ "$.cents": "${value|times(100)}" });
    expect(body.properties.cents).toEqual({ type: "number" });
  });

  it("has the parts that are read beside the whole, and a list's items", async () => {
    const body = await bodyUnder({
      $: { customer: "${value.user}", kind: "${value.user.kind}", comment: "${value.tags[1]}" },
    });
    expect(body.properties).toEqual({
      user: { allOf: [properties.customer, object({ kind: text })] },
      tags: { type: "array", items: text, minItems: 2 },
    });
  });

  it.each([
    [
      "query.size",
      { description: "Rows.", schema: { ...integer, default: 50, description: "Rows." } },
    ],
    [
      "query.size|default(20)",
      { description: "Rows.", schema: { ...integer, description: "Rows." } },
    ],
    ["query.size|times(20)", { schema: { type: "number" } }],
  ])("as ${%s} keeps only what stays true of a parameter", async (variable, rest) => {
    const { parameters } = await operation({ query: { limit: `\${${variable}}` } });
    expect(parameters.at(-1)).toEqual({ name: "size", in: "query", ...rest });
  });

  it.each([
    ["x-id", [parameters[2], { name: "x-id", in: "header", required: true, schema: integer }]],
    ["x-shop", [{ ...parameters[2], required: true }]],
    ["cf-connecting-ip", [parameters[2]]],
  ])("may be the header %s", async (name, headers) => {
    const listed = await operation({ query: { id: `\${header.${name}}` } });
    expect(listed.parameters).toEqual([parameters[0], ...headers]);
  });
});

it("copies recursive schemas once for all operations, each of which reads the query", async () => {
  const names = ["A", "B", "C", "D"];
  const entity = (at) => object({ state: text, next: ref(names[(at + 1) % names.length]) });
  const post = (name) => ({ post: { requestBody: json(ref(name)), responses } });
  const api = await docs.rewrite(
    { defaults: { requestReshape: { "$..state": "${value|or(query.state)|upper}" } } },
    documentOf(
      Object.fromEntries(names.map((name) => [`/${name}`, post(name)])),
      Object.fromEntries(names.map((name, at) => [name, entity(at)])),
    ),
  );
  expect(Object.keys(api.document.components.schemas).sort()).toEqual([...names, "WaxsealProblem"]);
  for (const name of names)
    expect(api.document.paths[`/${name}`].post.parameters).toMatchObject([{ name: "state" }]);
});

it("allows only bodies that reach the origin as its own document allows them", async () => {
  const BODY = ["paths", "/a", "post", "requestBody", "content", "application/json", "schema"];
  const tables = { some: { old: "A" }, all: { old: "A", "*": "B" } };
  const state = { ...text, enum: ["A", "B"] };
  const member = fc.record({
    place: fc.constantFrom(
      [integer, ""],
      [{ ...text, default: "" }, ""],
      [{ type: ["string", "null"] }, ""],
      [text, "|default(-)"],
      [state, "|table(some)"],
      [state, "|table(all)"],
    ),
    isRequired: fc.boolean(),
    holder: fc.constantFrom("", "inner."),
    isMoved: fc.boolean(),
  });
  const value = fc.constantFrom(undefined, undefined, null, 7, "old", "B");
  const values = fc.sample(fc.tuple(value, value, value), { seed: 1, numRuns: 60 });
  let sent = 0;
  for (const members of fc.sample(fc.tuple(member, member, member), { seed: 1, numRuns: 20 })) {
    const byName = (each) =>
      Object.fromEntries(members.map((one, at) => [`m${at}`, each(one, at)]));
    const schema = object(
      byName(({ place }) => place[0]),
      { required: members.flatMap(({ isRequired }, at) => (isRequired ? `m${at}` : [])) },
    );
    const moved = byName(({ place, holder, isMoved }, at) =>
      isMoved ? `\${value.${holder}o${at}${place[1]}}` : undefined,
    );
    const document = documentOf({ "/a": { post: { requestBody: json(schema), responses } } });
    const requestReshape = { $: { ...moved, "...": rest } };
    const api = await docs.rewrite({ defaults: { tables, requestReshape } }, document);
    const origin = reading(document);
    const bodies = values.map((given) => {
      const body = { inner: {} };
      for (const [at, { holder, isMoved }] of members.entries())
        (isMoved && holder ? body.inner : body)[(isMoved ? "o" : "m") + at] = given[at];
      return JSON.stringify(body);
    });
    for (const body of bodies.filter((each) => api.fits(BODY, JSON.parse(each))).slice(0, 6)) {
      const headers = { "content-type": "application/json" };
      const { seen } = await docs.edge.ask("/a", { method: "POST", headers, body });
      expect(origin.fits(BODY, JSON.parse(seen.text)), `${body} became ${seen.text}`).toBe(true);
      sent++;
    }
  }
  expect(sent).toBeGreaterThan(40);
});
