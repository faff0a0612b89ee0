// A form or XML has no types, so opening one gives strings where the origin's schema has numbers.
import { anyOf } from "./dialect.ts";
import type { Document } from "./document.ts";
import { DECODED } from "./encoded.ts";
import {
  entriesOf,
  isNode,
  listOf,
  type Node,
  nodeOf,
  nonEmpty,
  ownMember,
  stringify,
  textIn,
} from "./json.ts";
import { perDocument, type SchemaMapper, schemaMapper } from "./schema-mapper.ts";
import { ANY, ARRAY, CONTAINER, membersOf, NULL, OBJECT, STRING, TEXT, typesOf } from "./shape.ts";

/** `nested` is a form around an envelope, which reads the JSON in its fields. */
export type Syntax = "xml" | "form" | "nested";

const EMPTY_TEXT = { ...TEXT, enum: [""] };

function scalarAsText(doc: Document, schema: unknown): unknown {
  if (typesOf(doc, schema) === STRING) return schema;
  const { title, description, deprecated, enum: values } = doc.resolve(schema);
  const texts = listOf(values).map((value) =>
    typeof value === "string" ? value : stringify(value),
  );
  const isNullable = listOf(values).includes(null);
  return {
    ...TEXT,
    title,
    description,
    deprecated,
    enum: isNullable ? undefined : nonEmpty(texts),
  };
}

function fieldAsText(doc: Document, schema: unknown, syntax: Syntax): unknown {
  const decoded = doc.resolve(schema)[DECODED];
  if (!(typesOf(doc, schema) & CONTAINER) && !decoded) return scalarAsText(doc, schema);
  const text = decoded ? schema : TEXT;
  return syntax === "nested" ? anyOf(doc, [decoded ?? schema, text]) : text;
}

/** One element is no array, and an element with no children is an empty string. */
function elementAsJson(doc: Document, schema: unknown, name: string, map: MapElement): unknown {
  const types = typesOf(doc, schema);
  if (types === ANY) return {};
  if (!(types & CONTAINER)) return scalarAsText(doc, schema);
  if (!(types & ARRAY)) {
    const hasChildren = types === OBJECT && membersOf(doc, schema).required.length > 0;
    return hasChildren
      ? map(schema)
      : anyOf(doc, [map(schema), types === OBJECT ? EMPTY_TEXT : TEXT]);
  }
  const { type, items = {}, xml } = doc.resolve(schema);
  if (type !== "array" || typesOf(doc, items) & ARRAY) return {};
  const item = elementAsJson(doc, items, name, map);
  const repeated = anyOf(doc, [item, { type, items: item }]);
  if (!nodeOf(xml).wrapped) return repeated;
  const wrapper = { type: "object", properties: { [xmlName(doc, items, name)]: repeated } };
  return anyOf(doc, [wrapper, EMPTY_TEXT]);
}

type MapElement = (schema: unknown) => unknown;

const xmlName = (doc: Document, schema: unknown, name: string): string =>
  textIn(nodeOf(doc.resolve(schema).xml).name) || name;

/** The name of a property's element, or undefined for an attribute, which opening leaves out. */
function elementName(doc: Document, schema: unknown, name: string): string | undefined {
  const { type, items, xml } = doc.resolve(schema);
  const { attribute, wrapped } = nodeOf(xml);
  if (attribute) return undefined;
  return xmlName(doc, type === "array" && !wrapped ? items : schema, name);
}

function readMembers(doc: Document, schema: Node, syntax: Syntax, map: MapElement): Node {
  const read = (part: unknown, name: string): unknown => {
    if (!isNode(part)) return part;
    return syntax === "xml" ? elementAsJson(doc, part, name, map) : fieldAsText(doc, part, syntax);
  };
  const known = schema.required ? membersOf(doc, schema).properties : {};
  const sentName = (part: unknown, name: string): string | undefined =>
    syntax === "xml" ? elementName(doc, part, name) : name;
  const properties = entriesOf(schema.properties).flatMap(([name, part]) => {
    const sent = sentName(part, name);
    return sent === undefined ? [] : [[sent, read(part, name)]];
  });
  // Null, and in XML an empty array, leave nothing on the wire.
  const required = listOf(schema.required).flatMap((name) => {
    const part = ownMember(known, textIn(name));
    const mayGo = typesOf(doc, part) & (syntax === "xml" ? NULL | ARRAY : NULL);
    return (!mayGo && sentName(part, textIn(name))) || [];
  });
  return {
    ...schema,
    properties: schema.properties && Object.fromEntries(properties),
    required: nonEmpty(required),
    additionalProperties: schema.patternProperties
      ? undefined
      : read(schema.additionalProperties, ""),
    patternProperties: undefined,
    minProperties: undefined,
    xml: undefined,
  };
}

const mapperOf = perDocument((doc) =>
  schemaMapper(doc, (schema, state, map: SchemaMapper<{ id: Syntax }>) =>
    readMembers(doc, schema, state.id, (part) => map(part, state)),
  ),
);

/** The schema of the JSON object that opening a form or XML of this schema gives. */
export function openFields(doc: Document, schema: unknown, syntax: Syntax): unknown {
  if (!(typesOf(doc, schema) & OBJECT)) return { type: "object" };
  return mapperOf(doc)(schema, { id: syntax });
}
