import type { Fields, RuleState } from "../../json/rules/fields.ts";
import type { UrlRewriter } from "../../json/rules/scalars.ts";
import type { Document } from "../document.ts";
import type { Node } from "../json.ts";
import {
  entriesOf,
  isEqual,
  isNode,
  listOf,
  mapValues,
  nodeOf,
  nonEmpty,
  ownMember,
  without,
} from "../json.ts";
import { anyOf, nullSchema, orNull, withoutNull } from "../schema/dialect.ts";
import {
  ANY,
  ARRAY,
  CONTAINER,
  IDENTITY,
  membersOf,
  NULL,
  OBJECT,
  STRING,
  typesOf,
} from "../schema/shape.ts";
import { Variants } from "../schema/walker.ts";
import type { NamedMembers, SchemaFilter } from "./values.ts";
import { filteredValues, maskedSchema, mayBeBig, numberOrDigits, withAnyUrl } from "./values.ts";

/** Turns the origin's schemas into those of what one set of field rules leaves. */
export class FieldSchemas implements SchemaFilter {
  readonly doc: Document;
  readonly fields: Fields;
  readonly publicUrl: UrlRewriter;
  readonly #variants: Variants<RuleState>;
  readonly #named = new Map<string, NamedMembers>();

  constructor(doc: Document, fields: Fields, publicUrl: UrlRewriter) {
    this.doc = doc;
    this.fields = fields;
    this.publicUrl = publicUrl;
    this.#variants = new Variants(doc, (schema, state) => this.at(schema, state));
  }

  /** Worked out once for each state, as there may be thousands of rules and of schemas. */
  namedMembers(state: RuleState): NamedMembers {
    let named = this.#named.get(state.id);
    if (!named) {
      const all = state.namedMembers().map((each) => ({ ...each, at: state.member(each.name) }));
      named = {
        special: all.filter(({ at }) => !at.dropped && at.id !== state.member().id),
        states: [...new Map(all.map(({ at }) => [at.id, at])).values()],
      };
      this.#named.set(state.id, named);
    }
    return named;
  }

  variantOf(ref: string, state: RuleState): string {
    return this.#variants.of(ref, state);
  }

  stays(
    schema: unknown,
    { dropped, kept, mask, global }: RuleState,
    isMember = false,
  ): "always" | "maybe" | "never" {
    const types = typesOf(this.doc, schema);
    const left =
      types & (kept === "whole" ? ANY : CONTAINER) & ~(isMember && global.dropNulls ? NULL : 0);
    if (dropped || (types && !left) || (kept === "if-filled" && mask)) return "never";
    return left === types && kept !== "if-filled" ? "always" : "maybe";
  }

  /** A whole body, which becomes null where a member would go. */
  body(schema: unknown, root: RuleState): unknown {
    const stays = this.stays(schema, root);
    if (stays === "never") return nullSchema(this.doc);
    const result = this.at(schema, root);
    return stays === "always" || typesOf(this.doc, result) & NULL
      ? result
      : orNull(this.doc, result);
  }

  at(schema: unknown, state: RuleState): unknown {
    const { doc } = this;
    if (state.mask) return maskedSchema(this, schema, state, state.mask);
    const { style, dropNulls, quoteBigIntegers } = state.global;
    const idle = state.pathsEnd && !(style || dropNulls || quoteBigIntegers || state.isUrl);
    if (idle || !isNode(schema) || !nonEmpty(schema)) return schema;
    doc.spendOnSchema(schema);
    // What another file holds is not known, so nothing can be promised of it.
    if (schema.$dynamicRef || (schema.$ref && doc.target(schema.$ref) === undefined)) return {};

    const types = typesOf(doc, schema);
    const base = state.isUrl && types & STRING ? withAnyUrl(schema) : schema;
    const result: Node = {
      ...base,
      ...filteredValues(this, base, state),
      ...(types & OBJECT ? filteredMembers(this, schema, state) : {}),
      ...(types & ARRAY ? filteredItems(this, schema, state) : {}),
      ...filteredComposition(this, schema, state),
    };
    if (quoteBigIntegers && mayBeBig(schema)) return numberOrDigits(doc, schema);
    return isEqual(result, schema) ? schema : without(result, IDENTITY);
  }
}

/** The keywords for an object's members, as the rules leave them. */
function filteredMembers(rules: SchemaFilter, schema: Node, state: RuleState): Node {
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
function filteredItems(rules: SchemaFilter, schema: Node, state: RuleState): Node {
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

const CONDITIONS = ["not", "if", "then", "else"];

/** The keywords that combine or refer to other schemas, as the rules leave them. */
function filteredComposition(rules: SchemaFilter, schema: Node, state: RuleState): Node {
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
