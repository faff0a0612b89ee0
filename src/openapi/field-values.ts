import type { RuleState } from "../json/rules/fields.ts";
import { type Mask, Masker, placeholder } from "../json/rules/mask.ts";
import {
  entriesOf,
  exampleValue,
  isEqual,
  listOf,
  type Node,
  nonEmpty,
  stringify,
  typeOfValue,
} from "./json.ts";
import type { SchemaFilter } from "./schema-filter.ts";
import { STRING, typesOf } from "./shape.ts";

const masked = (text: string, mask: Mask): string =>
  JSON.parse(`"${new Masker(mask).next(JSON.stringify(text).slice(1, -1), true)}"`);

/**
 * What the rules leave of an example, a default or an enum's value: undefined if nothing. The
 * streaming filter cannot do this, as such a value starts in the middle of a body.
 */
export function filteredValue(rules: SchemaFilter, value: unknown, state: RuleState): unknown {
  if (value === undefined || state.dropped) return undefined;
  const { kept, mask, global } = state;
  const type = typeOfValue(value);
  const isContainer = type === "array" || type === "object";
  if (kept !== "whole" && (!isContainer || (kept === "if-filled" && mask))) return undefined;
  if (value === null) return null;
  if (mask && (isContainer || type === "boolean")) return placeholder(mask);
  if (mask) return masked(type === "string" ? (value as string) : stringify(value), mask);
  if (
    type === "integer" &&
    global.quoteBigIntegers &&
    !Number.isSafeInteger(Number(stringify(value)))
  )
    return stringify(value);
  if (type === "string" && state.isUrl) return rules.publicUrl(value as string);
  if (!isContainer) return value;

  const left = Array.isArray(value)
    ? value
        .map((item, index) => filteredValue(rules, item, state.item(index)))
        .filter((item) => item !== undefined)
    : entriesOf(value).flatMap(([name, member]) => {
        const result = filteredValue(rules, member, state.member(name));
        const goes = result === undefined || (result === null && global.dropNulls);
        return goes ? [] : [[state.member(name).sentName(name), result]];
      });
  if (kept === "if-filled" && left.length === 0) return undefined;
  return type === "array" ? left : Object.fromEntries(left as [string, unknown][]);
}

/** The keywords that hold values, such as `example` and `enum`, as the rules leave them. */
export function filteredValues(rules: SchemaFilter, schema: Node, state: RuleState): Node {
  const left = (value: unknown): unknown => {
    rules.doc.spendOnValue(value);
    return filteredValue(rules, value, state);
  };
  const isText = typesOf(rules.doc, schema) === STRING;
  const shown = (value: unknown): unknown => left(isText ? value : exampleValue(value));
  const all = (values: unknown, each: typeof left): unknown[] | undefined => {
    const results = listOf(values).map(each);
    if (isEqual(results, values)) return values as unknown[];
    return nonEmpty([
      ...new Map(
        results.flatMap((one) => (one === undefined ? [] : [[stringify(one), one]])),
      ).values(),
    ]);
  };
  return {
    example: shown(schema.example),
    examples: all(schema.examples, shown),
    default: left(schema.default),
    const: left(schema.const),
    enum: all(schema.enum, left),
  };
}
