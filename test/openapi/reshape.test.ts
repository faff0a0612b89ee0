import { describe, expect, it } from "vitest";
import {
  documentOf,
  get,
  integer,
  json,
  object,
  ref,
  text,
  twin,
  typed,
  useDocs,
  VERSIONS,
} from "./rig.ts";

const docs = useDocs();
const rest = "${rest}";
const number = { type: "number" };
const list = (items) => ({ type: "array", items });
const under = (settings, response, schemas, version) =>
  docs.rewrite(
    { defaults: settings },
    documentOf({ "/a": get({ 200: response }) }, schemas, { version }),
  );

describe.each(VERSIONS)("in %s", (version) => {
  const schemas = {
    Page: object({ count: integer, results: list(ref("Order")) }),
    Order: object(
      { id: integer, customer: ref("Customer"), state: text },
      { additionalProperties: false },
    ),
    Customer: object({ name: { ...text, description: "As on the card." } }),
  };
  const order = { id: 7, customer: { name: "Ada" }, state: "PAID" };
  const settings = {
    format: "code-data",
    tables: { state: { PAID: 1, SENT: 2, "*": 0 } },
    reshape: {
      "$.results[*]": {
        buyer: "${value.customer.name}",
        state: "${value.state|table(state)}",
        "...": rest,
      },
      $: { list: "${value.results}", total: "${value.count}" },
    },
  };

  it("moves members, and gives a table's values as an enum", async () => {
    const example = { count: 1, results: [order] };
    const api = await under(settings, json(ref("Page"), { example }), schemas, version);
    const page = api.follow(api.schema("/a").properties.data);
    expect(page.required).toEqual(["list", "total"]);
    expect(api.follow(page.properties.list.items)).toEqual(
      object(
        {
          id: integer,
          buyer: schemas.Customer.properties.name,
          state: { ...integer, enum: [1, 2, 0] },
        },
        { additionalProperties: false },
      ),
    );
    expect(api.text).not.toContain("Customer");
    const live = await docs.live("/a", example);
    const unshaped = twin(live, (body) => ({ ...body, data: { list: [order], total: 1 } }));
    expect([live, unshaped].map((each) => api.allows("GET /a", each))).toEqual([true, false]);
    expect(JSON.stringify(api.response("/a"))).toContain(live.text);
  });

  it("allows the items that it does not select, also where they are maps", async () => {
    const maps = list({ type: "object", additionalProperties: integer });
    const api = await under({ reshape: { "$[0]": { a: "x" } } }, json(maps), undefined, version);
    expect(api.allows("GET /a", await docs.live("/a", [{ a: 1 }, { a: 2 }]))).toBe(true);
  });

  it("follows .. through a schema that contains itself", async () => {
    const Node = object({ name: text, children: list(ref("Node")) });
    const reshape = { "$..children[*]": { label: "${value.name}", kids: "${value.children}" } };
    const api = await under({ reshape }, json(ref("Node")), { Node }, version);
    const node = (name, ...children) => ({ name, children });
    const live = await docs.live("/a", node("a", node("b", node("c", node("d")))));
    const deepFault = { ...live, text: live.text.replace('"label":"d"', '"name":"d"') };
    expect([live, deepFault].map((each) => api.allows("GET /a", each))).toEqual([true, false]);
  });
});

it("reshapes what the field rules left, and leaves failures and files alone", async () => {
  const user = object({ user_name: text });
  const paths = {
    "/a": get({ 200: json(user), 404: json(user) }),
    "/file": get({ 200: typed("application/pdf") }),
    "/attached": get({
      200: { ...json(user), headers: { "Content-Disposition": { schema: text } } },
    }),
  };
  const policy = {
    defaults: { reshape: { $: { name: "${value.userName}" } } },
    routes: [{ match: "/a", fields: { case: "camel" } }],
  };
  const api = await docs.rewrite(policy, documentOf(paths));
  expect([
    api.schema("/a"),
    api.schema("/a", 404),
    api.schema("/file"),
    api.schema("/attached"),
  ]).toEqual([
    object({ name: text }, { additionalProperties: false }),
    object({ userName: text }),
    text,
    user,
  ]);
});

it("keeps each branch of a choice, and a selected null", async () => {
  const pet = (kind, more) => object({ kind: { ...text, enum: [kind] }, ...more });
  const schemas = { Cat: pet("cat", { lives: integer }), Dog: pet("dog", { tricks: list(text) }) };
  const choice = { oneOf: [ref("Cat"), ref("Dog"), { type: "null" }] };
  const reshape = { "$[*]": { is: "${value.kind|upper}", "...": rest } };
  const api = await under({ reshape }, json(list(choice)), schemas);
  const live = await docs.live("/a", [
    { kind: "cat", lives: 9 },
    null,
    { kind: "dog", tricks: [] },
  ]);
  const mixed = twin(live, () => [{ is: "DOG", lives: 9 }]);
  expect([live, mixed].map((each) => api.allows("GET /a", each))).toEqual([true, false]);
});

