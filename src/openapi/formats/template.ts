// The schema of what a JSON template makes of a payload.

import type { JsonTemplate, ObjectTemplate } from "../../template/json-template.ts";
import { isRouteVar, variablesIn } from "../../template/parse.ts";
import { withRouteVars } from "../../template/read-text.ts";
import { parse } from "../exact-json.ts";
import type { Node } from "../json.ts";
import type { Payload } from "../payload.ts";
import { anyOf, nullSchema, oneOfValues } from "../schema/dialect.ts";
import { copyWithMembers, objectWith, TEXT, Type, textHolding, typesOf } from "../schema/shape.ts";
import { exampleScope } from "./examples.ts";
import { variableSchema } from "./variables.ts";

/** The schema of a payload's body as `${body}` writes it. */
export function bodyAsValue(payload: Payload): unknown {
  const { doc, kind, schema, type } = payload;
  if (!payload.showsBody) return nullSchema(doc);
  const declared = doc.resolve(schema).type;
  if (kind === "json" || declared === "string") return schema;
  // A form or XML has an object's schema. Plain text stays text, even where it is all digits.
  if (declared === "object") return textHolding(schema, type);
  return declared ? TEXT : {};
}

/** The schema of a payload's body as `${body|string}` writes it. */
function bodyAsString(payload: Payload): unknown {
  const { doc, kind, schema } = payload;
  if (!payload.showsBody) return oneOfValues(doc, [""]);
  if (kind === "json") return textHolding(schema, "application/json");
  return doc.resolve(schema).type ? bodyAsValue(payload) : TEXT;
}

/** The object of a template's own members. A name that varies becomes `additionalProperties`. */
export function objectSchema(template: ObjectTemplate, payload: Payload): Node {
  const members = template.members.map(({ name, value }) => ({
    name: variablesIn(name).some(isRouteVar)
      ? withRouteVars(name, exampleScope(payload.endpoint, payload.statuses[0]))
      : name,
    schema: templateSchema(value, payload),
  }));
  const fixed = members.filter(({ name }) => variablesIn(name).length === 0);
  const varying = members.filter((member) => !fixed.includes(member)).map(({ schema }) => schema);
  const byName = new Map(
    fixed.map(({ name, schema }) => [name.join(""), { schema, required: true }]),
  );
  const additionalProperties = varying.length > 0 && anyOf(payload.doc, varying);
  return { ...objectWith([...byName]), additionalProperties };
}

/** The schema of what a template makes of a payload. */
export function templateSchema(template: JsonTemplate, payload: Payload): unknown {
  const { doc } = payload;
  doc.spend();
  if (template.type === "body")
    return template.as === "string" ? bodyAsString(payload) : bodyAsValue(payload);
  if (template.type === "text") return TEXT;
  if (template.type === "variable") return variableSchema(template.variable, payload);
  if (template.type === "literal") return oneOfValues(doc, [parse(template.json)]);
  if (template.type === "array") {
    const items = template.items.map((item) => templateSchema(item, payload));
    const size = { type: "array", minItems: items.length, maxItems: items.length };
    if (items.length === 0) return { ...size, items: {} };
    return doc.version > 3
      ? { ...size, prefixItems: items, items: {} }
      : { ...size, items: anyOf(doc, items) };
  }

  const object = objectSchema(template, payload);
  if (template.spreadAt === undefined) return object;
  const body = bodyAsValue(payload);
  const types = typesOf(doc, body);
  if (!(types & Type.object)) return object;
  const spread = copyWithMembers(doc, body, payload.membersRead ?? [], object);
  return types === Type.object || types === Type.any ? spread : anyOf(doc, [spread, object]);
}
