import type { Fields, RuleState } from "../json/fields.ts";
import type { Mask } from "../json/mask.ts";
import { either, nullSchema, orNull } from "./dialect.ts";
import type { Document } from "./document.ts";
import { filteredItems, filteredMembers } from "./field-containers.ts";
import { filteredValue } from "./field-values.ts";
import {
  exampleValue,
  ifAny,
  isNode,
  listOf,
  mapValues,
  type Node,
  nodeOf,
  print,
  same,
  textIn,
  without,
} from "./json.ts";
import { ANY, ARRAY, CONTAINER, IDENTITY, NULL, OBJECT, STRING, typesOf } from "./shape.ts";
import { Variants } from "./variants.ts";

const CONDITIONS = ["not", "if", "then", "else"];
const OF_ONE_URL = [...IDENTITY, "pattern", "minLength", "maxLength", "enum", "const"];

function mayBeBig({ type, format, minimum, maximum, enum: values, const: only }: Node): boolean {
  const isSafe = (bound: unknown): boolean =>
    Math.abs(Number(print(bound ?? "none"))) <= Number.MAX_SAFE_INTEGER;
  const bounds = only === undefined ? (ifAny(listOf(values)) ?? [minimum, maximum]) : [only];
  return (
    [type].flat().some((name) => name === "integer" || name === "number") &&
    !/^u?int(8|16|32)$/.test(print(format).slice(1, -1)) &&
    !bounds.every((bound) => bound === null || isSafe(bound))
  );
}

function describeMask({ length, marker }: Mask): string {
  const stars = length === undefined ? "`*`" : `${length} \`*\``;
  const upTo = marker.length > 0 ? `, up to its last \`${String.fromCodePoint(...marker)}\`` : "";
  return `Masked with ${stars}${upTo}.`;
}

/** A rewritten URL has another host and length than the origin's schema may promise. */
function withAnyUrl(doc: Document, schema: Node): Node {
  const { description, ...rest } = without(doc.resolve(schema), OF_ONE_URL);
  const words = textIn(description) && `${description}\n\n`;
  return { ...rest, description: `${words}A URL of the origin is given as its public address.` };
}

/** The members that the rules' paths name at one state. */
interface NamedMembers {
  /** Those that stay, and that the rules treat otherwise than the members with no rule. */
  special: { name: string; ignoreCase: boolean }[];
  /** The distinct states of them all. */
  states: RuleState[];
}

/** Turns the origin's schemas into those of what one set of field rules leaves. */
export class FieldSchemas {
  readonly doc: Document;
  readonly fields: Fields;
  readonly #variants: Variants;
  readonly #named = new Map<string, NamedMembers>();

  constructor(doc: Document, fields: Fields) {
    this.doc = doc;
    this.fields = fields;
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

  /** Whether a value of this schema is still there after the rules. */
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

  /** The very same schema if the rules change nothing in it. */
  at(schema: unknown, state: RuleState): unknown {
    const { doc } = this;
    if (state.mask) return this.#masked(schema, state, state.mask);
    if (state.isUrl && isNode(schema) && typesOf(doc, schema) & STRING)
      return this.#filtered(withAnyUrl(doc, schema), state);
    return this.#filtered(schema, state);
  }

  #filtered(schema: unknown, state: RuleState): unknown {
    const { doc } = this;
    const { style, dropNulls, quoteBigIntegers } = state.global;
    const idle = state.pathsEnd && !(style || dropNulls || quoteBigIntegers);
    if (idle || !isNode(schema) || !ifAny(schema)) return schema;
    doc.spendOnSchema(schema);
    // What another file holds is not known, so nothing can be promised of it.
    if (schema.$dynamicRef || (schema.$ref && doc.target(schema.$ref) === undefined)) return {};

    const types = typesOf(doc, schema);
    const result: Node = {
      ...schema,
      ...this.#values(schema, state),
      ...(types & OBJECT ? filteredMembers(this, schema, state) : {}),
      ...(types & ARRAY ? filteredItems(this, schema, state) : {}),
      ...this.#composition(schema, state),
    };
    if (quoteBigIntegers && mayBeBig(schema)) {
      const quoted = {
        type: "string",
        pattern: "^-?[0-9]+$",
        description: "An integer beyond ±(2^53−1).",
      };
      return {
        description: schema.description,
        ...nodeOf(either(doc, [without(schema, IDENTITY), quoted])),
      };
    }
    return same(result, schema) ? schema : without(result, IDENTITY);
  }

  #masked(schema: unknown, state: RuleState, mask: Mask): unknown {
    const { title, description, deprecated, example, examples } = this.doc.resolve(schema);
    const words = textIn(description) && `${description}\n\n`;
    const values = this.#values({ example, examples }, state);
    const text = {
      type: "string",
      title,
      description: words + describeMask(mask),
      deprecated,
      ...values,
    };
    return typesOf(this.doc, schema) & NULL ? orNull(this.doc, text) : text;
  }

  #values(schema: Node, state: RuleState): Node {
    const left = (value: unknown): unknown => {
      this.doc.spendOnValue(value);
      return filteredValue(value, state);
    };
    const isText = typesOf(this.doc, schema) === STRING;
    const shown = (value: unknown): unknown => left(isText ? value : exampleValue(value));
    const all = (values: unknown, each: typeof left): unknown[] | undefined => {
      const results = listOf(values).map(each);
      if (same(results, values)) return values as unknown[];
      return ifAny([
        ...new Map(
          results.flatMap((one) => (one === undefined ? [] : [[print(one), one]])),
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

  #composition(schema: Node, state: RuleState): Node {
    const at = (part: unknown): unknown => this.at(part, state);
    const result: Node = {};
    if (schema.$ref) result.$ref = this.#variants.of(schema.$ref as string, state);
    for (const keyword of ["allOf", "anyOf", "oneOf"]) {
      if (Array.isArray(schema[keyword])) result[keyword] = schema[keyword].map(at);
    }
    if (schema.discriminator) Object.assign(result, this.#discriminator(schema, state));
    // Branches that lost what told them apart can match the same value.
    if (result.oneOf && !result.discriminator && !same(result.oneOf, schema.oneOf)) {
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

  #discriminator(schema: Node, state: RuleState): Node {
    const { discriminator } = schema;
    const name = isNode(discriminator) ? discriminator.propertyName : discriminator;
    const member = typeof name === "string" && state.member(name);
    if (!member || member.dropped || member.mask || member.kept !== "whole")
      return { discriminator: undefined };
    const propertyName = member.sentName(name);
    const given = this.doc.mappingOf(schema);
    const moved = mapValues(given, (ref) =>
      this.doc.target(ref) ? this.#variants.of(ref as string, state) : ref,
    );
    // A copy may get another name, so its name no longer stands for its value.
    const mapping = same(moved, given) ? undefined : moved;
    if (!isNode(discriminator))
      return {
        discriminator: propertyName,
        ...(mapping && { "x-discriminator-mapping": mapping }),
      };
    return { discriminator: { ...discriminator, propertyName, ...(mapping && { mapping }) } };
  }
}
