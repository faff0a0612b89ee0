// Builds schemas for "null" and "one of these", which each OpenAPI version spells in its own way.

import { distinctBy, grouped, isEqual, isRecord, nonEmpty, ownMember } from "../../collections.ts";
import type { Document } from "../document.ts";
import { stringify, typeOfValue } from "../exact-json.ts";
import { entriesOf, listOf, mapValues, type Node, nodeOf, without } from "../json.ts";

/** Beside one of these, it is not enough to add null to `type`. */
const COMPOSING = ["$ref", "allOf", "anyOf", "oneOf", "const"];

export function nullSchema({ version }: Document): Node {
  if (version === 2) return { enum: [null], "x-nullable": true };
  return version === 3 ? { type: "object", nullable: true, enum: [null] } : { type: "null" };
}

export function orNull(doc: Document, schema: unknown): unknown {
  const node = nodeOf(schema);
  const { type, enum: values } = node;
  if (isEqual(schema, {}) || node.nullable || node["x-nullable"] || [type].flat().includes("null"))
    return schema;
  if (doc.version === 2 && !type) return { allOf: [schema], "x-nullable": true };
  const isComposed = COMPOSING.some((keyword) => node[keyword] !== undefined);
  if (doc.version > 2 && (!type || isComposed)) return { anyOf: [schema, nullSchema(doc)] };
  const flag =
    doc.version > 3
      ? { type: [type, "null"].flat() }
      : { [doc.version > 2 ? "nullable" : "x-nullable"]: true };
  return { ...node, ...flag, enum: values && [...listOf(values), null] };
}

/** Swagger 2.0 has no anyOf, so it gets one schema that is wide enough for all. */
function mergedForSwagger(doc: Document, schemas: Node[]): Node {
  const type = schemas[0]?.type;
  if (!type || schemas.some((schema) => schema.type !== type)) return { "x-anyOf": schemas };
  const wide = { type, "x-nullable": schemas.some((schema) => schema["x-nullable"]) || undefined };
  if (type === "array") {
    const items = schemas.map((each) => each.items ?? {});
    return { ...wide, items: anyOf(doc, items) };
  }
  if (type !== "object") {
    const values = [...new Set(schemas.flatMap((each) => each.enum))];
    return { ...wide, enum: schemas.every((each) => each.enum) ? values : undefined };
  }
  const all = Object.fromEntries(schemas.flatMap(({ properties }) => entriesOf(properties)));
  const schemasOf = (name: string): unknown[] =>
    schemas
      .map(
        ({ properties, additionalProperties }) =>
          ownMember(properties, name) ?? additionalProperties,
      )
      .filter(isRecord);
  const isRequired = (name: string): boolean =>
    schemas.every(({ required }) => listOf(required).includes(name));
  const isClosed = schemas.every((each) => each.additionalProperties === false);
  return {
    ...wide,
    properties: mapValues(all, (_, name) => anyOf(doc, nonEmpty(schemasOf(name)) ?? [{}])),
    required: nonEmpty(Object.keys(all).filter(isRequired)),
    additionalProperties: isClosed ? false : undefined,
  };
}

/** A schema that allows what any of these does. The list must not be empty. */
export function anyOf(doc: Document, schemas: unknown[]): unknown {
  const distinct = schemas.length > 1 ? distinctBy(schemas, (each) => doc.keyOf(each)) : schemas;
  if (distinct.length === 1) return distinct[0];
  if (distinct.some((schema) => isEqual(schema, {}))) return {};
  const real = distinct.filter((schema) => !isEqual(schema, nullSchema(doc)));
  if (real.length < distinct.length) return orNull(doc, anyOf(doc, real));
  return doc.version > 2 ? { anyOf: distinct } : mergedForSwagger(doc, distinct.map(nodeOf));
}

/** Some tools ignore the `enum` of a container, and would take it to be empty. */
const OPEN: Record<string, Node> = { array: { items: {} }, object: { additionalProperties: true } };

/** A schema for just these values. */
export function oneOfValues(doc: Document, values: unknown[]): unknown {
  const schemas = [...grouped(values, typeOfValue)].map(([type, ofType]) =>
    type === "null"
      ? nullSchema(doc)
      : { type, ...OPEN[type], enum: distinctBy(ofType, stringify) },
  );
  return anyOf(doc, schemas);
}

/** The schema less its ways of allowing null. The very same one if it has none. */
export function withoutNull(schema: unknown): unknown {
  if (!isRecord(schema)) return schema;
  const result = without(schema, ["nullable", "x-nullable"]);
  for (const keyword of ["type", "enum", "anyOf", "oneOf"]) {
    const isNull = (item: unknown): boolean =>
      keyword === "enum" ? item === null : (nodeOf(item).type ?? item) === "null";
    const left = nonEmpty(listOf(schema[keyword]).filter((item) => !isNull(item)));
    if (left) result[keyword] = left;
  }
  for (const keyword of ["default", "example"])
    if (result[keyword] === null) result[keyword] = undefined;
  return isEqual(result, schema) ? schema : result;
}
