import type { RuleState } from "../json/rules/fields.ts";
import { anyOf, withoutNull } from "./dialect.ts";
import {
  entriesOf,
  isEqual,
  isNode,
  listOf,
  mapValues,
  type Node,
  nodeOf,
  nonEmpty,
  ownMember,
} from "./json.ts";
import type { SchemaFilter } from "./schema-filter.ts";
import { CONTAINER, membersOf, NULL, typesOf } from "./shape.ts";

/** The keywords for an object's members, as the rules leave them. */
export function filteredMembers(rules: SchemaFilter, schema: Node, state: RuleState): Node {
  const { doc } = rules;
  const { style, dropNulls } = state.global;
  const { properties, patternProperties, additionalProperties: additional } = schema;
  const member = (part: unknown, at: RuleState): unknown => {
    if (part === false) return part;
    if (rules.stays(part, at, true) === "never") return undefined;
    const result = rules.at(part, at);
    return dropNulls && typesOf(doc, result) & NULL ? withoutNull(result) : result;
  };

  // A rule may name a member that the schema knows only as one of a map's.
  const other = state.member();
  const named = rules.namedMembers(state);
  const undeclared = named.special.filter(({ name }) => ownMember(properties, name) === undefined);
  const renames = style !== undefined || other.rename !== undefined || undeclared.length > 0;
  const patterns = renames ? Object.values(nodeOf(patternProperties)) : [];
  const unnamed =
    patterns.length > 0
      ? anyOf(doc, additional === false ? patterns : [...patterns, additional ?? {}])
      : additional;
  const declared = [
    ...entriesOf(properties),
    ...(isNode(unnamed) ? undeclared.map(({ name }) => [name, unnamed] as const) : []),
  ];

  const byName = new Map<string, unknown[]>();
  for (const [name, part] of declared) {
    const at = state.member(name);
    const [sent, result] = [at.sentName(name), member(part, at)];
    if (result !== undefined) byName.set(sent, [...(byName.get(sent) ?? []), result]);
  }
  const known = schema.required && schema.allOf ? membersOf(doc, schema).properties : properties;
  const required = listOf(schema.required).flatMap((name) => {
    if (typeof name !== "string") return [];
    const at = state.member(name);
    return rules.stays(ownMember(known, name), at, true) === "always" ? [at.sentName(name)] : [];
  });
  const states = [other, ...named.states];
  const shrinks = renames || states.some((at) => rules.stays({}, at, true) !== "always");
  // Under `ignoreCase`, any of a map's members may be another spelling of a name in a path.
  const inAnyCase = named.special.filter((each) => each.ignoreCase).map((each) => each.name);
  const rest = (part: unknown): unknown => {
    if (!isNode(part)) return part;
    const results = [other, ...inAnyCase.map((name) => state.member(name))]
      .map((at) => member(part, at))
      .filter((result) => result !== undefined);
    return results.length > 0 ? anyOf(doc, results) : undefined;
  };
  return {
    properties:
      properties || byName.size > 0
        ? Object.fromEntries([...byName].map(([name, parts]) => [name, anyOf(doc, parts)]))
        : properties,
    required: isEqual(required, schema.required) ? required : nonEmpty([...new Set(required)]),
    additionalProperties: rest(unnamed),
    unevaluatedProperties: undeclared.length > 0 ? undefined : rest(schema.unevaluatedProperties),
    patternProperties:
      patternProperties && !renames ? mapValues(patternProperties, rest) : undefined,
    propertyNames: renames ? undefined : schema.propertyNames,
    minProperties: shrinks ? undefined : schema.minProperties,
  };
}

/** The keywords for an array's items, as the rules leave them. */
export function filteredItems(rules: SchemaFilter, schema: Node, state: RuleState): Node {
  const { doc } = rules;
  const { items = {}, prefixItems, contains } = schema;
  const tuple = listOf(prefixItems).map((part, index) => ({ part, at: state.item(index) }));
  const later = [
    state.item(),
    ...state
      .namedIndexes()
      .filter((index) => index >= tuple.length)
      .map((index) => state.item(index)),
  ];
  const rest = items === false ? [] : later.map((at) => ({ part: items, at }));
  const all = [...tuple, ...rest];
  const shrinks = all.some(({ part, at }) => rules.stays(part, at) !== "always");
  const filtered = (list: typeof all): unknown[] =>
    list
      .filter(({ part, at }) => rules.stays(part, at) !== "never")
      .map(({ part, at }) => rules.at(part, at));

  // Once an item can go, the others no longer have their positions.
  const left = filtered(shrinks ? all : rest);
  const differs = shrinks || all.some(({ part, at }) => at.mask || typesOf(doc, part) & CONTAINER);
  const lost =
    differs ||
    (contains !== undefined &&
      later.filter((at) => rules.at(contains, at) !== contains).length > 0);
  return {
    ...(left.length > 0 &&
      (schema.items !== undefined || tuple.length > 0) && { items: anyOf(doc, left) }),
    ...(left.length === 0 && shrinks && { items: {}, maxItems: 0 }),
    ...(shrinks
      ? { minItems: undefined, prefixItems: undefined }
      : tuple.length > 0 && { prefixItems: filtered(tuple) }),
    ...(differs && schema.uniqueItems === true && { uniqueItems: undefined }),
    ...(lost && {
      contains: undefined,
      minContains: undefined,
      maxContains: undefined,
      unevaluatedItems: undefined,
    }),
  };
}
