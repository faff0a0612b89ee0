import fc from "fast-check";
import { expect, it } from "vitest";
import { documentOf, get, json, reading, ref, twin, useDocs, VERSIONS } from "./rig.ts";

const docs = useDocs();
const CASES = Number(process.env.OPENAPI_CASES ?? 120);
const SEED = Number(process.env.OPENAPI_SEED ?? 6);
const name = fc.constantFrom("a", "b", "user_id", "next_one", "code");
const mapValues = (record, change) =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));

/** A schema, with a value that it allows. Schemas that get a name go into `named`. */
function described(version, named) {
  const nullable = (schema) =>
    version === "3.1.0"
      ? { anyOf: [schema, { type: "null" }] }
      : version === "2.0"
        ? { allOf: [schema], "x-nullable": true }
        : { anyOf: [schema, { type: "object", nullable: true, enum: [null] }] };
  const objectOf = (members, more) => ({
    schema: {
      type: "object",
      properties: mapValues(members, ({ schema }) => schema),
      ...(Object.keys(members).length > 0 && { required: Object.keys(members) }),
      ...more,
    },
    value: mapValues(members, ({ value }) => value),
  });
  return fc.letrec((tie) => ({
    members: fc.dictionary(name, tie("any"), { maxKeys: 3, noNullPrototype: true }),
    any: fc.oneof(
      { maxDepth: 4, depthSize: "large" },
      fc.constantFrom(
        { schema: { type: "string", pattern: "^[a-z]+$", minLength: 5 }, value: "letters" },
        { schema: { type: "string", enum: ["on", "off"] }, value: "on" },
        { schema: { type: "integer", format: "int32" }, value: 12345 },
        { schema: { type: "integer", format: "int64" }, value: 2 ** 60 },
        { schema: { type: "number" }, value: 1.5 },
        { schema: { type: "boolean" }, value: true },
        { schema: {}, value: null },
        { schema: { enum: [{ a: 1, user_id: [2] }] }, value: { a: 1, user_id: [2] } },
      ),
      tie("members").map((members) => objectOf(members, { additionalProperties: false })),
      tie("members").map((members) =>
        objectOf(members, { minProperties: Object.keys(members).length }),
      ),
      fc.tuple(tie("any"), name).map(([{ schema, value }, key]) => ({
        schema: {
          type: "object",
          additionalProperties: schema,
          ...(version !== "2.0" && { required: [key] }),
        },
        value: { [key]: value, other_key: value, CODE: value },
      })),
      tie("any").map(({ schema, value }) => ({
        schema: { type: "array", items: schema, minItems: 2 },
        value: [value, value],
      })),
      fc.tuple(tie("any"), fc.boolean()).map(([{ schema, value }, isNull]) => ({
        schema: nullable(schema),
        value: isNull ? null : value,
      })),
      tie("any").map(({ schema, value }) => ({ schema: ref(`S${named.push(schema) - 1}`), value })),
      tie("any").map((leaf) => {
        const self = ref(`S${named.length}`);
        named.push({ type: "object", required: ["b"], properties: { a: self, b: leaf.schema } });
        return {
          schema: self,
          value: { a: { a: { b: leaf.value }, b: leaf.value }, b: leaf.value },
        };
      }),
      fc.tuple(tie("any"), tie("any")).map(([a, b]) => {
        const [one, other] = [objectOf({ a }), objectOf({ user_id: b })];
        const closed = (part) => ({ ...part.schema, additionalProperties: false });
        if (version !== "2.0" && b.value === true)
          return { schema: { oneOf: [closed(one), closed(other)] }, value: one.value };
        return {
          schema: { allOf: [one.schema, other.schema] },
          value: { ...one.value, ...other.value },
        };
      }),
      ...(version === "3.1.0"
        ? [
            fc.tuple(tie("any"), tie("any")).map(([a, b]) => ({
              schema: {
                type: "array",
                prefixItems: [a.schema, b.schema],
                items: { type: "boolean" },
              },
              value: [a.value, b.value],
            })),
            tie("any").map(({ schema, value }) => ({
              schema: {
                type: "object",
                patternProperties: { "^[a-z_]+$": schema },
                additionalProperties: false,
                dependentRequired: { a: ["user_id"] },
              },
              value: { a: value, user_id: value },
            })),
          ]
        : []),
    ),
  })).any;
}

const step = fc.oneof(
  name.map((each) => `.${each}`),
  name.map((each) => `..${each}`),
  fc.constantFrom("[*]", "[0]", "..[1]"),
);
const path = fc.array(step, { minLength: 1, maxLength: 3 }).map((steps) => `$${steps.join("")}`);
const paths = fc.array(path, { minLength: 1, maxLength: 2 });
const rules = fc.record(
  {
    keep: paths,
    drop: paths,
    mask: fc
      .tuple(path, fc.constantFrom({ keepEnd: 1 }, { keepFrom: "t" }, { length: 2 }))
      .map(([each, more]) => ({ [each]: { keepStart: 1, ...more } })),
    caseExcept: paths,
    ignoreCase: fc.constant(true),
    on: fc.constant("success"),
    rename: name.map((each) => ({ [`$..${each}`]: "re_named" })),
    case: fc.constant("camel"),
    dropNulls: fc.constant(true),
    bigIntegers: fc.constant("string"),
  },
  { requiredKeys: [] },
);
const SPREAD = { wrap: { success: { code: "${code}", "...": "${body}" } } };
const members = { a: "${body.a}", deep: "${body.b.a}", text: "${body.code|string|default(-)}" };
const BY_MEMBER = { wrap: { success: members, failure: members } };
const QUOTED = { wrap: { success: { data: "${body|string}" } } };
const format = fc.constantFrom(
  "raw",
  "status-data",
  "code-content",
  ["code-t-mes", "code-data"],
  "rsa-sign",
  SPREAD,
  BY_MEMBER,
  QUOTED,
  // More often, as only this one is also tried with the unfiltered body.
  ...Array(3).fill("code-data"),
);

