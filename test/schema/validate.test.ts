import Ajv from "ajv";
import fc from "fast-check";
import { expect, it } from "vitest";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { policySchema } from "../../src/policy/schema.ts";
import { Diagnostics, pathText } from "../../src/schema/diagnostics.ts";
import { toJsonSchema } from "../../src/schema/json-schema.ts";
import { fits, validate } from "../../src/schema/validate.ts";

const policyWith = (format) => ({
  version: 1,
  publish: [{ public: "x", id: "a" }],
  defaults: { keys: { sign: { secret: "A", encoding: "hex" }, verify: ["A", { public: "x" }] } },
  routes: [
    {
      match: "/",
      when: { header: { a: "b" } },
      format,
      timeoutMs: 5,
      headers: { request: { a: { secret: "A" }, b: null } },
      fields: { keep: ["$"], mask: { a: { length: 1, keepFrom: "@" } }, on: "success" },
    },
  ],
});

const placesIn = (value) =>
  typeof value === "object" && value !== null
    ? Object.keys(value).flatMap((name) => [[value, name], ...placesIn(value[name])])
    : [];

it("accepts exactly what Ajv accepts under the published JSON Schema", () => {
  const ajvAccepts = new Ajv().compile(toJsonSchema(policySchema));
  const scalars = [null, true, false, 0, -1, 1.5, 1001, 1e20, "", "a b", "😀".repeat(100)];
  const values = [...scalars, "x".repeat(101), [], [1], ["x"], {}, { secret: "A" }];
  const verdicts = new Set();
  const property = fc.property(
    fc.constantFrom(...Object.values(BUILT_IN)),
    fc.noBias(fc.nat()),
    fc.constantFrom("replace", "replace", "rename", "remove"),
    fc.constantFrom(...values),
    (format, index, damage, value) => {
      const policy = policyWith(structuredClone(format));
      const places = placesIn(policy);
      const [holder, name] = places[index % places.length];
      if (damage === "replace" || Array.isArray(holder)) holder[name] = value;
      else {
        if (damage === "rename") holder[`${name} `] = holder[name];
        delete holder[name];
      }
      verdicts.add(ajvAccepts(policy));
      expect(fits(policySchema, policy)).toBe(ajvAccepts(policy));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 3000 });
  expect(verdicts.size).toBe(2);
});

it.each([
  [{ timeoutMs: 1.5 }, "timeoutMs must be a whole number."],
  [{ timeoutMs: Number.NaN }, "timeoutMs must be a number."],
  [{ vars: new Map([["a", "b"]]) }, "vars must be an object."],
  [{ vars: JSON.parse('{"__proto__":1}') }, "vars.__proto__ must be a string."],
  [{ origin: {} }, "origin.service is missing: it must be a string."],
  [
    { keys: { sign: { public: "x", ids: "a" } } },
    'keys.sign.ids no member "ids". Did you mean "id"?',
  ],
  [{ format: [{ sign: { over: [] } }] }, "format[0].sign.over must be a string."],
  [
    { format: { encrypt: { iv: "randon" } } },
    'format.encrypt.iv cannot be "randon". Did you mean "random"?',
  ],
])("reports one problem, at its place: %j", (defaults, expected) => {
  const place = new Diagnostics();
  validate(policySchema, { version: 1, defaults }, place);
  const lines = place.problems.map(({ path, message }) => `${pathText(path.slice(1))} ${message}`);
  expect(lines).toEqual([expected]);
});

it("gives editors a description of each setting", () => {
  const settings = Object.values(toJsonSchema(policySchema).properties.defaults.properties);
  expect(new Set(settings.map(({ description }) => typeof description))).toEqual(
    new Set(["string"]),
  );
});
