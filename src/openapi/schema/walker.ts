// Rewrites a schema and all that it refers to, copying only the shared schemas that change.

import { isEqual, isRecord, memoize, nonEmpty } from "../../collections.ts";
import type { Document } from "../document.ts";
import { listOf, type Node, without } from "../json.ts";
import { IDENTITY } from "./shape.ts";

const STEPS_PER_VARIANT = 20;
export const BRANCHES = ["allOf", "anyOf", "oneOf"];

/** What a rewrite depends on beside the schema. Equal texts or ids give equal results. */
type Keyed = string | { readonly id: string };

/** A shared schema as a rewrite leaves it in one state. */
interface Variant<State> {
  ref: string;
  state: State;
  /** The variants that refer to this one, and so change if it does. */
  users: Variant<State>[];
  changed?: boolean;
  /** The reference to its copy. */
  copy?: string;
}

/**
 * One rewrite of one document's schemas. In a reference cycle, whether a schema changes is known
 * only once all of it was seen, so there are two passes: one finds the changes, the other makes the
 * copies.
 */
export abstract class SchemaWalker<State extends Keyed> {
  readonly doc: Document;
  readonly #known = new Map<string, Variant<State>>();
  #found: Variant<State>[] = [];
  /** The variant that the first pass is looking at. */
  #user: Variant<State> | undefined;

  constructor(doc: Document) {
    this.doc = doc;
  }

  /** Rewrites one schema. It calls `at` or `composition` for the schemas inside. */
  protected abstract rewrite(schema: Node, state: State): unknown;

  /** The rewritten schema. It is the very same object if nothing changes. */
  at(schema: unknown, state: State): unknown {
    if (!isRecord(schema)) return schema;
    this.doc.spendOnSchema(schema);
    // A reference into another file is not followed, so it becomes the schema that allows anything.
    if (schema.$ref && this.doc.target(schema.$ref) === undefined) return {};
    return this.rewrite(schema, state);
  }

  /** The schema's `$ref`, `allOf`, `anyOf` and `oneOf`, rewritten. */
  composition(schema: Node, state: State): Node {
    const result: Node = {};
    if (schema.$ref) result.$ref = this.variantOf(schema.$ref as string, state);
    for (const keyword of BRANCHES) {
      const parts = schema[keyword];
      if (Array.isArray(parts)) result[keyword] = parts.map((part) => this.at(part, state));
    }
    return result;
  }

  /** The reference that replaces `ref` in this state. */
  variantOf(ref: string, state: State): string {
    const key = `${typeof state === "string" ? state : state.id} ${ref}`;
    let variant = this.#known.get(key);
    if (!variant) {
      this.doc.spend(STEPS_PER_VARIANT);
      variant = { ref, state, users: [] };
      this.#known.set(key, variant);
      if (this.#found.push(variant) === 1) this.#makeCopies();
    }
    if (this.#user) {
      variant.users.push(this.#user);
      this.#user.changed ||= variant.changed;
      return ref;
    }
    if (variant.changed) variant.copy ??= this.doc.reserve(this.doc.schemaLike(ref));
    return variant.copy ?? ref;
  }

  #makeCopies(): void {
    const { doc } = this;
    for (const variant of this.#found) {
      this.#user = variant;
      const schema = doc.target(variant.ref);
      if (this.at(schema, variant.state) !== schema) variant.changed = true;
    }
    this.#user = undefined;
    const changed = new Set(this.#found.filter((variant) => variant.changed));
    for (const { users } of changed)
      for (const user of users) changed.add(Object.assign(user, { changed: true }));

    // The innermost go first, so that equal copies have equal references inside and can be shared.
    const found = this.#found.reverse();
    this.#found = [];
    for (const variant of found.filter((each) => each.changed)) {
      const schema = this.at(doc.target(variant.ref), variant.state);
      if (variant.copy) doc.added.set(variant.copy, schema);
      else variant.copy = doc.add(doc.schemaLike(variant.ref), schema);
    }
  }
}

/** What may no longer be true of a schema that has changed. */
const STALE = [
  ...IDENTITY,
  ..."example examples default discriminator x-discriminator-mapping".split(" "),
  ..."not if then else dependentRequired dependentSchemas".split(" "),
];

/**
 * Makes one walker for each document, so that its operations share their copies. `rewriteMembers`
 * rewrites only members and items; where it changes a schema, the `STALE` keywords are dropped.
 */
export function memberWalker<State extends Keyed>(
  rewriteMembers: (walker: SchemaWalker<State>, schema: Node, state: State) => Node,
): (doc: Document) => SchemaWalker<State> {
  class MemberWalker extends SchemaWalker<State> {
    protected rewrite(schema: Node, state: State): unknown {
      const composed = { ...schema, ...this.composition(schema, state) };
      for (const keyword of BRANCHES) composed[keyword] = nonEmpty(listOf(composed[keyword]));
      const result = rewriteMembers(this, composed, state);
      if (isEqual(result, schema)) return schema;
      // Branches that have changed may now match the same value.
      const choice = result.oneOf ? { anyOf: result.anyOf ?? result.oneOf } : {};
      return { ...without(result, [...STALE, "oneOf"]), ...choice };
    }
  }
  return memoize((doc) => new MemberWalker(doc));
}
