// What a schema says of its values: their types, an object's members, and what a string encodes.

import { isRecord, nonEmpty } from "../../collections.ts";
import type { Document } from "../document.ts";
import { typeOfValue } from "../exact-json.ts";
import { entriesOf, listOf, type Node, nodeOf, without } from "../json.ts";

/** Sets of JSON types, as bits in the order of `NAMES`. A container is an array or an object. */
export const Type = {
  null: 1,
  boolean: 2,
  number: 4,
  string: 8,
  array: 16,
  object: 32,
  container: 48,
  any: 63,
} as const;

export const TEXT = { type: "string" };
export const NUMBER = { type: "number" };
export const INTEGER = { type: "integer" };
/** An integer as a string. */
export const DIGITS = { ...TEXT, pattern: "^-?[0-9]+$" };

const NAMES: unknown[] = ["null", "boolean", "number", "string", "array", "object"];
const bitOf = (type: unknown): number =>
  (1 << NAMES.indexOf(type === "integer" ? "number" : type)) & Type.any;
const union = (bits: number[]): number => bits.reduce((all, each) => all | each, 0) || Type.any;
const known = new WeakMap<Node, number>();

/** The values of a schema's own `const` or `enum`, if it has one. */
export const listedValues = (schema: Node): unknown[] | undefined =>
  schema.const === undefined ? nonEmpty(listOf(schema.enum)) : [schema.const];

/** The types that a value of this schema can have. */
export function typesOf(doc: Document, schema: unknown): number {
  if (!isRecord(schema)) return Type.any;
  let types = known.get(schema);
  if (types !== undefined) return types;
  // A schema that contains itself adds nothing the second time round.
  known.set(schema, Type.any);
  const of = (part: unknown): number => typesOf(doc, part);
  const values = listedValues(schema) ?? [];
  types = union([schema.type].flat().map(bitOf)) & union(values.map(typeOfValue).map(bitOf));
  types &= union(listOf(schema.anyOf).map(of)) & union(listOf(schema.oneOf).map(of));
  for (const part of [doc.target(schema.$ref), ...listOf(schema.allOf)]) types &= of(part);
  if (schema.nullable || schema["x-nullable"]) types |= Type.null;
  known.set(schema, types);
  return types;
}

/** A schema that names no type allows null too, but its author seldom means that. */
export const isNullable = (types: number): boolean => types !== Type.any && (types & Type.null) > 0;

/** The members that an object's schema declares, its allOf included. */
export function membersOf(
  doc: Document,
  schema: unknown,
): { properties: Node; required: unknown[] } {
  const parts = new Set([doc.resolve(schema)]);
  for (const part of parts) {
    doc.spendOnSchema(part);
    for (const next of listOf(part.allOf)) parts.add(doc.resolve(next));
  }
  return {
    properties: Object.fromEntries(
      [...parts].reverse().flatMap(({ properties }) => entriesOf(properties)),
    ),
    required: [...parts].flatMap(({ required }) => listOf(required)),
  };
}

/** All but the name of an object's member, a parameter or a header. */
export interface Property {
  schema?: unknown;
  description?: unknown;
  required?: unknown;
}

/** As `membersOf`, member by member. */
export function propertiesOf(doc: Document, schema: unknown): [string, Property][] {
  const { properties, required } = membersOf(doc, schema);
  return entriesOf(properties).map(([name, schema]) => [
    name,
    { schema, required: required.includes(name) },
  ]);
}

/** The reverse of `propertiesOf`. */
export const objectWith = (properties: [string, Property][]): Node => ({
  type: "object",
  properties: Object.fromEntries(properties.map(([name, { schema }]) => [name, schema])),
  required: nonEmpty(properties.filter(([, { required }]) => required).map(([name]) => name)),
});

/** The branches of a schema that is only a choice, or else the schema itself. */
export function branchesOf(doc: Document, schema: unknown): unknown[] {
  const { anyOf, oneOf, properties } = doc.resolve(schema);
  return (!properties && nonEmpty(listOf(anyOf ?? oneOf))) || [schema];
}

/** Keywords that must be unique in a document, and so must not be in a copy. */
export const IDENTITY = ["$id", "$anchor", "$dynamicAnchor", "$defs", "definitions"];

/** The schema less these keywords. A shared one that has any is written out. */
export function lacking(doc: Document, schema: unknown, keywords: string[]): unknown {
  const node = doc.resolve(schema);
  const hasAny = keywords.some((keyword) => node[keyword] !== undefined);
  return hasAny ? without(node, [...keywords, ...IDENTITY]) : schema;
}

/** Keywords about the object as a whole, which adding or removing a member can make untrue. */
const WHOLE_OBJECT_KEYWORDS = [
  ...IDENTITY,
  ..."$ref nullable x-nullable enum const default example examples".split(" "),
  ..."discriminator x-discriminator-mapping oneOf not if then else".split(" "),
  ..."minProperties maxProperties propertyNames patternProperties".split(" "),
  ..."dependentRequired dependentSchemas".split(" "),
];

/**
 * An object's schema, less the members in `gone` and with those of `added`. It is a copy, branches
 * and all: an allOf could not take a member away, nor get one past `additionalProperties: false`.
 */
export function copyWithMembers(
  doc: Document,
  schema: unknown,
  gone: string[],
  added: Node = {},
  trail: unknown[] = [],
): Node {
  const ref = nodeOf(schema).$ref;
  const node = ref && trail.includes(ref) ? {} : doc.resolve(schema);
  doc.spend();
  doc.spendOnSchema(node);
  const properties = { ...without(node.properties, gone), ...nodeOf(added.properties) };
  const required = listOf(node.required).filter((name) => !gone.includes(name as string));
  const parts = (list: unknown): Node[] | undefined =>
    nonEmpty(
      listOf(list)
        .filter((part) => typesOf(doc, part) & Type.object)
        .map((part) => copyWithMembers(doc, part, gone, added, [...trail, ref])),
    );
  // `additionalProperties: false` would refuse the members whose names are not known here.
  const opens = added.additionalProperties || node.patternProperties || node.if;
  return {
    ...without(node, [
      ...WHOLE_OBJECT_KEYWORDS,
      ...(opens ? ["additionalProperties", "unevaluatedProperties"] : []),
    ]),
    type: "object",
    properties,
    required: nonEmpty([...new Set([...required, ...listOf(added.required)])]),
    allOf: parts(node.allOf),
    anyOf: parts(node.anyOf ?? node.oneOf),
  };
}

/** An encoded, encrypted or quoted body is a string, with the inner schema under this keyword. */
export const DECODED = "x-decoded-schema";

/** The schema of a string that spells out a value of `schema` in the media type `type`. */
export const textHolding = (schema: unknown, type: string): Node => ({
  type: "string",
  description: `${type} as in \`${DECODED}\``,
  [DECODED]: schema,
});

/** The schema inside such a string. A schema that is not a string's counts as the inner one. */
export function decodedSchema(doc: Document, schema: unknown): unknown {
  const { [DECODED]: decoded, contentSchema } = doc.resolve(schema);
  const isText = (typesOf(doc, schema) & ~Type.null) === Type.string;
  return decoded ?? contentSchema ?? (isText ? {} : schema);
}
