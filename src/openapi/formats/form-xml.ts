import type { Output } from "../../format/facts.ts";
import type { Link } from "../../format/link.ts";
import { isFailure } from "../../http/status.ts";
import type { Document } from "../document.ts";
import type { Node } from "../json.ts";
import {
  entriesOf,
  isNode,
  listOf,
  mapValues,
  nodeOf,
  nonEmpty,
  ownMember,
  stringify,
  textIn,
  without,
} from "../json.ts";
import type { Call, Payload } from "../payload.ts";
import { problemSchema, setBody, statusOf } from "../payload.ts";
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
  STRING,
  TEXT,
  textHolding,
  typesOf,
} from "../schema/shape.ts";
import type { SchemaMapper } from "../schema/walker.ts";
import { perDocument, schemaMapper } from "../schema/walker.ts";

// What the steps that write a JSON object as a form or as XML make of its schema.

type Fields = Extract<Output, { kind: "fields" }>;

const ANYWHERE = { id: "" };
const NO_MEMBERS = { type: "object", additionalProperties: false };

/** An object's keywords, where members are written by `write` and those of some types may go. */
function writtenMembers(
  doc: Document,
  schema: Node,
  mayGo: number,
  write: (member: unknown) => unknown,
): Node {
  const { properties, additionalProperties, patternProperties } = schema;
  const known = schema.required ? membersOf(doc, schema).properties : {};
  const stays = (name: unknown): boolean => !(typesOf(doc, ownMember(known, textIn(name))) & mayGo);
  const member = (part: unknown): unknown => {
    if (!isNode(part)) return part;
    return typesOf(doc, part) === NULL ? undefined : write(withoutNull(part));
  };
  return {
    ...schema,
    properties: properties && mapValues(properties, member),
    patternProperties: patternProperties && mapValues(patternProperties, member),
    additionalProperties: member(additionalProperties),
    required: nonEmpty(listOf(schema.required).filter(stays)),
    minProperties: undefined,
  };
}

/** A form's field is a scalar, or the JSON text of an object or array. Null is left out. */
const asForm = perDocument((doc) =>
  schemaMapper(doc, (schema) =>
    writtenMembers(doc, schema, NULL, (member) =>
      typesOf(doc, member) & CONTAINER ? textHolding(member, "application/json") : member,
    ),
  ),
);

/** Elements are named after members, whatever the origin's `xml` keywords say. */
const asXml = perDocument((doc) =>
  schemaMapper(doc, (schema, state, map: SchemaMapper<typeof ANYWHERE>) => ({
    // An empty array leaves no element.
    ...writtenMembers(doc, schema, NULL | ARRAY, (member) => map(member, state)),
    items: map(schema.items, state),
    xml: undefined,
  })),
);

function formExample(example: Node): Node {
  return mapValues(example, (value) => {
    if (value === null) return undefined;
    return typeof value === "object" ? stringify(value) : value;
  });
}

/** The object that the step writes, or undefined if it refuses the payload. */
function objectToWrite({ doc }: Call, { index }: Link, payload: Payload): unknown {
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

/** False where the step would refuse the payload. */
export function sealFields(
  call: Call,
  { mediaType: type, root, query }: Fields,
  link: Link,
  payload: Payload,
): boolean {
  const { doc } = call;
  const object = objectToWrite(call, link, payload);
  if (object === undefined) return false;
  if (root !== undefined) {
    const schema = {
      ...copyWithMembers(doc, asXml(doc)(object, ANYWHERE), []),
      xml: { name: root },
    };
    setBody(payload, { kind: "text", type, schema, role: "data" });
    return true;
  }
  const form = asForm(doc)(copyWithMembers(doc, object, []), ANYWHERE);
  const { properties, required } = membersOf(doc, form);
  const isWholeQuery = payload.isQuery && link.isOutermost;
  const inQuery = isWholeQuery || query === "*" ? Object.keys(properties) : [...(query ?? [])];
  for (const name of inQuery) {
    const schema = ownMember(properties, name);
    if (schema) payload.query.set(name, { schema, required: required.includes(name) });
  }
  const schema = copyWithMembers(doc, form, inQuery);
  const kind = isWholeQuery || query === "*" ? "empty" : "text";
  const isShown = payload.role !== "private";
  setBody(payload, { kind, type, schema, role: "data" }, (example) =>
    isShown && isNode(example) ? formExample(without(example, inQuery)) : undefined,
  );
  return true;
}

// A form or XML has no types, so opening one gives strings where the origin's schema has numbers.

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
