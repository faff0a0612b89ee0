import type { Keywords } from "./is.ts";

type JsonSchema = Record<string, unknown>;

/** `type` is implied, but editors complete a value sooner with it. */
function constants(values: NonNullable<Keywords["enum"]>): JsonSchema {
  const [type, other] = new Set(values.map((value) => (value === null ? "null" : typeof value)));
  return {
    ...(!other && { type }),
    ...(values.length > 1 ? { enum: values } : { const: values[0] }),
  };
}

/** A schema in JSON Schema's draft 7, the newest that every editor supports in full. */
export function toJsonSchema(root: Keywords): JsonSchema {
  const definitions: Record<string, JsonSchema> = {};

  function reference({ definition: name = "", description, ...schema }: Keywords): JsonSchema {
    if (!definitions[name]) {
      // The name is taken first, since the schema refers to itself.
      definitions[name] = {};
      definitions[name] = convert(schema);
    }
    // Draft 7 ignores whatever stands beside a $ref.
    return { description, allOf: [{ $ref: `#/definitions/${name}` }] };
  }

  function closedObject(properties: NonNullable<Keywords["properties"]>): JsonSchema {
    const members = Object.entries(properties);
    const required = members.filter(([, { optional }]) => !optional).map(([name]) => name);
    return {
      properties: Object.fromEntries(members.map(([name, member]) => [name, convert(member)])),
      ...(required.length > 0 && { required }),
      additionalProperties: false,
    };
  }

  function convert(schema: Keywords): JsonSchema {
    if (schema.definition) return reference(schema);
    const { mismatch, optional, enum: values, properties, ...keywords } = schema;
    const { anyOf, items, propertyNames, additionalProperties, pattern } = keywords;
    return {
      ...keywords,
      anyOf: anyOf?.map(convert),
      items: items && convert(items),
      propertyNames: propertyNames && convert(propertyNames),
      additionalProperties: additionalProperties && convert(additionalProperties),
      // JSON Schema has no place for a pattern's flags.
      pattern: pattern?.flags ? undefined : pattern?.source,
      ...(values && constants(values)),
      ...(properties && closedObject(properties)),
    };
  }

  const schema = { $schema: "http://json-schema.org/draft-07/schema#", ...convert(root) };
  // The round trip drops the keywords that are undefined.
  return JSON.parse(JSON.stringify({ ...schema, definitions }));
}
