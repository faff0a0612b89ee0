// Turns the origin's schemas into those of what a route's `fields` leave.

import { cached, distinctBy, isEqual, isRecord, nonEmpty, ownMember } from "../../collections.ts";
import type { RuleState } from "../../json/rules/fields.ts";
import { entriesOf, listOf, mapValues, type Node, nodeOf, without } from "../json.ts";
import { anyOf, nullSchema, orNull, withoutNull } from "../schema/dialect.ts";
import { IDENTITY, membersOf, Type, typesOf } from "../schema/shape.ts";
import { SchemaWalker } from "../schema/walker.ts";
import {
  convertedValues,
  filteredValue,
  maskedSchema,
  mayBeBig,
  numberOrDigits,
  withAnyUrl,
} from "./values.ts";

/** The members that the rules' paths name at one state. */
interface NamedMembers {
  /** Those that stay, and that the rules treat otherwise than the members with no rule. */
  special: { name: string; ignoreCase: boolean }[];
  /** The distinct states of them all. */
  states: RuleState[];
}

/** The walker for one route's rules. A `reshape` extends it, to follow its paths in the same way. */
export class FieldSchemas extends SchemaWalker<RuleState> {
  readonly #named = new Map<string, NamedMembers>();

  /** Worked out once for each state, as there may be thousands of rules and of schemas. */
  namedMembers(state: RuleState): NamedMembers {
    return cached(this.#named, state.id, () => {
      const all = state.namedMembers().map((each) => ({ ...each, at: state.member(each.name) }));
      return {
        special: all.filter(({ at }) => !at.dropped && at.id !== state.member().id),
        states: distinctBy(all, ({ at }) => at.id).map(({ at }) => at),
      };
    });
  }

  /** Whether a value of this schema is still there after the rules. */
  stays(schema: unknown, state: RuleState, isMember = false): "always" | "maybe" | "never" {
    const { dropped, kept, mask, global } = state;
    const types = typesOf(this.doc, schema);
    const nulls = isMember && global.dropNulls ? Type.null : 0;
    const left = types & (kept === "whole" ? Type.any : Type.container) & ~nulls;
    if (dropped || (types && !left) || (kept === "if-filled" && mask)) return "never";
    return left === types && kept !== "if-filled" ? "always" : "maybe";
  }

  /** The schema of a whole body. One that the rules remove becomes null. */
  body(schema: unknown, root: RuleState): unknown {
    const stays = this.stays(schema, root);
    if (stays === "never") return nullSchema(this.doc);
    const result = this.at(schema, root);
    if (stays === "always" || typesOf(this.doc, result) & Type.null) return result;
    return orNull(this.doc, result);
  }

  override at(schema: unknown, state: RuleState): unknown {
    if (state.mask) return maskedSchema(this.doc, schema, state, state.mask);
    const { style, dropNulls, quoteBigIntegers } = state.global;
    const idle = state.pathsEnd && !(style || dropNulls || quoteBigIntegers || state.isUrl);
    return idle || !nonEmpty(nodeOf(schema)) ? schema : super.at(schema, state);
  }

  /** The keywords that hold values, such as `example` and `enum`, as the rules leave them. */
  protected values(schema: Node, state: RuleState): Node {
    return convertedValues(this.doc, schema, (value) => filteredValue(this.doc, value, state));
  }

  protected rewrite(schema: Node, state: RuleState): unknown {
    const { doc } = this;
    // A `$dynamicRef` is not followed, so it becomes the schema that allows anything.
    if (schema.$dynamicRef) return {};
    const types = typesOf(doc, schema);
    const base = state.isUrl && types & Type.string ? withAnyUrl(schema) : schema;
    const result: Node = {
      ...base,
      ...this.values(base, state),
      ...(types & Type.object ? filteredMembers(this, schema, state) : {}),
      ...(types & Type.array ? filteredItems(this, schema, state) : {}),
      ...filteredComposition(this, schema, state),
    };
    if (state.global.quoteBigIntegers && mayBeBig(schema)) return numberOrDigits(doc, schema);
    return isEqual(result, schema) ? schema : without(result, IDENTITY);
  }
}

