// The schema of one `${variable|filter}` in a JSON template.

import { attempt, Fault } from "../../fault.ts";
import { numberIn } from "../../template/filters.ts";
import {
  isRouteVar,
  pathOf,
  readsValue,
  type Variable,
  valuePathOf,
} from "../../template/parse.ts";
import { asJson, asText } from "../../template/scope.ts";
import type { Document } from "../document.ts";
import { asValue, numberOf, parse } from "../exact-json.ts";
import type { Endpoint, Payload, Status } from "../payload.ts";
import { anyOf, oneOfValues } from "../schema/dialect.ts";
import { DIGITS, INTEGER, lacking, NUMBER, TEXT, Type, typesOf } from "../schema/shape.ts";
import {
  ABSENT,
  always,
  apartFromNull,
  enumOf,
  schemaOf,
  type Values,
  valuesAt,
} from "../schema/values.ts";
import { exampleScope } from "./examples.ts";

type Filter = Variable["filters"][number];

const DATE_TIME = { ...TEXT, format: "date-time" };
const INT64 = { ...INTEGER, format: "int64" };
const ABOUT_VALUES = ["description", "example", "examples", "default"];

function unfilteredValues(variable: Variable, payload: Payload): Values {
  const { name, type, covers, mayBe } = variable;

  if (readsValue(variable)) return valuesAt(payload.doc, payload.schema, valuePathOf(variable));
  if (covers === "body") return payload.showsBody ? always(TEXT) : ABSENT;
  if (covers === "member") {
    const hasMembers = payload.showsBody && payload.kind === "json";
    return hasMembers ? valuesAt(payload.doc, payload.schema, pathOf(variable)) : ABSENT;
  }
  // Nothing checks a request against the document, so the caller can put any JSON there.
  if (type === "json") return { schemas: [{}], optional: true };
  if (type === "code" && (name === "code" || payload.hasOriginCode)) return always(NUMBER, TEXT);
  if (variable.toMilliseconds) return always(type === "text" ? DATE_TIME : INT64);
  if (type === "integer" || type === "code") return always(INTEGER);
  const isNeeded = name === "keyId" && payload.namesKey;
  return { schemas: [TEXT], optional: !isNeeded && (mayBe === "absent" || isRouteVar(variable)) };
}

/** What the real filter makes of each value of a schema that lists its values. */
function resultsOf(
  filter: Filter,
  schema: unknown,
  { doc, endpoint }: Payload,
): unknown[] | undefined {
  const values = filter.other || filter.digest ? undefined : enumOf(doc, schema);
  if (!values) return undefined;
  doc.spendOnValue(values);
  const scope = exampleScope(endpoint, { status: 200 });
  return attempt(
    () => values.map((each) => parse(asJson(filter.apply(asValue(each), scope)))),
    Fault,
  );
}

const isInteger = (type: unknown): boolean => [type].flat().every((name) => name === "integer");

/** Whether all the values are numbers or spell one, and if so, whether they are whole. */
function numbersIn(doc: Document, schemas: unknown[]): "integer" | "number" | undefined {
  const types = schemas.flatMap((schema) => {
    const texts = enumOf(doc, schema)?.map((each) => asText(asValue(each)));
    if (texts)
      return texts.map((text) => numberIn(text) && (/[.e]/i.test(text) ? "number" : "integer"));
    const { type, pattern } = doc.resolve(schema);
    if (isInteger(type) || pattern === DIGITS.pattern) return "integer";
    return typesOf(doc, schema) === Type.number ? "number" : undefined;
  });
  return types.includes(undefined) ? undefined : types.includes("number") ? "number" : "integer";
}

function isTime(doc: Document, schema: unknown): boolean {
  const { type, format, minimum } = doc.resolve(schema);
  const isCount = isInteger(type) && (schema === INT64 || numberOf(minimum) >= 0);
  return isCount || format === "date-time" || format === "date";
}

