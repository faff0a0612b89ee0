// The schema of one `${variable|filter}` in a JSON template.

import { isFailure } from "../http/status.ts";
import { isRouteVar, pathOf, type Variable } from "../template/parse.ts";
import { asJson } from "../template/value.ts";
import type { Call } from "./call.ts";
import { anyOf, nullSchema, oneOfValues, orNull } from "./dialect.ts";
import type { Document } from "./document.ts";
import { exampleScope } from "./examples.ts";
import { ownMember, parse } from "./json.ts";
import { type Payload, type Status, showsBody, statusOf } from "./payload.ts";
import { branchesOf, isNullable, membersOf, NULL, OBJECT, TEXT, typesOf } from "./shape.ts";

/** The values that a variable can have. With no schemas, it never has one. */
interface Values {
  schemas: unknown[];
  /** It may have no value, which a template writes as null. */
  optional: boolean;
}

const NUMBER = { type: "number" };
const INTEGER = { type: "integer" };

const always = (...schemas: unknown[]): Values => ({ schemas, optional: false });

/** The member at a path, in each of a schema's branches. */
function valuesAt(doc: Document, schema: unknown, [name, ...rest]: string[]): Values {
  if (name === undefined) return always(schema);
  doc.spend();
  const found = branchesOf(doc, schema).map((branch): Values => {
    const types = typesOf(doc, branch);
    if (!(types & OBJECT)) return { schemas: [], optional: true };
    const { properties, required } = membersOf(doc, branch);
    const { additionalProperties = {}, patternProperties } = doc.resolve(branch);
    const member = ownMember(properties, name) ?? (patternProperties ? {} : additionalProperties);
    if (member === false) return { schemas: [], optional: true };
    const { schemas, optional } = valuesAt(doc, member === true ? {} : member, rest);
    return { schemas, optional: optional || !required.includes(name) || isNullable(types) };
  });
  return {
    schemas: found.flatMap(({ schemas }) => schemas),
    optional: found.some(({ optional }) => optional),
  };
}

function unfilteredValues(call: Call, variable: Variable, payload: Payload): Values {
  const { name, type, covers, mayBe } = variable;
  const absent = { schemas: [], optional: true };
  if (covers === "body") return showsBody(payload) ? always(TEXT) : absent;
  if (covers === "member") {
    const hasMembers = showsBody(payload) && payload.kind === "json";
    return hasMembers ? valuesAt(call.doc, payload.schema, pathOf(variable)) : absent;
  }
  // Nothing checks a request against the document, so the caller can put any JSON there.
  if (type === "json") return { schemas: [{}], optional: true };
  if (type === "code") {
    return name === "code" || payload.hasOriginCode ? always(NUMBER, TEXT) : always(INTEGER);
  }
  if (variable.toMilliseconds) {
    return always(
      type === "text" ? { ...TEXT, format: "date-time" } : { ...INTEGER, format: "int64" },
    );
  }
  if (type === "integer") return always(INTEGER);
  const isNeeded = name === "keyId" && payload.namesKey;
  return { schemas: [TEXT], optional: !isNeeded && (mayBe === "absent" || isRouteVar(variable)) };
}

function filteredValues(call: Call, variable: Variable, payload: Payload): Values {
  const fallbacks = [...variable.others];
  const isNumeric = variable.type === "integer";
  const start = unfilteredValues(call, variable, payload);
  return variable.filters.reduce(({ schemas, optional }, { kind, name }, index): Values => {
    if (kind === "fallback") {
      const other = name === "or" && fallbacks.shift();
      const instead = other ? filteredValues(call, other, payload) : always(TEXT);
      return { schemas: [...schemas, ...instead.schemas], optional: instead.optional };
    }
    if (schemas.length === 0) return { schemas, optional };
    // Other filters leave null alone. `number` and `as` also give it for text they cannot read.
    const canRead = index === 0 && (isNumeric || (kind === "time" && variable.toMilliseconds));
    const mayFail = (kind === "number" || kind === "time") && !canRead;
    const mayBeNull = schemas.some((schema) => typesOf(call.doc, schema) & NULL);
    const isFilled = variable.filters[index - 1]?.name === "default";
    return {
      schemas: [kind === "number" ? NUMBER : TEXT],
      optional: optional || mayFail || (mayBeNull && !isFilled),
    };
  }, start);
}

const valueFor = (call: Call, variable: Variable, status: Status): unknown =>
  parse(asJson(variable.value(exampleScope(call, status))));

/** A failure's code is its status, unless a `codes` table has one for it. */
function codeSchema(call: Call, variable: Variable, payload: Payload): unknown {
  const { doc } = call;
  const { statuses, sentAs200 } = payload;
  // Failures that are sent as 200 share one response, and so one range of codes.
  const isRange = isFailure(statusOf(payload)) && (statuses.length > 1 || sentAs200);
  const listed = statuses.filter(({ wording }) => !isRange || wording?.code !== undefined);
  const codes = listed.map((status) => valueFor(call, variable, status));
  const sample = valueFor(call, variable, { status: 400 });
  const others =
    sample === 400
      ? { ...INTEGER, minimum: 400, maximum: 599 }
      : sample === "400"
        ? { ...TEXT, pattern: "^[45][0-9][0-9]$" }
        : schemaOf(doc, filteredValues(call, variable, payload));
  return anyOf(doc, [
    ...(codes.length > 0 ? [oneOfValues(doc, codes)] : []),
    ...(listed.length < statuses.length ? [others] : []),
  ]);
}

function schemaOf(doc: Document, { schemas, optional }: Values): unknown {
  if (schemas.length === 0) return nullSchema(doc);
  return optional ? orNull(doc, anyOf(doc, schemas)) : anyOf(doc, schemas);
}

export function variableSchema(call: Call, variable: Variable, payload: Payload): unknown {
  const { name, others } = variable;
  if (isRouteVar(variable) && others.length === 0)
    return oneOfValues(call.doc, [valueFor(call, variable, payload.statuses[0])]);
  if (name === "code" && !payload.hasOriginCode && others.length === 0)
    return codeSchema(call, variable, payload);
  return schemaOf(call.doc, filteredValues(call, variable, payload));
}