/** The keywords for an object's members, as the rules leave them. */
function filteredMembers(rules: FieldSchemas, schema: Node, state: RuleState): Node {
  const { doc } = rules;
  const { style, dropNulls } = state.global;
  const { properties, patternProperties, additionalProperties: additional } = schema;
  const member = (part: unknown, at: RuleState): unknown => {
    if (part === false) return part;
    if (rules.stays(part, at, true) === "never") return undefined;
    const result = rules.at(part, at);
    return dropNulls && typesOf(doc, result) & Type.null ? withoutNull(result) : result;
  };

  // A rule may name a member that the schema allows only by `additionalProperties` or a pattern.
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
    ...(isRecord(unnamed) ? undeclared.map(({ name }) => [name, unnamed] as const) : []),
  ];

  const byName = new Map<string, unknown[]>();
  for (const [name, part] of declared) {
    const at = state.member(name);
    const [sent, result] = [at.sentName(name), member(part, at)];
    if (result !== undefined) cached(byName, sent, (): unknown[] => []).push(result);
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
    if (!isRecord(part)) return part;
    const results = [other, ...inAnyCase.map((name) => state.member(name))]
      .map((at) => member(part, at))
      .filter((result) => result !== undefined);
    return results.length > 0 ? anyOf(doc, results) : undefined;
  };
  const merged = [...byName].map(([name, parts]) => [name, anyOf(doc, parts)]);
  return {
    properties: properties || byName.size > 0 ? Object.fromEntries(merged) : properties,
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
function filteredItems(rules: FieldSchemas, schema: Node, state: RuleState): Node {
  const { doc } = rules;
  const { items = {}, prefixItems, contains } = schema;
  const tuple = listOf(prefixItems).map((part, index) => ({ part, at: state.item(index) }));
  const indexes = state.namedIndexes().filter((index) => index >= tuple.length);
  const later = [state.item(), ...indexes.map((index) => state.item(index))];
  const rest = items === false ? [] : later.map((at) => ({ part: items, at }));
  const all = [...tuple, ...rest];
  const shrinks = all.some(({ part, at }) => rules.stays(part, at) !== "always");
  const filtered = (list: typeof all): unknown[] =>
    list
      .filter(({ part, at }) => rules.stays(part, at) !== "never")
      .map(({ part, at }) => rules.at(part, at));

  // Once an item can go, the others no longer have their positions.
  const left = filtered(shrinks ? all : rest);
  const differs =
    shrinks ||
    all.some(({ part, at }) => at.mask || at.isSelected || typesOf(doc, part) & Type.container);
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

const CONDITIONS = ["not", "if", "then", "else"];
/** The keywords that go when a condition does. */
const CONDITIONAL = [
  ...CONDITIONS,
  "dependentRequired",
  "dependentSchemas",
  "unevaluatedProperties",
];

/** The keywords that combine or refer to other schemas, as the rules leave them. */
function filteredComposition(rules: FieldSchemas, schema: Node, state: RuleState): Node {
  const result = rules.composition(schema, state);
  if (schema.discriminator) Object.assign(result, filteredDiscriminator(rules, schema, state));
  // `oneOf` becomes `anyOf`: with a member such as `kind` dropped, two branches may match a value.
  if (result.oneOf && !result.discriminator && !isEqual(result.oneOf, schema.oneOf)) {
    if (result.anyOf) result.allOf = [...listOf(result.allOf), { anyOf: result.oneOf }];
    else result.anyOf = result.oneOf;
    result.oneOf = undefined;
  }

  // A condition on what has changed cannot be restated, so it goes.
  const dependent = { ...nodeOf(schema.dependentRequired), ...nodeOf(schema.dependentSchemas) };
  const conditions = [
    ...CONDITIONS.map((keyword) => schema[keyword]),
    ...entriesOf(dependent).flatMap(([name, needs]) => [
      { required: [name] },
      Array.isArray(needs) ? { required: needs } : needs,
    ]),
  ];
  const changed = conditions.filter((condition) => rules.at(condition, state) !== condition);
  if (changed.length > 0) for (const keyword of CONDITIONAL) result[keyword] = undefined;
  return result;
}

function filteredDiscriminator(rules: FieldSchemas, schema: Node, state: RuleState): Node {
  const { discriminator } = schema;
  const name = isRecord(discriminator) ? discriminator.propertyName : discriminator;
  const member = typeof name === "string" && state.member(name);
  if (!member || member.dropped || member.mask || member.isSelected || member.kept !== "whole")
    return { discriminator: undefined };
  const propertyName = member.sentName(name);
  const given = rules.doc.mappingOf(schema);
  const moved = mapValues(given, (ref) =>
    rules.doc.target(ref) ? rules.variantOf(ref as string, state) : ref,
  );
  // A copy may be named `Cat_2`, so the value `Cat` then needs an explicit mapping.
  const mapping = isEqual(moved, given) ? undefined : moved;
  if (!isRecord(discriminator))
    return {
      discriminator: propertyName,
      ...(mapping && { "x-discriminator-mapping": mapping }),
    };
  return { discriminator: { ...discriminator, propertyName, ...(mapping && { mapping }) } };
}
