import type { RuleState } from "../json/rules/fields.ts";
import { isEqual, isNode, listOf, mapValues, type Node, nodeOf } from "./json.ts";
import type { SchemaFilter } from "./schema-filter.ts";

const CONDITIONS = ["not", "if", "then", "else"];

/** The keywords that combine or refer to other schemas, as the rules leave them. */
export function filteredComposition(rules: SchemaFilter, schema: Node, state: RuleState): Node {
  const at = (part: unknown): unknown => rules.at(part, state);
  const result: Node = {};
  if (schema.$ref) result.$ref = rules.variantOf(schema.$ref as string, state);
  for (const keyword of ["allOf", "anyOf", "oneOf"]) {
    if (Array.isArray(schema[keyword])) result[keyword] = schema[keyword].map(at);
  }
  if (schema.discriminator) Object.assign(result, filteredDiscriminator(rules, schema, state));
  // Branches that lost what told them apart can match the same value.
  if (result.oneOf && !result.discriminator && !isEqual(result.oneOf, schema.oneOf)) {
    const choice = { anyOf: result.oneOf };
    Object.assign(result, result.anyOf ? { allOf: [...listOf(result.allOf), choice] } : choice, {
      oneOf: undefined,
    });
  }

  // A condition on what has changed cannot be restated, so it goes.
  const dependent = [
    ...Object.entries({
      ...nodeOf(schema.dependentRequired),
      ...nodeOf(schema.dependentSchemas),
    }),
  ];
  const conditions = [
    ...CONDITIONS.map((keyword) => schema[keyword]),
    ...dependent.flatMap(([name, needs]) => [
      { required: [name] },
      Array.isArray(needs) ? { required: needs } : needs,
    ]),
  ];
  if (conditions.filter((condition) => at(condition) !== condition).length > 0) {
    for (const keyword of [
      ...CONDITIONS,
      "dependentRequired",
      "dependentSchemas",
      "unevaluatedProperties",
    ])
      result[keyword] = undefined;
  }
  return result;
}

function filteredDiscriminator(rules: SchemaFilter, schema: Node, state: RuleState): Node {
  const { discriminator } = schema;
  const name = isNode(discriminator) ? discriminator.propertyName : discriminator;
  const member = typeof name === "string" && state.member(name);
  if (!member || member.dropped || member.mask || member.kept !== "whole")
    return { discriminator: undefined };
  const propertyName = member.sentName(name);
  const given = rules.doc.mappingOf(schema);
  const moved = mapValues(given, (ref) =>
    rules.doc.target(ref) ? rules.variantOf(ref as string, state) : ref,
  );
  // A copy may get another name, so its name no longer stands for its value.
  const mapping = isEqual(moved, given) ? undefined : moved;
  if (!isNode(discriminator))
    return {
      discriminator: propertyName,
      ...(mapping && { "x-discriminator-mapping": mapping }),
    };
  return { discriminator: { ...discriminator, propertyName, ...(mapping && { mapping }) } };
}