/** The type that a filter gives. It is optional if the filter may be unable to read a value. */
function resultType(filter: Filter, schemas: unknown[], payload: Payload): Values {
  const { doc } = payload;
  const { kind, name, argument, other } = filter;
  const of = (schema: unknown, canRead: unknown): Values => ({
    schemas: [schema],
    optional: !canRead,
  });
  const areTimes = schemas.every((schema) => isTime(doc, schema));
  if (kind === "boolean") return of({ type: "boolean" }, false);
  if (kind === "time") return of(TEXT, areTimes);
  if (name === "from") return of(DATE_TIME, false);
  if (name === "epoch" || name === "epochMs") return of(INT64, areTimes);
  if (kind !== "number") return always(TEXT);

  const numbers = numbersIn(doc, schemas);
  if (name === "number") return of(NUMBER, numbers);
  const given = other
    ? apartFromNull(doc, filteredValues(other, payload))
    : always({ const: argument });
  const operand = numbersIn(doc, given.schemas);
  if (name === "fixed") return of(Number(argument) === 0 ? INTEGER : NUMBER, numbers && !other);
  return of(
    numbers === "integer" && operand === "integer" ? INTEGER : NUMBER,
    numbers && operand && !given.optional,
  );
}

const valuesIn = (doc: Document, values: unknown[]): Values =>
  values.length === 0 ? always() : apartFromNull(doc, always(oneOfValues(doc, values)));

/** What a filter makes of these values. In both, only `optional` stands for null. */
function afterFilter(
  variable: Variable,
  filter: Filter,
  { schemas, optional }: Values,
  payload: Payload,
): Values {
  const { doc, endpoint } = payload;
  if (filter.kind === "fallback") {
    // An empty text falls back too.
    if (!optional && !schemas.some((schema) => typesOf(doc, schema) & Type.string))
      return always(...schemas);
    // Only a later filter has a use for the very text.
    const text = filter === variable.filters.at(-1) ? TEXT : { ...TEXT, enum: [filter.argument] };
    const instead = filter.other
      ? apartFromNull(doc, filteredValues(filter.other, payload))
      : always(text);
    return { schemas: [...schemas, ...instead.schemas], optional: instead.optional };
  }

  const results = schemas.map((schema) => resultsOf(filter, schema, payload));
  const known = results.flatMap((each) => each ?? []);
  const unlisted = schemas.filter((_, at) => !results[at]);
  const table = filter.table === undefined ? undefined : endpoint.route.tables.get(filter.table);
  if (table) {
    const entries = [...table.values()].map((entry) => parse(asJson(entry)));
    const listed = valuesIn(doc, [...entries, ...known]);
    const fillsNull = variable.of !== "request" && (table.has("null") || table.has("*"));
    // What the origin says of its values may be about those that the table replaces.
    const passing = unlisted.map((schema) => lacking(doc, schema, ABOUT_VALUES));
    return {
      schemas: [...listed.schemas, ...(table.has("*") ? [] : passing)],
      optional: listed.optional || (optional && !fillsNull),
    };
  }
  const result = unlisted.length > 0 ? resultType(filter, schemas, payload) : valuesIn(doc, known);
  return { ...result, optional: optional || result.optional };
}

function filteredValues(variable: Variable, payload: Payload): Values {
  const start = unfilteredValues(variable, payload);
  if (variable.filters.length === 0) return start;
  return variable.filters.reduce(
    (values, filter) => afterFilter(variable, filter, values, payload),
    apartFromNull(payload.doc, start),
  );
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
  // A table may leave 400 as it is, and yet have an entry for 404.
  const hasTable = variable.filters.some(({ table }) => table);
  const sample = hasTable ? undefined : valueFor(endpoint, variable, { status: 400 });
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

export function variableSchema(variable: Variable, payload: Payload): unknown {
  const { name, others } = variable;
  if (isRouteVar(variable) && others.length === 0)
    return oneOfValues(payload.doc, [valueFor(payload.endpoint, variable, payload.statuses[0])]);
  if (name === "code" && !payload.hasOriginCode && others.length === 0)
    return codeSchema(variable, payload);
  return schemaOf(payload.doc, filteredValues(variable, payload));
}
