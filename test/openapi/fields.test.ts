import { expect, it } from "vitest";
import {
  documentOf,
  get,
  integer,
  json,
  object,
  reading,
  ref,
  text,
  twin,
  typed,
  useDocs,
  VERSIONS,
} from "./rig.ts";

const docs = useDocs();
const under = (fields, response, schemas, more) =>
  docs.rewrite(
    { routes: [{ match: "/u", fields }] },
    documentOf({ "/u": get({ 200: response }) }, schemas, more),
  );
const User = object(
  { user_id: integer, password: text },
  { additionalProperties: false, example: { user_id: 1, password: "hunter2" } },
);
const drop = { drop: ["$..password"] };

it("drops, masks, renames and respells members, with `required`", async () => {
  const phone = { type: "integer", minimum: 5, description: "Mobile.", example: 13800001111 };
  const fields = {
    ...drop,
    mask: { "$.phone": { keepStart: 3 } },
    rename: { "$.name": "full_title" },
    case: "camel",
  };
  const api = await under(
    fields,
    json(object({ user_id: integer, password: text, phone, name: text })),
  );
  expect(api.schema("/u")).toEqual(
    object({
      userId: integer,
      phone: { type: "string", description: "Mobile.\n\nMasked with `*`.", example: "138********" },
      full_title: text,
    }),
  );
});

it("keeps only what `keep` names, and in successes only", async () => {
  const body = json(
    object({ id: integer, items: { type: "array", items: ref("User") }, shard: integer }),
  );
  const document = documentOf({ "/u": get({ 200: body, 400: body }) }, { User });
  const api = await docs.rewrite(
    { routes: [{ match: "/u", fields: { keep: ["$.id", "$.items[*].user_id"] } }] },
    document,
  );
  expect(api.schema("/u").required).toEqual(["id", "items"]);
  expect(api.follow(api.schema("/u").properties.items.items).required).toEqual(["user_id"]);
  expect(api.response("/u", 400)).toEqual(body);
});

it.each(VERSIONS)("gives each route its own copy of a shared schema in %s", async (version) => {
  const paths = Object.fromEntries(
    ["/a", "/b", "/c", "/raw"].map((path) => [path, get({ 200: json(ref("Team")) })]),
  );
  const routes = [
    { match: "/a", fields: drop },
    { match: "/b", fields: { case: "camel" } },
    { match: "/c", fields: { drop: ["$.lead.password"] } },
  ];
  const schemas = {
    Team: object({ lead: ref("User"), tag: ref("Tag") }),
    User,
    Tag: object({ name: text }),
  };
  const api = await docs.rewrite({ routes }, documentOf(paths, schemas, { version }));
  const names = Object.keys(api.document.definitions ?? api.document.components.schemas).filter(
    (name) => name !== "WaxsealProblem",
  );
  expect(names.sort()).toEqual(["Tag", "Team", "Team_2", "Team_3", "User", "User_2", "User_3"]);
  const verdicts = [];
  for (const path of ["/a", "/b", "/raw"]) {
    const live = await docs.live(path, { lead: User.example, tag: { name: "x" } });
    verdicts.push(Object.keys(paths).filter((each) => api.allows(`GET ${each}`, live)));
  }
  expect(verdicts).toEqual([["/a", "/c"], ["/b"], ["/raw"]]);
});

it.each(VERSIONS)(
  "leaves no trace of a dropped member that nothing else uses in %s",
  async (version) => {
    const schemas = {
      User: { ...User, properties: { user_id: integer, password: ref("Secret") } },
      Secret: { ...text, example: "hunter2" },
      Unused: text,
    };
    const api = await under(
      drop,
      json(ref("User"), { example: JSON.stringify(User.example) }),
      schemas,
      { version },
    );
    expect(api.text).not.toMatch(/password|hunter2|Secret/);
    expect(Object.keys(api.document.definitions ?? api.document.components.schemas)).toEqual(
      expect.arrayContaining(["Unused", "User"]),
    );
  },
);

