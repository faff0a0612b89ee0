// What the steps that write a JSON object as a form or as XML make of its schema.
import type { Output } from "../format/facts.ts";
import type { Link } from "../format/link.ts";
import { isFailure } from "../http/status.ts";
import type { Call } from "./call.ts";
import { anyOf, withoutNull } from "./dialect.ts";
import type { Document } from "./document.ts";
import { textHolding } from "./encoded.ts";
import {
  isNode,
  listOf,
  mapValues,
  type Node,
  nonEmpty,
  ownMember,
  stringify,
  textIn,
  without,
} from "./json.ts";
import { type Payload, setBody, statusOf } from "./payload.ts";
import { problemSchema } from "./problem.ts";
import { perDocument, type SchemaMapper, schemaMapper } from "./schema-mapper.ts";
import { ARRAY, CONTAINER, copyWithMembers, membersOf, NULL, OBJECT, typesOf } from "./shape.ts";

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