it("copies a component that another route leaves as it is, and rewrites its examples", async () => {
  const Price = { ...object({ cents: { ...integer, example: 1999 } }), example: { cents: 1999 } };
  const responses = { 200: json(list(ref("Price"))) };
  const api = await docs.rewrite(
    { routes: [{ match: "/old", reshape: { "$[*].cents": "${value|times(0.01)}" } }] },
    documentOf({ "/old": get(responses), "/new": get(responses) }, { Price }),
  );
  expect(api.document.components.schemas).toMatchObject({
    Price,
    Price_2: { properties: { cents: { ...number, example: 19.99 } }, example: { cents: 19.99 } },
  });
});

it("keeps a description only where the value stays", async () => {
  const cents = { ...integer, description: "In cents." };
  const state = { ...text, description: "PAID or SENT.", example: "PAID" };
  const reshape = {
    "$.a": "${value|times(0.01)}",
    "$.b": "${value|default(0)}",
    "$.c": { amount: "${value}" },
    "$.d": "${value|table(state)}",
    $: { e: "${value.e|table(state)}", "...": rest },
  };
  const source = object(
    { a: cents, b: cents, c: cents, d: state, e: state },
    { description: "All." },
  );
  const api = await under({ tables: { state: { PAID: "1" } }, reshape }, json(source));
  const anyOf = [{ ...text, enum: ["1"] }, text];
  expect(api.schema("/a").description).toBe("All.");
  expect(api.schema("/a").properties).toEqual({
    a: number,
    b: cents,
    c: object({ amount: cents }, { additionalProperties: false }),
    d: { anyOf, example: "1" },
    e: { anyOf },
  });
});

describe("a variable", () => {
  const source = {
    ...object({
      n: integer,
      f: number,
      s: text,
      flag: { type: "boolean" },
      day: { ...text, format: "date-time" },
      state: { ...text, enum: ["A", "B"] },
      orNull: { type: ["integer", "null"] },
      pair: { ...list(text), minItems: 1 },
    }),
  };
  source.properties.maybe = integer;
  const tables = { some: { A: "x" }, all: { A: 1, "*": 0 }, nulls: { null: 0 } };
  const orNull = (schema) => ({ ...schema, type: [schema.type, "null"] });
  const int64 = { ...integer, format: "int64" };

  it.each([
    ["value.n|times(100)|plus(-1)", integer],
    ["value.n|times(0.01)|fixed(2)", number],
    ["value.f|fixed(0)", integer],
    ["value.n|times(value.f)", number],
    ["value.n|times(value.maybe)", orNull(integer)],
    ["value.s|plus(1)", orNull(number)],
    ["value.maybe|plus(1)", orNull(integer)],
    ["value.orNull|default(0)|plus(1)", integer],
    ["value.orNull|or(value.n)", { anyOf: [{ type: ["integer"] }, integer] }],
    ["value.flag|default(false)|boolean", { type: "boolean", enum: [true, false] }],
    ["value.s|boolean", { type: ["boolean", "null"] }],
    ["value.day|epoch", int64],
    ["value.s|from(yyyyMMdd,+08:00)|epochMs", orNull(int64)],
    ["value.state|lower", { ...text, enum: ["a", "b"] }],
    ["value.state|table(some)", { ...text, enum: ["x", "B"] }],
    ["value.s|table(some)", { anyOf: [{ ...text, enum: ["x"] }, text] }],
    ["value.maybe|table(all)", { ...integer, enum: [1, 0] }],
    ["value.maybe|table(nulls)", { anyOf: [{ ...integer, enum: [0] }, integer] }],
    ["query.s|table(all)", orNull({ ...integer, enum: [1, 0, null] })],
    ["value.pair[0]", text],
    ["value.pair[1]", orNull(text)],
    ["value.unknown", {}],
  ])("${%s} is %j", async (variable, schema) => {
    const api = await under({ tables, reshape: { $: `\${${variable}}` } }, json(source));
    expect(api.schema("/a")).toEqual(schema);
  });

  it("has its table in an envelope too", async () => {
    const format = { wrap: { success: { state: "${body.state|table(all)}" } } };
    const api = await under({ tables, format }, json(source, { example: { state: "A" } }));
    expect(api.media("/a")).toMatchObject({
      schema: { properties: { state: { ...integer, enum: [1, 0] } } },
      example: { state: 1 },
    });
  });
});