it("filters shared responses and examples, and drops examples that it cannot read", async () => {
  const examples = {
    one: { $ref: "#/components/examples/One" },
    far: { externalValue: "hunter2.json" },
    cut: { value: '{"password":"hunter2",…' },
  };
  const paths = {
    "/a": get({ 200: { $ref: "#/components/responses/Me" } }),
    "/b": get({ 200: { $ref: "#/components/responses/Me" } }),
  };
  const components = {
    schemas: { User },
    responses: { Me: json(ref("User"), { examples }) },
    examples: { One: { summary: "One", value: User.example } },
  };
  const api = await docs.rewrite(
    { defaults: { fields: drop } },
    documentOf(paths, undefined, { components }),
  );
  expect(api.document.paths["/b"].get.responses[200]).toEqual({
    $ref: "#/components/responses/Me",
  });
  expect(api.media("/a").examples).toEqual({ one: { summary: "One", value: { user_id: 1 } } });
  expect(api.text).not.toMatch(/password|hunter2/);
});

it("leaves the schema that a request uses", async () => {
  const document = documentOf(
    { "/u": { post: { requestBody: json(ref("User")), responses: { 200: json(ref("User")) } } } },
    { User },
  );
  const api = await docs.rewrite({ defaults: { fields: drop } }, document);
  expect(api.document.components.schemas.User).toEqual(User);
  expect(api.schema("/u", 200, "post").required).toEqual(["user_id"]);
});

it("follows a recursive schema as deep as a rule goes", async () => {
  const Tree = {
    type: "object",
    properties: { password: text, child: ref("Tree") },
    required: ["password"],
    additionalProperties: false,
  };
  const value = {
    password: "0",
    child: { password: "1", child: { password: "2", child: { password: "3" } } },
  };
  for (const [path, copies] of [
    ["$..password", 1],
    ["$.child.password", 3],
  ]) {
    const api = await under({ drop: [path] }, json(ref("Tree")), { Tree });
    const live = await docs.live("/u", value);
    expect([
      api.allows("GET /u", live),
      api.allows(
        "GET /u",
        twin(live, () => value),
      ),
    ]).toEqual([true, false]);
    expect(
      Object.keys(api.document.components.schemas).filter((name) => name.startsWith("Tree")),
    ).toHaveLength(copies);
  }
});

const pets = {
  Cat: object({ pet_type: { enum: ["Cat"] }, lives_left: integer }),
  Dog: object({ pet_type: { enum: ["dog"] }, lives_left: integer }),
};
const choice = {
  oneOf: [ref("Cat"), ref("Dog")],
  discriminator: { propertyName: "pet_type", mapping: { dog: "Dog" } },
};

it("points a discriminator at the copies, under its member's new name", async () => {
  const document = documentOf(
    { "/u": get({ 200: json(choice) }), "/raw": get({ 200: json(choice) }) },
    pets,
  );
  const api = await docs.rewrite(
    { routes: [{ match: "/u", fields: { case: "camel" } }] },
    document,
  );
  expect(api.schema("/u")).toEqual({
    oneOf: [ref("Cat_2"), ref("Dog_2")],
    discriminator: {
      propertyName: "petType",
      mapping: { Cat: ref("Cat_2").$ref, dog: ref("Dog_2").$ref },
    },
  });
});

it("gives up a discriminator whose member is dropped, and allows branches that then overlap", async () => {
  const api = await under({ drop: ["$.pet_type"] }, json(choice), pets);
  expect(api.schema("/u")).toEqual({ anyOf: [ref("Cat"), ref("Dog")] });
  expect(api.allows("GET /u", await docs.live("/u", { pet_type: "dog", lives_left: 1 }))).toBe(
    true,
  );
});

