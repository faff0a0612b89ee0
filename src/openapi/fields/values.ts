// What field rules make of the values in a schema, such as its examples, and of the schemas of the
// scalars that `mask`, `publicUrls` and `bigIntegers` change.

import { distinctBy, isEqual, nonEmpty } from "../../collections.ts";
import type { RuleState } from "../../json/rules/fields.ts";
import { type Mask, Masker, placeholder } from "../../json/rules/mask.ts";
import type { Document } from "../document.ts";
import { exampleValue, numberOf, stringify, typeOfValue } from "../exact-json.ts";
import { entriesOf, listOf, type Node, nodeOf, textIn, without } from "../json.ts";
import { anyOf, orNull } from "../schema/dialect.ts";
import { DIGITS, IDENTITY, listedValues, Type, typesOf } from "../schema/shape.ts";
import { publicUrlOf } from "../servers.ts";

const masked = (text: string, mask: Mask): string =>
  JSON.parse(`"${new Masker(mask).next(JSON.stringify(text).slice(1, -1), true)}"`);

/**
 * What the rules leave of an example, a default or an enum's value: undefined if nothing. The
 * streaming filter cannot do this, as such a value starts in the middle of a body.
 */
export function filteredValue(doc: Document, value: unknown, state: RuleState): unknown {
  if (value === undefined || state.dropped) return undefined;
  const { kept, mask, global } = state;
  const type = typeOfValue(value);
  const isContainer = type === "array" || type === "object";
  if (kept !== "whole" && (!isContainer || (kept === "if-filled" && mask))) return undefined;
  if (value === null) return null;
  if (mask && (isContainer || type === "boolean")) return placeholder(mask);
  if (mask) return masked(type === "string" ? (value as string) : stringify(value), mask);
  const mayBeQuoted = type === "integer" && global.quoteBigIntegers;
  if (mayBeQuoted && !Number.isSafeInteger(numberOf(value))) return stringify(value);
  if (type === "string" && state.isUrl) return publicUrlOf(doc.site, value as string);
  if (!isContainer) return value;

  const left = Array.isArray(value)
    ? value
        .map((item, index) => filteredValue(doc, item, state.item(index)))
        .filter((item) => item !== undefined)
    : entriesOf(value).flatMap(([name, member]) => {
        const result = filteredValue(doc, member, state.member(name));
        const goes = result === undefined || (result === null && global.dropNulls);
        return goes ? [] : [[state.member(name).sentName(name), result]];
      });
  if (kept === "if-filled" && left.length === 0) return undefined;
  return type === "array" ? left : Object.fromEntries(left as [string, unknown][]);
}

/** The keywords that hold values, such as `example` and `enum`, with each value converted. */
export function convertedValues(
  doc: Document,
  schema: Node,
  convert: (value: unknown) => unknown,
): Node {
  const left = (value: unknown): unknown => {
    doc.spendOnValue(value);
    return value === undefined ? value : convert(value);
  };
  const isText = typesOf(doc, schema) === Type.string;
  const shown = (value: unknown): unknown => left(isText ? value : exampleValue(value));
  const all = (values: unknown, each: typeof left): unknown[] | undefined => {
    const results = listOf(values).map(each);
    if (isEqual(results, values)) return values as unknown[];
    const kept = results.filter((result) => result !== undefined);
    return nonEmpty(distinctBy(kept, stringify));
  };
  return {
    example: shown(schema.example),
    examples: all(schema.examples, shown),
    default: left(schema.default),
    const: left(schema.const),
    enum: all(schema.enum, left),
  };
}

const TEXT_CONSTRAINTS = ["pattern", "minLength", "maxLength", "enum", "const"];

const withNote = (description: unknown, note: string): string =>
  textIn(description) ? `${description}\n\n${note}` : note;

function describeMask({ length, marker }: Mask): string {
  const stars = length === undefined ? "`*`" : `${length} \`*\``;
  const upTo = marker.length > 0 ? `, up to its last \`${String.fromCodePoint(...marker)}\`` : "";
  return `Masked with ${stars}${upTo}.`;
}

export function maskedSchema(
  doc: Document,
  schema: unknown,
  state: RuleState,
  mask: Mask,
): unknown {
  const { title, description, deprecated, example, examples } = doc.resolve(schema);
  const text = {
    type: "string",
    title,
    description: withNote(description, describeMask(mask)),
    deprecated,
    ...convertedValues(doc, { example, examples }, (value) => filteredValue(doc, value, state)),
  };
  return typesOf(doc, schema) & Type.null ? orNull(doc, text) : text;
}

/** A rewritten URL has another host and length than the origin's schema may promise. */
export function withAnyUrl(schema: Node): Node {
  const note = "A URL of the origin is given as its public address.";
  const isText = [schema.type].flat().includes("string");
  const result = without(schema, TEXT_CONSTRAINTS);
  return isText ? { ...result, description: withNote(schema.description, note) } : result;
}

/**
 * Whether the schema allows integers that `bigIntegers` would quote. A number with a small maximum
 * and no minimum, such as a percentage, is not meant to be far below zero either.
 */
export function mayBeBig(schema: Node): boolean {
  const { type, format, minimum, exclusiveMinimum, maximum, exclusiveMaximum } = schema;
  // In OpenAPI 3.0, an exclusive bound is only a flag.
  const sizesOf = (...values: unknown[]): number[] =>
    values.map((value) => Math.abs(numberOf(value))).filter((size) => size >= 0);
  const isSafe = (size: number): boolean => size <= Number.MAX_SAFE_INTEGER;
  const listed = listedValues(schema);
  const lower = sizesOf(minimum, exclusiveMinimum);
  const isSmall = listed
    ? sizesOf(...listed).every(isSafe)
    : sizesOf(maximum, exclusiveMaximum).some(isSafe) && (lower.length === 0 || lower.some(isSafe));
  return (
    [type].flat().some((name) => name === "integer" || name === "number") &&
    !/^u?int(8|16|32)$/.test(textIn(format)) &&
    !isSmall
  );
}

/** The schema of a number that `bigIntegers` may quote. */
export function numberOrDigits(doc: Document, schema: Node): Node {
  const quoted = { ...DIGITS, description: "An integer beyond ±(2^53−1)." };
  return {
    description: schema.description,
    ...nodeOf(anyOf(doc, [without(schema, IDENTITY), quoted])),
  };
}
