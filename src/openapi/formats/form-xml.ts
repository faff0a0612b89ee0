// What the `form` and `xml` steps make of an object's schema. Neither syntax has types, so opening
// gives strings where the origin's schema has numbers.

import type { Output } from "../../format/facts.ts";
import type { Link } from "../../format/link.ts";
import { isFailure } from "../../http/status.ts";
import { nonEmpty } from "../collections.ts";
import type { Document } from "../document.ts";
import { stringify, stringOrJson } from "../exact-json.ts";
import {
  entriesOf,
  isNode,
  listOf,
  mapValues,
  type Node,
  nodeOf,
  ownMember,
  textIn,
  without,
} from "../json.ts";
import { type Endpoint, type Payload, problemSchema, setBody, statusOf } from "../payload.ts";
import { anyOf, withoutNull } from "../schema/dialect.ts";
import {
  ANY,
  ARRAY,
  CONTAINER,
  copyWithMembers,
  DECODED,
  membersOf,
  NULL,
  OBJECT,
  propertiesOf,
  STRING,
  TEXT,
  textHolding,
  typesOf,
} from "../schema/shape.ts";
import { memberWalker, type SchemaWalker } from "../schema/walker.ts";

/** `nested` is a form around an envelope, which reads the JSON in its fields. */
type Syntax = "xml" | "form" | "nested";
type Walker = SchemaWalker<Syntax>;

const NO_MEMBERS = { type: "object", additionalProperties: false };
const EMPTY_TEXT = { ...TEXT, enum: [""] };

/** The required members that are always sent. Null, and in XML an empty array, leave nothing. */
function alwaysSent(
  doc: Document,
  schema: Node,
  syntax: Syntax,
): { name: unknown; part: unknown }[] {
  const known = schema.required ? membersOf(doc, schema).properties : {};
  const mayGo = syntax === "xml" ? NULL | ARRAY : NULL;
  return listOf(schema.required)
    .map((name) => ({ name, part: ownMember(known, textIn(name)) }))
    .filter(({ part }) => !(typesOf(doc, part) & mayGo));
}

function writtenMembers(walker: Walker, schema: Node, syntax: Syntax): Node {
  const { doc } = walker;
  const { properties, additionalProperties, patternProperties } = schema;
  const write = (part: unknown): unknown => {
    if (!isNode(part)) return part;
    if (typesOf(doc, part) === NULL) return undefined;
    const member = withoutNull(part);
    if (syntax === "xml") return walker.at(member, syntax);
    // A form's field is a scalar, or the JSON text of an object or array.
    return typesOf(doc, member) & CONTAINER ? textHolding(member, "application/json") : member;
  };
  return {
    ...schema,
    properties: properties && mapValues(properties, write),
    patternProperties: patternProperties && mapValues(patternProperties, write),
    additionalProperties: write(additionalProperties),
    required: nonEmpty(alwaysSent(doc, schema, syntax).map(({ name }) => name)),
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
function objectToWrite({ doc }: Endpoint, { index }: Link, payload: Payload): unknown {
  const types = payload.kind === "json" ? typesOf(doc, payload.schema) : 0;
  const isObject = types & OBJECT;
  // With no envelope, a failure that is no object, or is not to be shown, is sent as a problem.
  if (index === 0 && isFailure(statusOf(payload))) {
    if (!isObject || payload.role === "private") return problemSchema(doc);
    if (types !== OBJECT) return anyOf(doc, [payload.schema, problemSchema(doc)]);
  }
  if (payload.kind === "empty") return NO_MEMBERS;
  return isObject ? payload.schema : undefined;
}

/** Writes a payload as a form or as XML. False where the step would refuse it. */
export function sealFields(
  endpoint: Endpoint,
  { mediaType: type, root, query }: Extract<Output, { kind: "fields" }>,
  link: Link,
  payload: Payload,
): boolean {
  const { doc } = endpoint;
  const object = objectToWrite(endpoint, link, payload);
  if (object === undefined) return false;
  if (root !== undefined) {
    const element = copyWithMembers(doc, writerOf(doc).at(object, "xml"), []);
    const schema = { ...element, xml: { name: root } };
    setBody(payload, { kind: "text", type, schema, role: "data" });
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
  setBody(payload, { kind, type, schema, role: "data" }, (example) =>
    isShown && isNode(example) ? formExample(without(example, inQuery)) : undefined,
  );
  return true;
}

function scalarAsText(doc: Document, schema: unknown): unknown {
  if (typesOf(doc, schema) === STRING) return schema;
  const { title, description, deprecated, enum: values } = doc.resolve(schema);
  const texts = listOf(values).includes(null) ? [] : listOf(values).map(stringOrJson);
  return { ...TEXT, title, description, deprecated, enum: nonEmpty(texts) };
}

function fieldAsText(doc: Document, schema: unknown, syntax: Syntax): unknown {
  const decoded = doc.resolve(schema)[DECODED];
  if (!(typesOf(doc, schema) & CONTAINER) && !decoded) return scalarAsText(doc, schema);
  const text = decoded ? schema : TEXT;
  return syntax === "nested" ? anyOf(doc, [decoded ?? schema, text]) : text;
}

/** Opening makes an array only of repeated elements, and "" of an element with no children. */
function elementAsJson(walker: Walker, schema: unknown, name: string): unknown {
  const { doc } = walker;
  const types = typesOf(doc, schema);
  if (types === ANY) return {};
  if (!(types & CONTAINER)) return scalarAsText(doc, schema);
  if (!(types & ARRAY)) {
    const hasChildren = types === OBJECT && membersOf(doc, schema).required.length > 0;
    const object = walker.at(schema, "xml");
    return hasChildren ? object : anyOf(doc, [object, types === OBJECT ? EMPTY_TEXT : TEXT]);
  }
  const { type, items = {}, xml } = doc.resolve(schema);
  if (type !== "array" || typesOf(doc, items) & ARRAY) return {};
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
    if (!isNode(part)) return part;
    return syntax === "xml" ? elementAsJson(walker, part, name) : fieldAsText(doc, part, syntax);
  };
  const sentName = (part: unknown, name: string): string | undefined =>
    syntax === "xml" ? elementName(doc, part, name) : name;
  const properties = entriesOf(schema.properties).flatMap(([name, part]) => {
    const sent = sentName(part, name);
    return sent === undefined ? [] : [[sent, read(part, name)]];
  });
  const required = alwaysSent(doc, schema, syntax).flatMap(
    ({ name, part }) => sentName(part, textIn(name)) || [],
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
  if (!(typesOf(doc, schema) & OBJECT)) return { type: "object" };
  return readerOf(doc).at(schema, syntax);
}
