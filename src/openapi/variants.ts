import type { Document } from "./document.ts";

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
