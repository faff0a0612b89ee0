import type { JsonTemplate, ObjectTemplate } from "../template/json-template.ts";
import { isRouteVar, variablesIn } from "../template/parse.ts";
import { withRouteVars } from "../template/read-text.ts";
import type { Call } from "./call.ts";
import { anyOf, nullSchema, oneOfValues } from "./dialect.ts";
import type { Document } from "./document.ts";
import { textHolding } from "./encoded.ts";
import { exampleScope } from "./examples.ts";
import { type Node, nonEmpty, parse } from "./json.ts";
import { type Payload, showsBody } from "./payload.ts";
import { copyWithMembers, isNullable, OBJECT, TEXT, typesOf } from "./shape.ts";
import { variableSchema } from "./variable-schema.ts";

/** The schema of a payload's body as `${body}` writes it. */
export function bodyAsValue(doc: Document, payload: Payload): unknown {
  const { kind, schema, type } = payload;
  if (!showsBody(payload)) return nullSchema(doc);
  const declared = doc.resolve(schema).type;
  if (kind === "json" || declared === "string") return schema;
  // A form or XML has an object's schema. Plain text stays text, even where it is all digits.
  if (declared === "object") return textHolding(schema, type);
  return declared ? TEXT : {};
}

/** And as `${body|string}` does. */
function bodyAsString(doc: Document, payload: Payload): unknown {
  if (!showsBody(payload)) return oneOfValues(doc, [""]);
  if (payload.kind === "json") return textHolding(payload.schema, "application/json");
  return doc.resolve(payload.schema).type ? bodyAsValue(doc, payload) : TEXT;
}

/** The object of a template's own members. A name that varies becomes `additionalProperties`. */
export function objectSchema(call: Call, template: ObjectTemplate, payload: Payload): Node {
  const members = template.members.map(({ name, value }) => ({
    name: variablesIn(name).some(isRouteVar)
      ? withRouteVars(name, exampleScope(call, payload.statuses[0]))
      : name,
    schema: templateSchema(call, value, payload),
  }));
  const fixed = members.filter(({ name }) => variablesIn(name).length === 0);
  const varying = members.filter((member) => !fixed.includes(member)).map(({ schema }) => schema);
  return {
    type: "object",
    properties: Object.fromEntries(fixed.map(({ name, schema }) => [name.join(""), schema])),
    required: nonEmpty([...new Set(fixed.map(({ name }) => name.join("")))]),
    additionalProperties: varying.length > 0 && anyOf(call.doc, varying),
  };
}

/** The schema of what a template makes of a payload. */
export function templateSchema(call: Call, template: JsonTemplate, payload: Payload): unknown {
  const { doc } = call;
  doc.spend();
  if (template.type === "body")
    return template.as === "string" ? bodyAsString(doc, payload) : bodyAsValue(doc, payload);
  if (template.type === "text") return TEXT;
  if (template.type === "variable") return variableSchema(call, template.variable, payload);
  if (template.type === "literal") return oneOfValues(doc, [parse(template.json)]);
  if (template.type === "array") {
    const items = template.items.map((item) => templateSchema(call, item, payload));
    const size = { type: "array", minItems: items.length, maxItems: items.length };
    if (items.length === 0) return { ...size, items: {} };
    return doc.version > 3
      ? { ...size, prefixItems: items, items: {} }
      : { ...size, items: anyOf(doc, items) };
  }

  const object = objectSchema(call, template, payload);
  if (template.spreadAt === undefined) return object;
  const body = bodyAsValue(doc, payload);
  const types = typesOf(doc, body);
  if (!(types & OBJECT)) return object;
  const spread = copyWithMembers(doc, body, [], object);
  return isNullable(types) ? anyOf(doc, [spread, object]) : spread;
}
