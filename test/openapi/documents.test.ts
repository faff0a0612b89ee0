import petstore from "@readme/oas-examples/2.0/json/petstore-expanded.json" with { type: "json" };
import discriminators from "@readme/oas-examples/3.0/json/discriminators.json" with {
  type: "json",
};
import trains from "@readme/oas-examples/3.1/json/train-travel.json" with { type: "json" };
import fc from "fast-check";
import { beforeEach, expect, it } from "vitest";
import { answer } from "../support/http.ts";
import { documentOf, get, integer, json, OLD_VERSION, object, ref, text, useDocs } from "./rig.ts";

const docs = useDocs();
const fields = { drop: ["$..password"], case: "camel" };
const simple = JSON.stringify(documentOf({ "/u": get({ 200: json(text) }) }));
const one = (schemas) => documentOf({ "/u": get({ 200: json(ref("S0")) }) }, schemas);
const numbered = (count, make) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, at) => [
      `S${at}`,
      make(at, at + 1 < count ? ref(`S${at + 1}`) : object({ password: text })),
    ]),
  );
beforeEach(() => docs.store({ defaults: { format: "code-data", fields } }));

it.each([
  ["YAML", "openapi: 3.1.0\npaths: {}\n", "application/yaml"],
  ["a page", "<!doctype html>", "text/html"],
  ["other JSON", '{"password":"hunter2"}', "application/json"],
  ["a list", "[]", "application/json"],
  ["Swagger 1.2", '{"swaggerVersion":"1.2"}', "application/json"],
  ["a later version", '{"openapi":"4.0.0"}', "application/json"],
  ["nothing", "", "application/json"],
])("says so when the origin sends %s", async (_, body, type) => {
  const got = await docs.raw("", { origin: answer(body, 200, { "content-type": type }) });
  expect([got.status, got.cause]).toEqual([502, "unsupported_body"]);
  expect(JSON.parse(got.text).message).toMatch(
    /not an OpenAPI 3.x or Swagger 2.0 document in JSON. YAML/,
  );
});

it("tells broken JSON from that, and sends the origin's failure in the route's format", async () => {
  expect((await docs.raw(simple.slice(0, -1))).cause).toBe("invalid_json");
  const missing = await docs.raw("", { origin: answer('{"msg":"no docs","password":"x"}', 404) });
  expect([missing.status, missing.text]).toEqual([
    404,
    '{"code":404,"message":"no docs","data":{"msg":"no docs"}}',
  ]);
});

it.each([
  ["as an attachment", simple, { "content-disposition": "attachment" }, "application/json"],
  [
    "under its own type",
    simple,
    { "content-type": "application/vnd.oai.openapi+json;version=3.1" },
    "application/vnd.oai.openapi+json;version=3.1",
  ],
  ["as bytes", simple, { "content-type": "application/octet-stream" }, "application/json"],
  [
    "in UTF-16",
    Buffer.from(`\ufeff${simple}`, "utf16le"),
    { "content-type": "application/json; charset=utf-16" },
    "application/json",
  ],
])("gives the same result for a document served %s", async (_, body, headers, type) => {
  const got = await docs.raw("", { origin: answer(body, 200, headers) });
  expect([got.headers["content-type"], got.text]).toEqual([
    `${type}; charset=utf-8`,
    (await docs.raw(simple)).text,
  ]);
  expect(
    JSON.parse(got.text).paths["/u"].get.responses[200].content["application/json"].schema.required,
  ).toContain("data");
});

it("asks for a type that an origin with only OpenAPI's own can give", async () => {
  expect((await docs.raw(simple)).seen.headers.accept).toMatch(
    /^application\/json.*application\/vnd\.oai\.openapi\+json/,
  );
});

it("keeps the digits of every number, and any text", async () => {
  const values =
    '"maximum":9223372036854775807,"multipleOf":0.10,"x-more":[1e400,-0,"\\udc00123","a\\"\\udc001"]';
  const schema = `{"properties":{"password":{},"user_id":{${values}}}}`;
  const source = JSON.stringify(
    documentOf({ "/u": get({ 200: json("SCHEMA", { example: "EXAMPLE" }) }) }),
  );
  const got = await docs.raw(
    source.replace('"SCHEMA"', schema).replace('"EXAMPLE"', '{"user_id":9007199254740993}'),
  );
  expect(got.text).toContain(`"userId":{${values}}`);
  expect(got.text).toContain('"data":{"userId":9007199254740993}');
});

it("takes names such as __proto__ as data", async () => {
  const odd = (value) =>
    Object.fromEntries(["__proto__", "constructor", "toJSON"].map((name) => [name, value]));
  const schemas = odd(object({ ...odd(integer), password: text }, { example: odd(1) }));
  const got = await docs.raw(
    documentOf({ "/u": get({ 200: json(ref("__proto__")), 404: json(ref("valueOf")) }) }, schemas),
  );
  const written = JSON.stringify(object(odd(integer), { example: odd(1) }));
  expect(got.text).toContain(`"__proto__":${written}`);
});

