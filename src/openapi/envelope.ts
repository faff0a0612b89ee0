import { isFailure } from "../http/status.ts";
import type { JsonTemplate, ObjectTemplate } from "../template/json-template.ts";
import { variablesIn } from "../template/text-template.ts";
import { asJson } from "../template/value.ts";
import type { Variable } from "../template/variables.ts";
import { either, nullSchema, oneOfValues, orNull } from "./dialect.ts";
import type { Document } from "./document.ts";
import { scopeOf } from "./examples.ts";
import { ifAny, type Node, parse } from "./json.ts";
import { type Payload, statusOf } from "./payload.ts";
import { OBJECT, reshaped, saysNull, typesOf } from "./shape.ts";

const TEXT = { type: "string" };

function codeSchema(doc: Document, variable: Variable, payload: Payload): unknown {
  const { replies, sentAs200, translated } = payload;
  const failed = isFailure(statusOf(payload));
  const filtered = variable.filters.length > 0;
  if (failed && translated) return filtered ? TEXT : either(doc, [{ type: "number" }, TEXT]);
  // A failure's code is its status unless a table has one. Many statuses, or all those sent as 200, make one range.
  const isRange = failed && (replies.length > 1 || sentAs200);
  const listed = replies.filter(({ found }) => !isRange || found?.code !== undefined);
  const codes = listed.map((reply) => {
    const scope = scopeOf({ ...payload, replies: [reply] }, "GET", new URL("http://localhost/"));
    return parse(asJson(variable.value(scope)));
  });
  const range = filtered
    ? { ...TEXT, pattern: "^[45][0-9][0-9]$" }
    : { type: "integer", minimum: 400, maximum: 599 };
  return either(doc, [
    ...(codes.length > 0 ? [oneOfValues(doc, codes)] : []),
    ...(listed.length < replies.length ? [range] : []),
  ]);
}

function variableSchema(doc: Document, variable: Variable, payload: Payload): unknown {
  const { name, filters } = variable;
  if (name === "code") return codeSchema(doc, variable, payload);
  if (name.includes(".") || name === "keyId") return orNull(doc, TEXT);
  if (filters.length > 0) return TEXT;
  if (name === "status") return { type: "integer" };
  if (name.startsWith("timestamp")) return { type: "integer", format: "int64" };
  return name === "time" ? { ...TEXT, format: "date-time" } : TEXT;
}

/** The object that a template's own members make. A name with a variable in it can only be told as "any other". */
export function ownMembers(doc: Document, { members }: ObjectTemplate, payload: Payload): Node {
  const named = members.filter(({ name }) => variablesIn(name).length === 0);
  const others = members
    .filter((member) => !named.includes(member))
    .map(({ value }) => envelopeOf(doc, value, payload));
  return {
    type: "object",
    properties: Object.fromEntries(
      named.map(({ name, value }) => [name.join(""), envelopeOf(doc, value, payload)]),
    ),
    required: ifAny(named.map(({ name }) => name.join(""))),
    additionalProperties: others.length > 0 && either(doc, others),
  };
}

/** The schema of what a template makes of a payload. */
export function envelopeOf(doc: Document, template: JsonTemplate, payload: Payload): unknown {
  doc.spend();
  if (template.type === "body") return payload.schema;
  if (template.type === "text") return TEXT;
  if (template.type === "variable") return variableSchema(doc, template.variable, payload);
  if (template.type === "literal") return oneOfValues(doc, [parse(template.json)]);
  if (template.type === "array") {
    const items = template.items.map((item) => envelopeOf(doc, item, payload));
    const size = { type: "array", minItems: items.length, maxItems: items.length };
    if (items.length === 0) return { ...size, items: {} };
    return doc.version > 3
      ? { ...size, prefixItems: items, items: {} }
      : { ...size, items: either(doc, items) };
  }

  const object = ownMembers(doc, template, payload);
  const types = typesOf(doc, payload.schema);
  if (template.spreadAt === undefined || !(types & OBJECT)) return object;
  const spread = reshaped(doc, payload.schema, [], object);
  return saysNull(types) ? either(doc, [spread, object]) : spread;
}

/** Makes a payload's schema that of its body as a JSON value. */
export function asValue(doc: Document, payload: Payload): void {
  const { kind, hidden, schema } = payload;
  if (hidden || kind === "empty" || kind === "file") payload.schema = nullSchema(doc);
  // Plain text stays text, even where it is all digits.
  else if (kind === "text" && doc.resolve(schema).type !== "string")
    payload.schema = doc.resolve(schema).type ? TEXT : {};
}
