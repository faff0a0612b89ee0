import { isRecord } from "../collections.ts";
import type { Diagnostics, Path, Problem } from "./diagnostics.ts";
import { quoted, suggestion, suggestionInFamily } from "./diagnostics.ts";
import type { Keywords, Schema } from "./is.ts";

/** A hint takes some work, so it is made only for a problem that is shown. */
type Finding = Problem & { hint?: () => string };

const TYPE_WORDS = {
  string: "a string",
  number: "a number",
  integer: "a number",
  boolean: "true or false",
  array: "a list",
  object: "an object",
};

/** What a value must be, such as `a string, or a list`. */
function expectation({ anyOf, enum: values, type = "object" }: Keywords): string {
  if (anyOf) return anyOf.map(expectation).join(", or ");
  if (!values) return TYPE_WORDS[type];
  const listed = values.map((value) => JSON.stringify(value)).join(", ");
  return values.length > 1 ? `one of ${listed}` : listed;
}

/** A Map or a Headers has no members of its own, and would pass for an empty record. */
function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Whether a value is the kind of thing that a schema describes, if perhaps a faulty one. */
function isOfKind(schema: Keywords, value: unknown): boolean {
  const { anyOf, enum: values, type } = schema;
  if (anyOf) return anyOf.some((each) => isOfKind(each, value));
  if (values) return isAmong(values, value) || (values.length > 1 && typeof value === "string");
  if (type === "number" || type === "integer") return Number.isFinite(value);
  if (type === "array") return Array.isArray(value);
  if (type !== "object") return type === undefined || typeof value === type;
  return isRecord(value) && (schema.properties !== undefined || isPlain(value));
}

const isAmong = (values: readonly unknown[], value: unknown): boolean => values.includes(value);

/** Every lower limit on a length is 1. */
function lengthFault(length: number, min = 0, max = length): string | undefined {
  if (length < min) return "must not be empty.";
  return length > max ? `is past the limit of ${max}.` : undefined;
}

function textFault(schema: Keywords, text: string): string | undefined {
  const { pattern, minLength, maxLength } = schema;
  if (pattern && !pattern.test(text)) return schema.mismatch;
  // JSON Schema counts code points, of which a text never has more than its length.
  const length = maxLength && text.length > maxLength ? [...text].length : text.length;
  return lengthFault(length, minLength, maxLength);
}

function numberFault(schema: Keywords, number: number): string | undefined {
  const { type, minimum = number, maximum = number } = schema;
  if (type === "integer" && !Number.isInteger(number)) return "must be a whole number.";
  if (number < minimum) return `must be ${minimum} or more.`;
  return number > maximum ? `is past the limit of ${maximum}.` : undefined;
}

/** What is wrong with a value itself, leaving aside what is in it. */
function ownFault(schema: Keywords, value: unknown): string | undefined {
  if (typeof value === "string") return textFault(schema, value);
  if (typeof value === "number") return numberFault(schema, value);
  if (Array.isArray(value)) return lengthFault(value.length, schema.minItems, schema.maxItems);
  return undefined;
}

function checkMembers(schema: Keywords, object: object, path: Path, found: Finding[]): void {
  const { properties, propertyNames = {}, additionalProperties = {} } = schema;
  for (const name in properties) {
    const member = properties[name] as Keywords;
    const value: unknown = Reflect.get(object, name);
    if (value !== undefined || !member.optional) check(member, value, [...path, name], found);
  }
  for (const [name, value] of Object.entries(object)) {
    if (properties && Object.hasOwn(properties, name)) continue;
    const at = [...path, name];
    const message = properties ? `no member ${quoted(name)}.` : textFault(propertyNames, name);
    const hint = (): string =>
      suggestion(name, properties ? Object.keys(properties) : (propertyNames.examples ?? []));
    if (message) found.push({ path: at, message, inName: true, hint });
    else check(additionalProperties, value, at, found);
  }
}

/** The alternative that the author meant is the one of the right kind with the fewest faults. */
function checkAlternatives(anyOf: readonly Keywords[], value: unknown, path: Path): Finding[] {
  const attempts = anyOf
    .filter((schema) => isOfKind(schema, value))
    .map((schema) => check(schema, value, path, []));
  return attempts.reduce((best, attempt) => (attempt.length < best.length ? attempt : best));
}

/** Adds to `found` all that is wrong with a value, and returns it. */
function check(schema: Keywords, value: unknown, path: Path, found: Finding[]): Finding[] {
  const { anyOf, enum: values, items, type } = schema;
  if (!isOfKind(schema, value)) {
    const missing = type && value === undefined ? "is missing: it " : "";
    found.push({ path, message: `${missing}must be ${expectation(schema)}.` });
  } else if (anyOf) {
    for (const finding of checkAlternatives(anyOf, value, path)) found.push(finding);
  } else if (values && !isAmong(values, value)) {
    const hint = (): string => suggestionInFamily(`${value}`, values.map(String));
    found.push({ path, message: `cannot be ${quoted(`${value}`)}.`, hint });
  } else if (type === "object") {
    checkMembers(schema, value as object, path, found);
  } else {
    if (items) {
      for (const [index, item] of (value as unknown[]).entries())
        check(items, item, [...path, index], found);
    }
    const message = ownFault(schema, value);
    if (message) found.push({ path, message });
  }
  return found;
}

export const fits = <T>(schema: Schema<T>, value: unknown): value is T =>
  check(schema, value, [], []).length === 0;

/** Checks a value against its schema, and reports each fault at its own place. */
export function validate<T>(
  schema: Schema<T>,
  value: unknown,
  diagnostics: Diagnostics,
): value is T {
  const found = check(schema, value, [], []);
  for (const { path, message, inName, hint } of found)
    diagnostics
      .at(...path)
      .report(hint && !diagnostics.isFull ? `${message} ${hint()}` : message, { inName });
  return found.length === 0;
}
