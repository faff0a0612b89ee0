import type { Fields, RuleState } from "../json/rules/fields.ts";
import type { UrlRewriter } from "../json/rules/scalars.ts";
import { nullSchema, orNull } from "./dialect.ts";
import type { Document } from "./document.ts";
import { filteredComposition } from "./field-composition.ts";
import { filteredItems, filteredMembers } from "./field-containers.ts";
import { maskedSchema, mayBeBig, numberOrDigits, withAnyUrl } from "./field-scalars.ts";
import { filteredValues } from "./field-values.ts";
import { isEqual, isNode, type Node, nonEmpty, without } from "./json.ts";
import type { NamedMembers, SchemaFilter } from "./schema-filter.ts";
import { ANY, ARRAY, CONTAINER, IDENTITY, NULL, OBJECT, STRING, typesOf } from "./shape.ts";
import { Variants } from "./variants.ts";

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
