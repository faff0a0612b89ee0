// What the `form` and `xml` steps make of an object's schema. Neither syntax has types, so opening
// gives strings where the origin's schema has numbers.

import { isRecord, nonEmpty, ownMember } from "../../collections.ts";
import type { Output } from "../../format/facts.ts";
import type { Link } from "../../format/link.ts";
import type { Document } from "../document.ts";
import { stringify, stringOrJson } from "../exact-json.ts";
import { entriesOf, listOf, mapValues, type Node, nodeOf, textIn, without } from "../json.ts";
import { type Payload, problemSchema } from "../payload.ts";
import { anyOf, withoutNull } from "../schema/dialect.ts";
import {
  copyWithMembers,
  DECODED,
  membersOf,
  propertiesOf,
  TEXT,
  Type,
  textHolding,
  typesOf,
} from "../schema/shape.ts";
import { memberWalker, type SchemaWalker } from "../schema/walker.ts";

/** `nested` is a form around an envelope, which reads the JSON in its fields. */
type Syntax = "xml" | "form" | "nested";
type Walker = SchemaWalker<Syntax>;

const NO_MEMBERS = { type: "object", additionalProperties: false };
const EMPTY_TEXT = { ...TEXT, enum: [""] };

/** Each required name that is always sent, with its schema. Null, and `[]` in XML, is not sent. */
function alwaysSent(doc: Document, schema: Node, syntax: Syntax): [unknown, unknown][] {
  const known = schema.required ? membersOf(doc, schema).properties : {};
  const mayGo = syntax === "xml" ? Type.null | Type.array : Type.null;
  return listOf(schema.required).flatMap((name) => {
    const part = ownMember(known, textIn(name));
    return typesOf(doc, part) & mayGo ? [] : [[name, part]];
  });
}

function writtenMembers(walker: Walker, schema: Node, syntax: Syntax): Node {
  const { doc } = walker;
  const { properties, additionalProperties, patternProperties } = schema;
  const write = (part: unknown): unknown => {
    if (!isRecord(part)) return part;
    if (typesOf(doc, part) === Type.null) return undefined;
    const member = withoutNull(part);
    if (syntax === "xml") return walker.at(member, syntax);
    // A form's field is a scalar, or the JSON text of an object or array.
    return typesOf(doc, member) & Type.container ? textHolding(member, "application/json") : member;
  };
  return {
    ...schema,
    properties: properties && mapValues(properties, write),
    patternProperties: patternProperties && mapValues(patternProperties, write),
    additionalProperties: write(additionalProperties),
    required: nonEmpty(alwaysSent(doc, schema, syntax).map(([name]) => name)),
    minProperties: undefined,
    // Elements are named after members, whatever the origin's `xml` keywords say.
    ...(syntax === "xml" && { items: walker.at(schema.items, syntax), xml: undefined }),
  };
}

const writerOf = memberWalker(writtenMembers);

function formExample(example: Node): Node {
  return mapValues(example, (value) => {
    if (value === null) return undefined;
    return typeof value === "object" ? stringify(value) : value;
  });
}

/** The object that the step writes, or undefined if it refuses the payload. */
function objectToWrite({ index }: Link, payload: Payload): unknown {
  const { doc, jsonTypes: types } = payload;
  const isObject = types & Type.object;
  // With no envelope, a failure that is no object, or is not to be shown, is sent as a problem.
  if (index === 0 && payload.failed) {
    if (!isObject || payload.role === "private") return problemSchema(doc);
    if (types !== Type.object) return anyOf(doc, [payload.schema, problemSchema(doc)]);
  }
  if (payload.kind === "empty") return NO_MEMBERS;
  return isObject ? payload.schema : undefined;
}