it.each(VERSIONS)(
  "agrees with live responses for random schemas, rules and formats in %s",
  async (version) => {
    const named = [];
    const cases = fc.sample(
      fc.tuple(described(version, named), rules, format, fc.constantFrom(200, 200, 422)),
      {
        seed: SEED,
        numRuns: CASES,
      },
    );
    const source = documentOf(
      Object.fromEntries(
        cases.map(([{ schema, value }, , , status], at) => [
          `/${at}`,
          get({ [status]: json(schema, { example: value }) }),
        ]),
      ),
      Object.fromEntries(named.map((schema, at) => [`S${at}`, schema])),
      { version },
    );
    const before = reading(source);
    const after = await docs.rewrite(
      { routes: cases.map(([, fields, format], at) => ({ match: `/${at}`, fields, format })) },
      source,
    );

    let refusedUnfiltered = 0;
    for (const [at, [{ value }, fields, format, status]] of cases.entries()) {
      const label = JSON.stringify({ at, value, fields, format });
      const live = await docs.live(`/${at}`, JSON.stringify(value), status);
      const plain = {
        status,
        headers: { "content-type": "application/json" },
        text: JSON.stringify(value),
      };
      expect(before.allows(`GET /${at}`, plain), label).toBe(true);
      expect(after.allows(`GET /${at}`, live), label + live.text).toBe(true);
      // A refused body has no example, and a signature is not the same twice.
      if (live.cause || format === "rsa-sign") continue;

      const { examples, content } = after.response(`/${at}`, live.status);
      const example = (examples ?? content)["application/json"];
      expect(content ? example.example : example, label).toEqual(JSON.parse(live.text));
      if (
        format === "code-data" &&
        !after.allows(
          `GET /${at}`,
          twin(live, (body) => ({ ...body, data: value })),
        )
      )
        refusedUnfiltered++;
    }
    // Schemas that allowed anything would pass all of the above.
    expect(refusedUnfiltered).toBeGreaterThan(CASES / 30);
  },
);

const filters = fc.constantFrom(
  ...["", "", "", "|table(some)", "|table(all)", "|times(2)", "|plus(0.5)|fixed(0)", "|upper"],
  ...[
    "|default(0)|number",
    "|default(false)|boolean",
    "|epoch",
    "|or(value.b)",
    "|table(some)|plus(1)",
  ],
);
const variable = fc
  .tuple(
    fc.array(
      fc.oneof(
        name.map((each) => `.${each}`),
        fc.constant("[0]"),
      ),
      { maxLength: 2 },
    ),
    filters,
  )
  .map(([steps, more]) => `\${value${steps.join("")}${more}}`);
const ownMembers = fc.dictionary(name, variable, { maxKeys: 2, noNullPrototype: true });
const withRest = ownMembers.map((own) => ({ ...own, "...": "${rest}" }));
const template = fc.oneof(
  variable,
  ownMembers,
  withRest,
  fc.record({ a: withRest, b: fc.tuple(variable, fc.constant(1)) }, { noNullPrototype: true }),
);
const selecting = fc.oneof(
  path,
  step.map((each) => `$${each}`),
  fc.constantFrom("$", "$.*", "$..*"),
);
const reshapes = fc.array(
  fc.tuple(selecting, template).map(([each, made]) => ({ [each]: made })),
  { minLength: 1, maxLength: 2 },
);
const tables = {
  some: { on: 1, 12345: "x", true: { a: [] } },
  all: { null: 2, off: null, "*": "other" },
};

it.each(VERSIONS)(
  "agrees with live responses for random schemas and reshapes in %s",
  async (version) => {
    const named = [];
    const cases = fc.sample(fc.tuple(described(version, named), reshapes), {
      seed: SEED,
      numRuns: CASES,
    });
    const paths = cases.map(([{ schema, value }], at) => [
      `/${at}`,
      get({ 200: json(schema, { example: value }) }),
    ]);
    const schemas = Object.fromEntries(named.map((schema, at) => [`S${at}`, schema]));
    const after = await docs.rewrite(
      {
        defaults: { tables },
        routes: cases.map(([, reshape], at) => ({ match: `/${at}`, reshape })),
      },
      documentOf(Object.fromEntries(paths), schemas, { version }),
    );

    let refusedUnshaped = 0;
    for (const [at, [{ schema, value }, reshape]] of cases.entries()) {
      const live = await docs.live(`/${at}`, JSON.stringify(value));
      const label = JSON.stringify({ at, schema, value, reshape, live: live.text });
      expect(live.status, label).toBe(200);
      expect.soft(after.allows(`GET /${at}`, live), label).toBe(true);
      const { examples, content } = after.response(`/${at}`);
      const example = (examples ?? content)["application/json"];
      expect(content ? example.example : example, label).toEqual(JSON.parse(live.text));
      if (!after.allows(`GET /${at}`, { ...live, text: JSON.stringify(value) })) refusedUnshaped++;
    }
    expect(refusedUnshaped).toBeGreaterThan(CASES / 10);
  },
);