it("rewrites thousands of operations and a chain of thousands of schemas", async () => {
  const schemas = numbered(4000, (_, next) => object({ the_next: next, first: ref("S0") }));
  const paths = Object.fromEntries(
    Array.from({ length: 2000 }, (_, at) => [`/p${at}`, get({ 200: json(ref(`S${at}`)) })]),
  );
  const got = await docs.raw(documentOf(paths, schemas));
  expect(got.cause).toBeUndefined();
  expect(Object.keys(JSON.parse(got.text).components.schemas)).toHaveLength(4001);
  expect(got.text).not.toMatch(/password|the_next/);
});

it.each([
  [
    "copies that double at each level",
    { format: "rsa-sign" },
    one(numbered(40, (_, next) => ({ allOf: [next, next] }))),
  ],
  [
    "places that double at each level",
    { fields: { drop: [`$..a${".*".repeat(30)}`] } },
    one({ S0: object({ a: ref("S0"), b: ref("S0") }) }),
  ],
  [
    "an endless chain of references",
    { fields },
    one(numbered(30_000, (_, next) => ({ allOf: [next] }))),
  ],
  [
    "a large schema that each operation would repeat",
    { format: "rsa-sign" },
    documentOf(
      Object.fromEntries(
        Array.from({ length: 500 }, (_, at) => [`/${at}`, get({ 200: json(ref("S0")) })]),
      ),
      {
        S0: object({ a: { description: "x".repeat(500_000) } }),
      },
    ),
  ],
  [
    "a large example that each operation would repeat",
    { format: "code-data" },
    documentOf(
      Object.fromEntries(
        Array.from({ length: 3000 }, (_, at) => [
          `/${at}`,
          get({ 200: json({}, { examples: { a: { $ref: "#/x-big" } } }) }),
        ]),
      ),
      undefined,
      { "x-big": { value: Array(100_000).fill("item") } },
    ),
  ],
])("refuses %s", async (_, settings, document) => {
  await docs.store({ routes: [{ match: "/*", ...settings }] });
  const got = await docs.raw(document);
  expect([got.cause, JSON.parse(got.text).detail]).toEqual([
    "too_large",
    "The OpenAPI document is too large or complex to rewrite.",
  ]);
});

it("gets through references that lead in a circle, nowhere or to another file", async () => {
  const schemas = {
    S0: { anyOf: [ref("S1"), ref("Gone"), { $ref: "other.json#/User" }] },
    S1: ref("S2"),
    S2: { allOf: [ref("S1")] },
  };
  const reshape = { "$..a": "${value.b}", $: { a: "${value.a.b|upper}", "...": "${rest}" } };
  for (const format of ["rsa-sign", "code-data"]) {
    for (const rules of [{ fields }, { reshape }]) {
      await docs.store({ defaults: { format, ...rules } });
      expect((await docs.raw(one(schemas))).status).toBe(200);
    }
  }
});

it("does not stumble over a member of the wrong type, wherever it is", async () => {
  const all = { ...fields, mask: { "$..name": {} }, dropNulls: true, bigIntegers: "string" };
  const routes = [
    {
      match: "/x/*",
      rewrite: "/${params.*}",
      format: "rsa-sign",
      requestFormat: "rsa-json",
      originFormat: "code-data",
    },
    { match: "/:a/:b/1", format: "alipay-v2" },
    { match: "/v/*", rewrite: "/${params.*}?page=${query.p|plus(1)}", ...OLD_VERSION },
    {
      match: "/y/*",
      rewrite: "/${params.*}",
      format: "xml",
      requestFormat: "form",
      originFormat: ["ruoyi", "xml"],
    },
    {
      match: "/z/*",
      rewrite: "/${params.*}",
      format: [{ wrap: { success: { id: "${body.a.id}" } } }, "form"],
      requestFields: { case: "camel" },
      originRequestFormat: { form: { query: "*" } },
      originFormat: "form",
    },
  ];
  await docs.store({ defaults: { format: "code-data", fields: all }, routes });
  const wrong = [null, 0, true, "x", "#/paths", [], [null], {}, { toString: 1 }, [{ toString: 1 }]];
  for (const [file, document] of Object.entries({ petstore, discriminators, trains })) {
    const source = JSON.stringify(document);
    for (const [every, value] of fc.sample(
      fc.tuple(fc.integer({ min: 5, max: 60 }), fc.constantFrom(...wrong)),
      {
        seed: 6,
        numRuns: 25,
      },
    )) {
      let count = 0;
      const spoil = (name, member) =>
        ++count % every === 0 && !["", "openapi", "swagger"].includes(name) ? value : member;
      const got = await docs.raw(JSON.parse(source, spoil));
      expect(
        got.cause,
        `${file} ${every} ${JSON.stringify(value)} ${docs.edge.logs.at(-1)}`,
      ).toBeUndefined();
    }
  }
});
