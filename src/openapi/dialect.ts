import type { Document } from "./document.ts";
import {
  entriesOf,
  ifAny,
  listOf,
  mapValues,
  type Node,
  nodeOf,
  own,
  same,
  typeOfValue,
} from "./json.ts";

/** Each version has its own way to say "null" and "one of these". */
export function nullSchema({ version }: Document): Node {
  if (version === 2) return { enum: [null], "x-nullable": true };
  return version === 3 ? { type: "object", nullable: true, enum: [null] } : { type: "null" };
}

export function orNull(doc: Document, schema: unknown): unknown {
  const node = nodeOf(schema);
  const { type, enum: values } = node;
  if (same(schema, {}) || node.nullable || node["x-nullable"] || [type].flat().includes("null"))
    return schema;
  if (doc.version === 2 && !type) return { allOf: [schema], "x-nullable": true };
  if (
    !type ||
    ["$ref", "allOf", "anyOf", "oneOf", "const"].some((keyword) => node[keyword] !== undefined)
  ) {
    if (doc.version > 2) return { anyOf: [schema, nullSchema(doc)] };
  }
  const flag =
    doc.version > 3
      ? { type: [type, "null"].flat() }
      : { [doc.version > 2 ? "nullable" : "x-nullable"]: true };
  return { ...node, ...flag, enum: values && [...listOf(values), null] };
}

/** Swagger 2.0 has no anyOf, so it gets one schema that is wide enough for all. */
function widened(doc: Document, schemas: Node[]): Node {
  const type = schemas[0]?.type;
  if (!type || schemas.some((schema) => schema.type !== type)) return { "x-anyOf": schemas };
  const wide = { type, "x-nullable": schemas.some((schema) => schema["x-nullable"]) || undefined };
  if (type === "array")
    return {
      ...wide,
      items: either(
        doc,
        schemas.map(({ items }) => items ?? {}),
      ),
    };
  if (type !== "object") {
    return {
      ...wide,
      enum: schemas.every((each) => each.enum)
        ? [...new Set(schemas.flatMap((each) => each.enum))]
        : undefined,
    };
  }
  const all = Object.fromEntries(schemas.flatMap(({ properties }) => entriesOf(properties)));
  return {
    ...wide,
    properties: mapValues(all, (_, name) =>
      either(
        doc,
        schemas.flatMap(({ properties }) => own(properties, name) ?? []),
      ),
    ),
    required: ifAny(
      Object.keys(all).filter((name) =>
        schemas.every(({ required }) => listOf(required).includes(name)),
      ),
    ),
    additionalProperties: schemas.every((each) => each.additionalProperties === false)
      ? false
      : undefined,
  };
}

/** A schema for a value that any of these, one at least, describes. */
export function either(doc: Document, schemas: unknown[]): unknown {
  const distinct =
    schemas.length > 1
      ? [...new Map(schemas.map((each) => [doc.keyOf(each), each])).values()]
      : schemas;
  if (distinct.length === 1) return distinct[0];
  if (distinct.some((schema) => same(schema, {}))) return {};
  const real = distinct.filter((schema) => !same(schema, nullSchema(doc)));
  if (real.length < distinct.length) return orNull(doc, either(doc, real));
  return doc.version > 2 ? { anyOf: distinct } : widened(doc, distinct.map(nodeOf));
}

/** A schema for just these values. */
export function oneOfValues(doc: Document, values: unknown[]): unknown {
  const types = [...new Set(values.map(typeOfValue))];
  const ofType = (type: string): unknown[] => [
    ...new Set(values.filter((value) => typeOfValue(value) === type)),
  ];
  return either(
    doc,
    types.map((type) => (type === "null" ? nullSchema(doc) : { type, enum: ofType(type) })),
  );
}
