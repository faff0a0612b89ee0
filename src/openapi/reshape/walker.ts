// Follows the path of one `reshape` entry through schemas, and replaces those that it selects.

import { isRecord } from "../../collections.ts";
import type { RuleState } from "../../json/rules/fields.ts";
import { isSpreading, type JsonTemplate } from "../../template/json-template.ts";
import type { ReshapeEntry } from "../../template/reshape.ts";
import type { Document } from "../document.ts";
import { FieldSchemas } from "../fields/schemas.ts";
import { convertedValues } from "../fields/values.ts";
import { listOf, mapValues, type Node, nodeOf, without } from "../json.ts";
import { anyOf, nullSchema, orNull } from "../schema/dialect.ts";
import { IDENTITY, isNullable, membersOf, Type, typesOf } from "../schema/shape.ts";
import { always, apartFromNull } from "../schema/values.ts";
import { BRANCHES } from "../schema/walker.ts";
import { keepsValue } from "./undo.ts";

/** The keywords that are true of a place, whatever becomes of its value. */
const LABELS = ["title", "deprecated", "readOnly", "writeOnly"];
/** The keywords that say nothing of which values are valid. */
const ANNOTATIONS = [...LABELS, "summary", "description"];

/** Whether the result is still the selected value: itself, or an object with its other members. */
const keepsMeaning = (template: JsonTemplate): boolean =>
  template.type === "variable"
    ? template.variable.name === "value" && keepsValue(template.variable)
    : isSpreading(template);

const isContainer = (value: unknown): boolean => typeof value === "object" && value !== null;

/** The schema with its references and those of its branches written out. */
function inlined(doc: Document, schema: unknown, trail: unknown[] = []): Node {
  const { $ref } = nodeOf(schema);
  const node = $ref && trail.includes($ref) ? {} : doc.resolve(schema);
  doc.spendOnSchema(node);
  return mapValues(without(node, ["$ref", "discriminator", ...IDENTITY]), (value, keyword) =>
    BRANCHES.includes(keyword)
      ? listOf(value).map((part) => inlined(doc, part, [...trail, $ref]))
      : value,
  );
}

interface Direction {
  /**
   * Replaces a selected schema. `inside` rewrites what the path selects further in, which comes
   * first on the way forwards and last on the way back.
   */
  replace(schema: unknown, inside: (schema: unknown) => unknown): unknown;
  /** Converts an example that stands at this state. Without it, those that may change go. */
  convert?(value: unknown, state: RuleState): unknown;
}

export class ReshapedSchemas extends FieldSchemas {
  readonly #entry: ReshapeEntry;
  readonly #direction: Direction;
  /** The selected schemas that are being replaced. Under `..`, one may turn up inside itself. */
  readonly #open = new Set<string>();

  constructor(doc: Document, entry: ReshapeEntry, direction: Direction) {
    super(doc);
    this.#entry = entry;
    this.#direction = direction;
  }

  override at(given: unknown, state: RuleState): unknown {
    if (!state.isSelected) return super.at(given, state);
    const { doc } = this;
    const schema = nodeOf(given);
    const kept = keepsMeaning(this.#entry.template) ? ANNOTATIONS : LABELS;
    const notes = mapValues(schema, (value, name) => (kept.includes(name) ? value : undefined));
    const isReference = Object.keys(without(schema, ANNOTATIONS)).join() === "$ref";
    if (isReference && isRecord(doc.target(schema.$ref)))
      return { ...notes, $ref: this.variantOf(schema.$ref as string, state) };

    const key = state.pathsEnd ? undefined : state.id + doc.keyOf(schema);
    if (key && this.#open.has(key)) return {};
    if (key) this.#open.add(key);
    const result = nodeOf(this.#replaced(schema, state));
    if (key) this.#open.delete(key);
    if (result.$ref) return result;
    const convert = (value: unknown): unknown => this.#direction.convert?.(value, state);
    const { example = result.example, examples = result.examples } = convertedValues(
      doc,
      schema,
      convert,
    );
    return { ...notes, ...result, example, examples };
  }

  #replaced(schema: Node, state: RuleState): unknown {
    const { doc } = this;
    const inside = (part: unknown): unknown =>
      state.pathsEnd ? part : this.rewrite(inlined(doc, part), state);
    const replace = (part: unknown): unknown => this.#direction.replace(part, inside);
    if (this.#entry.template.type !== "object")
      return replace(without(schema, ["example", "examples", "default"]));

    // An object template leaves null as it is. Each branch of a choice keeps its own members.
    const { schemas } = apartFromNull(doc, always(schema));
    if (schemas.length === 0) return nullSchema(doc);
    const isChoice = schemas[0] !== schema;
    const result = anyOf(
      doc,
      schemas.map((each) => (isChoice && nodeOf(each).$ref ? this.at(each, state) : replace(each))),
    );
    const types = typesOf(doc, schema);
    const isUnknown =
      types === Type.any && Object.keys(membersOf(doc, schema).properties).length === 0;
    return isNullable(types) || isUnknown ? orNull(doc, result) : result;
  }

  /** The parts of a selected schema describe one value, which must be replaced only once. */
  override composition(schema: Node, state: RuleState): Node {
    if (!state.isSelected) return super.composition(schema, state);
    return mapValues(schema, (parts, keyword) =>
      BRANCHES.includes(keyword)
        ? listOf(parts).map((part) => this.rewrite(nodeOf(part), state))
        : undefined,
    );
  }

  protected override values(schema: Node, state: RuleState): Node {
    const { convert } = this.#direction;
    if (convert && !state.isSelected)
      return convertedValues(this.doc, schema, (value) => convert(value, state));
    // Nothing is selected inside a scalar, so those stay.
    const stale = [
      ...["example", "default", "const"].filter((keyword) => isContainer(schema[keyword])),
      ...["examples", "enum"].filter((keyword) => listOf(schema[keyword]).some(isContainer)),
    ];
    return Object.fromEntries(stale.map((keyword) => [keyword, undefined]));
  }
}