it.each(["3.0.3", "2.0"])(
  "filters the heirs of a schema with a discriminator in %s",
  async (version) => {
    const discriminator = version === "2.0" ? "kind" : { propertyName: "kind" };
    const schemas = {
      Pet: object({ kind: text }, { discriminator }),
      Cat: { allOf: [ref("Pet"), object({ password: text, lives: integer })] },
    };
    const api = await under(drop, json(ref("Pet")), schemas, { version });
    expect(api.text).not.toContain("password");
    expect((api.document.definitions ?? api.document.components.schemas).Cat.allOf[1]).toEqual(
      object({ lives: integer }),
    );
  },
);

it("under dropNulls makes a nullable member optional and never null", async () => {
  const api = await under(
    { dropNulls: true },
    json(object({ a: { ...text, nullable: true }, b: text })),
    undefined,
    {
      version: "3.0.3",
    },
  );
  expect(api.schema("/u")).toEqual({ ...object({ a: text, b: text }), required: ["b"] });
});

it.each([
  [{ maximum: 100 }, false],
  [{ exclusiveMinimum: 0, exclusiveMaximum: 100 }, false],
  [{ enum: [1, 2] }, false],
  [{ const: 7, maximum: 2 ** 60 }, false],
  [{ minimum: 0 }, true],
  [{ maximum: 2 ** 53 }, true],
  [{ minimum: -(2 ** 60), maximum: 0 }, true],
  [{ enum: [1, 2 ** 60] }, true],
])("under bigIntegers, widens an integer with %j: %s", async (bounds, isWidened) => {
  const api = await under({ bigIntegers: "string" }, json({ ...integer, ...bounds }));
  expect("anyOf" in api.schema("/u")).toBe(isWidened);
});

it("under bigIntegers allows a string wherever a number can be that big", async () => {
  const small = {
    count: { ...integer, format: "int32" },
    score: { ...integer, minimum: 0, maximum: 100 },
  };
  const api = await under({ bigIntegers: "string" }, json(object({ id: integer, ...small })));
  const live = await docs.live("/u", '{"id":9223372036854775807,"count":1,"score":1}');
  expect(api.schema("/u").properties).toMatchObject(small);
  expect(
    [1, "9223372036854775807", "x"].map((id) =>
      api.allows(
        "GET /u",
        twin(live, (body) => ({ ...body, id })),
      ),
    ),
  ).toEqual([true, true, false]);
});

it("filters JSON Lines, and drops the types that the rules refuse", async () => {
  const content = {
    ...typed("application/x-ndjson", ref("User")).content,
    ...typed("text/csv").content,
  };
  const api = await under(drop, { description: "", content }, { User });
  expect(Object.keys(api.response("/u").content)).toEqual(["application/x-ndjson"]);
  expect(api.text).not.toContain("password");
});

it("keeps a reference into another operation pointing at what it meant", async () => {
  const inA = "#/paths/~1a/get/responses/200";
  const paths = {
    "/a": get({ 200: json(User) }),
    "/raw": get({ 200: json({ $ref: `${inA}/content/application~1json/schema` }) }),
    "/whole": get({ 200: { $ref: inA } }),
  };
  const api = await docs.rewrite(
    { routes: [{ match: "/a", format: "code-data", fields: drop }] },
    documentOf(paths),
  );
  expect([api.schema("/raw"), api.schema("/whole")]).toEqual([User, User]);
});

it("keeps a Swagger 2.0 name that is not ASCII, however references spell it", async () => {
  for (const spelled of ["Page«用户»", encodeURIComponent("Page«用户»")]) {
    // Springfox writes such names, though the validator refuses them.
    await docs.store({ defaults: { fields: drop } });
    const document = documentOf(
      { "/u": get({ 200: json(ref(spelled)) }) },
      { "Page«用户»": User },
      { version: "2.0" },
    );
    const api = reading(JSON.parse((await docs.raw(document)).text));
    expect(api.response("/u").schema).toEqual({ $ref: `#/definitions/${spelled}` });
    expect(api.document.definitions["Page«用户»"].required).toEqual(["user_id"]);
  }
});