/** Writes a payload as a form or as XML. False where the step would refuse it. */
export function sealFields(
  { mediaType: type, root, query }: Extract<Output, { kind: "fields" }>,
  link: Link,
  payload: Payload,
): boolean {
  const { doc } = payload;
  const object = objectToWrite(link, payload);
  if (object === undefined) return false;
  if (root !== undefined) {
    const element = copyWithMembers(doc, writerOf(doc).at(object, "xml"), []);
    const schema = { ...element, xml: { name: root } };
    payload.setBody({ kind: "text", type, schema, role: "data" });
    return true;
  }
  const form = writerOf(doc).at(copyWithMembers(doc, object, []), "form");
  const fields = new Map(propertiesOf(doc, form));
  const isAllQuery = (payload.isQuery && link.isOutermost) || query === "*";
  const inQuery = [...(isAllQuery ? fields.keys() : (query ?? []))];
  for (const name of inQuery) {
    const field = fields.get(name);
    if (field?.schema) payload.query.set(name, field);
  }
  const schema = copyWithMembers(doc, form, inQuery);
  const kind = isAllQuery ? "empty" : "text";
  const isShown = payload.role !== "private";
  payload.setBody({ kind, type, schema, role: "data" }, (example) =>
    isShown && isRecord(example) ? formExample(without(example, inQuery)) : undefined,
  );
  return true;
}

function scalarAsText(doc: Document, schema: unknown): unknown {
  if (typesOf(doc, schema) === Type.string) return schema;
  const { title, description, deprecated, enum: values } = doc.resolve(schema);
  const texts = listOf(values).includes(null) ? [] : listOf(values).map(stringOrJson);
  return { ...TEXT, title, description, deprecated, enum: nonEmpty(texts) };
}

function fieldAsText(doc: Document, schema: unknown, syntax: Syntax): unknown {
  const decoded = doc.resolve(schema)[DECODED];
  if (!(typesOf(doc, schema) & Type.container) && !decoded) return scalarAsText(doc, schema);
  const text = decoded ? schema : TEXT;
  return syntax === "nested" ? anyOf(doc, [decoded ?? schema, text]) : text;
}

/** Opening makes an array only of repeated elements, and "" of an element with no children. */
function elementAsJson(walker: Walker, schema: unknown, name: string): unknown {
  const { doc } = walker;
  const types = typesOf(doc, schema);
  if (types === Type.any) return {};
  if (!(types & Type.container)) return scalarAsText(doc, schema);
  if (!(types & Type.array)) {
    const hasChildren = types === Type.object && membersOf(doc, schema).required.length > 0;
    const object = walker.at(schema, "xml");
    return hasChildren ? object : anyOf(doc, [object, types === Type.object ? EMPTY_TEXT : TEXT]);
  }
  const { type, items = {}, xml } = doc.resolve(schema);
  if (type !== "array" || typesOf(doc, items) & Type.array) return {};
  const item = elementAsJson(walker, items, name);
  const repeated = anyOf(doc, [item, { type, items: item }]);
  if (!nodeOf(xml).wrapped) return repeated;
  const wrapper = { type: "object", properties: { [xmlName(doc, items, name)]: repeated } };
  return anyOf(doc, [wrapper, EMPTY_TEXT]);
}

const xmlName = (doc: Document, schema: unknown, name: string): string =>
  textIn(nodeOf(doc.resolve(schema).xml).name) || name;

/** The name of a property's element, or undefined for an attribute, which opening leaves out. */
function elementName(doc: Document, schema: unknown, name: string): string | undefined {
  const { type, items, xml } = doc.resolve(schema);
  const { attribute, wrapped } = nodeOf(xml);
  if (attribute) return undefined;
  return xmlName(doc, type === "array" && !wrapped ? items : schema, name);
}

function readMembers(walker: Walker, schema: Node, syntax: Syntax): Node {
  const { doc } = walker;
  const read = (part: unknown, name: string): unknown => {
    if (!isRecord(part)) return part;
    return syntax === "xml" ? elementAsJson(walker, part, name) : fieldAsText(doc, part, syntax);
  };
  const sentName = (part: unknown, name: string): string | undefined =>
    syntax === "xml" ? elementName(doc, part, name) : name;
  const properties = entriesOf(schema.properties).flatMap(([name, part]) => {
    const sent = sentName(part, name);
    return sent === undefined ? [] : [[sent, read(part, name)]];
  });
  const required = alwaysSent(doc, schema, syntax).flatMap(
    ([name, part]) => sentName(part, textIn(name)) || [],
  );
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

const readerOf = memberWalker(readMembers);

/** The schema of the JSON object that opening a form or XML of this schema gives. */
export function openFields(doc: Document, schema: unknown, syntax: Syntax): unknown {
  if (!(typesOf(doc, schema) & Type.object)) return { type: "object" };
  return readerOf(doc).at(schema, syntax);
}
