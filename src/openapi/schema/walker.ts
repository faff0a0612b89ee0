import type { Document } from "../document.ts";
import type { Node } from "../json.ts";
import { isEqual, isNode, listOf, nonEmpty, without } from "../json.ts";
import { IDENTITY } from "./shape.ts";

const STEPS_PER_VARIANT = 20;

/** What a rewrite depends on beside the schema. Equal ids give equal results. */
export interface Keyed {
  readonly id: string;
}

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
 * Copies the shared schemas that one rewrite changes, and only those. In a cycle, whether a schema
 * changes is known only once all of it was seen, so there are two passes: one finds the changes,
 * the other makes the copies.
 */
export class Variants<State extends Keyed> {
  readonly #doc: Document;
  readonly #filter: (schema: unknown, state: State) => unknown;
  readonly #known = new Map<string, Variant<State>>();
  #found: Variant<State>[] = [];
  /** The variant that the first pass is looking at. */
  #user: Variant<State> | undefined;

  /** `filter` returns the very schema that it got if it changes nothing. */
  constructor(doc: Document, filter: (schema: unknown, state: State) => unknown) {
    this.#doc = doc;
    this.#filter = filter;
  }

  /** The reference that replaces `ref` in this state. */
  of(ref: string, state: State): string {
    const key = `${state.id} ${ref}`;
    let variant = this.#known.get(key);
    if (!variant) {
      this.#doc.spend(STEPS_PER_VARIANT);
      variant = { ref, state, users: [] };
      this.#known.set(key, variant);
      if (this.#found.push(variant) === 1) this.#makeCopies();
    }
    if (this.#user) {
      variant.users.push(this.#user);
      this.#user.changed ||= variant.changed;
      return ref;
    }
    if (variant.changed) variant.copy ??= this.#doc.reserve(this.#doc.schemaLike(ref));
    return variant.copy ?? ref;
  }

  #makeCopies(): void {
    const doc = this.#doc;
    for (const variant of this.#found) {
      this.#user = variant;
      const schema = doc.target(variant.ref);
      if (this.#filter(schema, variant.state) !== schema) variant.changed = true;
    }
    this.#user = undefined;
    const changed = new Set(this.#found.filter((variant) => variant.changed));
    for (const { users } of changed)
      for (const user of users) changed.add(Object.assign(user, { changed: true }));

    // The innermost go first, so that equal copies have equal references inside and can be shared.
    const found = this.#found.reverse();
    this.#found = [];
    for (const variant of found.filter((each) => each.changed)) {
      const schema = this.#filter(doc.target(variant.ref), variant.state);
      if (variant.copy) doc.added.set(variant.copy, schema);
      else variant.copy = doc.add(doc.schemaLike(variant.ref), schema);
    }
  }
}

export type SchemaMapper<State> = (schema: unknown, state: State) => unknown;

/** Rewrites one schema's own keywords. It calls `map` for the schemas of members and items. */
type Rewrite<State> = (schema: Node, state: State, map: SchemaMapper<State>) => Node;

/** What may no longer be true of a schema that has changed. */
const STALE = [
  ...IDENTITY,
  ..."example examples default discriminator x-discriminator-mapping".split(" "),
  ..."not if then else dependentRequired dependentSchemas".split(" "),
];

/**
 * Makes a function that applies `rewrite` throughout a schema, following references and branches.
 * It returns the very same schema where nothing changes, and copies shared schemas that do.
 */
export function schemaMapper<State extends Keyed>(
  doc: Document,
  rewrite: Rewrite<State>,
): SchemaMapper<State> {
  const variants = new Variants<State>(doc, map);

  function map(schema: unknown, state: State): unknown {
    if (!isNode(schema)) return schema;
    doc.spendOnSchema(schema);
    const { $ref, oneOf } = schema;
    if ($ref && doc.target($ref) === undefined) return {};
    const each = (list: unknown): unknown[] | undefined =>
      nonEmpty(listOf(list).map((part) => map(part, state)));
    const result = {
      ...schema,
      $ref: $ref && variants.of($ref as string, state),
      allOf: each(schema.allOf),
      anyOf: each(schema.anyOf),
      oneOf: each(oneOf),
    };
    const rewritten = rewrite(result, state, map);
    if (isEqual(rewritten, schema)) return schema;
    // Branches that have changed may now match the same value.
    const choice = rewritten.oneOf && { anyOf: rewritten.anyOf ?? rewritten.oneOf };
    return { ...without(rewritten, [...STALE, "oneOf"]), ...(choice ?? {}) };
  }
  return map;
}

/** Remembers what `make` gives for each document, so that operations share their copies. */
export function perDocument<T>(make: (doc: Document) => T): (doc: Document) => T {
  const made = new WeakMap<Document, T>();
  return (doc) => {
    if (!made.has(doc)) made.set(doc, make(doc));
    return made.get(doc) as T;
  };
}
