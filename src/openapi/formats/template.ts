// The schema of what a JSON template makes of a payload, down to each `${variable|filter}`.

import { ownMember } from "../../collections.ts";
import type { JsonTemplate, ObjectTemplate } from "../../template/json-template.ts";
import { isRouteVar, pathOf, type Variable, variablesIn } from "../../template/parse.ts";
import { withRouteVars } from "../../template/read-text.ts";
import { asJson } from "../../template/scope.ts";
import type { Document } from "../document.ts";
import { parse } from "../exact-json.ts";
import type { Node } from "../json.ts";
import type { Endpoint, Payload, Status } from "../payload.ts";
import { anyOf, nullSchema, oneOfValues, orNull } from "../schema/dialect.ts";
import {
  branchesOf,
  copyWithMembers,
  isNullable,
  membersOf,
  objectWith,
  TEXT,
  Type,
  textHolding,
  typesOf,
} from "../schema/shape.ts";
import { exampleScope } from "./examples.ts";

/** The values that a variable can have. With no schemas, it never has one. */
interface Values {
  schemas: unknown[];
  /** It may have no value, which a template writes as null. */
  optional: boolean;
}

const NUMBER = { type: "number" };
const INTEGER = { type: "integer" };

const ABSENT: Values = { schemas: [], optional: true };
const always = (...schemas: unknown[]): Values => ({ schemas, optional: false });

/** The member at a path, in each of a schema's branches. */
function valuesAt(doc: Document, schema: unknown, [name, ...rest]: string[]): Values {
  if (name === undefined) return always(schema);
  doc.spend();
  const found = branchesOf(doc, schema).map((branch): Values => {
    const types = typesOf(doc, branch);
    if (!(types & Type.object)) return ABSENT;
    const { properties, required } = membersOf(doc, branch);
    const { additionalProperties = {}, patternProperties } = doc.resolve(branch);
    const member = ownMember(properties, name) ?? (patternProperties ? {} : additionalProperties);
    if (member === false) return ABSENT;
    const { schemas, optional } = valuesAt(doc, member === true ? {} : member, rest);
    return { schemas, optional: optional || !required.includes(name) || isNullable(types) };
  });
  return {
    schemas: found.flatMap(({ schemas }) => schemas),
    optional: found.some(({ optional }) => optional),
  };
}

function unfilteredValues(variable: Variable, payload: Payload): Values {
  const { name, type, covers, mayBe } = variable;

  if (covers === "body") return payload.showsBody ? always(TEXT) : ABSENT;
  if (covers === "member") {
    const hasMembers = payload.showsBody && payload.kind === "json";
    return hasMembers ? valuesAt(payload.doc, payload.schema, pathOf(variable)) : ABSENT;
  }
  // Nothing checks a request against the document, so the caller can put any JSON there.
  if (type === "json") return { schemas: [{}], optional: true };
  if (type === "code" && (name === "code" || payload.hasOriginCode)) return always(NUMBER, TEXT);
  if (variable.toMilliseconds) {
    return always(
      type === "text" ? { ...TEXT, format: "date-time" } : { ...INTEGER, format: "int64" },
    );
  }
  if (type === "integer" || type === "code") return always(INTEGER);
  const isNeeded = name === "keyId" && payload.namesKey;
  return { schemas: [TEXT], optional: !isNeeded && (mayBe === "absent" || isRouteVar(variable)) };
}

function filteredValues(variable: Variable, payload: Payload): Values {
  const fallbacks = [...variable.others];
  const isNumeric = variable.type === "integer";
  const start = unfilteredValues(variable, payload);
  return variable.filters.reduce(({ schemas, optional }, { kind, name }, index): Values => {
    if (kind === "fallback") {
      const other = name === "or" && fallbacks.shift();
      const instead = other ? filteredValues(other, payload) : always(TEXT);
      return { schemas: [...schemas, ...instead.schemas], optional: instead.optional };
    }
    if (schemas.length === 0) return { schemas, optional };
    // Other filters leave null alone. `number` and `as` also give it for text they cannot read.
    const canRead = index === 0 && (isNumeric || (kind === "time" && variable.toMilliseconds));
    const mayFail = (kind === "number" || kind === "time") && !canRead;
    const mayBeNull = schemas.some((schema) => typesOf(payload.doc, schema) & Type.null);
    const isFilled = variable.filters[index - 1]?.name === "default";
    return {
      schemas: [kind === "number" ? NUMBER : TEXT],
      optional: optional || mayFail || (mayBeNull && !isFilled),
    };
  }, start);
}

const valueFor = (endpoint: Endpoint, variable: Variable, status: Status): unknown =>
  parse(asJson(variable.value(exampleScope(endpoint, status))));

/** A failure's code is its status, unless a `codes` table has one for it. */
function codeSchema(variable: Variable, payload: Payload): unknown {
  const { doc, endpoint, statuses, sentAs200 } = payload;
  // Failures that are sent as 200 share one response, and so one range of codes.
  const isRange = payload.failed && (statuses.length > 1 || sentAs200);
  const listed = statuses.filter(({ wording }) => !isRange || wording?.code !== undefined);
  const codes = listed.map((status) => valueFor(endpoint, variable, status));
  const sample = valueFor(endpoint, variable, { status: 400 });
  const others =
    sample === 400
      ? { ...INTEGER, minimum: 400, maximum: 599 }
      : sample === "400"
        ? { ...TEXT, pattern: "^[45][0-9][0-9]$" }
        : schemaOf(doc, filteredValues(variable, payload));
  return anyOf(doc, [
    ...(codes.length > 0 ? [oneOfValues(doc, codes)] : []),
    ...(listed.length < statuses.length ? [others] : []),
  ]);
}

function schemaOf(doc: Document, { schemas, optional }: Values): unknown {
  if (schemas.length === 0) return nullSchema(doc);
  return optional ? orNull(doc, anyOf(doc, schemas)) : anyOf(doc, schemas);
}

function variableSchema(variable: Variable, payload: Payload): unknown {
  const { name, others } = variable;
  if (isRouteVar(variable) && others.length === 0)
    return oneOfValues(payload.doc, [valueFor(payload.endpoint, variable, payload.statuses[0])]);
  if (name === "code" && !payload.hasOriginCode && others.length === 0)
    return codeSchema(variable, payload);
  return schemaOf(payload.doc, filteredValues(variable, payload));
}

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
  const spread = copyWithMembers(doc, body, [], object);
  return isNullable(types) ? anyOf(doc, [spread, object]) : spread;
}
