// The schemas of values that `mask`, `publicUrls` and `bigIntegers` change.
import type { RuleState } from "../json/rules/fields.ts";
import type { Mask } from "../json/rules/mask.ts";
import { anyOf, orNull } from "./dialect.ts";
import type { Document } from "./document.ts";
import { filteredValues } from "./field-values.ts";
import { listOf, type Node, nodeOf, nonEmpty, stringify, textIn, without } from "./json.ts";
import type { SchemaFilter } from "./schema-filter.ts";
import { IDENTITY, NULL, typesOf } from "./shape.ts";

const TEXT_CONSTRAINTS = ["pattern", "minLength", "maxLength", "enum", "const"];

const withNote = (description: unknown, note: string): string =>
  textIn(description) ? `${description}\n\n${note}` : note;

function describeMask({ length, marker }: Mask): string {
  const stars = length === undefined ? "`*`" : `${length} \`*\``;
  const upTo = marker.length > 0 ? `, up to its last \`${String.fromCodePoint(...marker)}\`` : "";
  return `Masked with ${stars}${upTo}.`;
}

export function maskedSchema(
  rules: SchemaFilter,
  schema: unknown,
  state: RuleState,
  mask: Mask,
): unknown {
  const { doc } = rules;
  const { title, description, deprecated, example, examples } = doc.resolve(schema);
  const text = {
    type: "string",
    title,
    description: withNote(description, describeMask(mask)),
    deprecated,
    ...filteredValues(rules, { example, examples }, state),
  };
  return typesOf(doc, schema) & NULL ? orNull(doc, text) : text;
}

/** A rewritten URL has another host and length than the origin's schema may promise. */
export function withAnyUrl(schema: Node): Node {
  const note = "A URL of the origin is given as its public address.";
  const isText = [schema.type].flat().includes("string");
  const result = without(schema, TEXT_CONSTRAINTS);
  return isText ? { ...result, description: withNote(schema.description, note) } : result;
}

/** Whether the schema allows integers that `bigIntegers` would quote. */
export function mayBeBig({
  type,
  format,
  minimum,
  maximum,
  enum: values,
  const: only,
}: Node): boolean {
  const isSafe = (bound: unknown): boolean =>
    Math.abs(Number(stringify(bound ?? "none"))) <= Number.MAX_SAFE_INTEGER;
  const bounds = only === undefined ? (nonEmpty(listOf(values)) ?? [minimum, maximum]) : [only];
  return (
    [type].flat().some((name) => name === "integer" || name === "number") &&
    !/^u?int(8|16|32)$/.test(stringify(format).slice(1, -1)) &&
    !bounds.every((bound) => bound === null || isSafe(bound))
  );
}

export function numberOrDigits(doc: Document, schema: Node): Node {
  const quoted = {
    type: "string",
    pattern: "^-?[0-9]+$",
    description: "An integer beyond ±(2^53−1).",
  };
  return {
    description: schema.description,
    ...nodeOf(anyOf(doc, [without(schema, IDENTITY), quoted])),
  };
}
