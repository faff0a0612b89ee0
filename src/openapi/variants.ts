import type { RuleState } from "../json/fields.ts";
import type { Document } from "./document.ts";

const STEPS_A_VARIANT = 20;

/** A shared schema as the rules leave it at one state. */
interface Variant {
  ref: string;
  state: RuleState;
  /** The variants that refer to this one, and so change if it does. */
  users: Variant[];
  changed?: boolean;
  /** The reference to its copy. */
  copy?: string;
}

/**
 * Copies the shared schemas that one set of field rules changes, and only those. In a cycle, whether a schema changes
 * is known only once all of it was seen, so there are two passes: one finds the changes, the other makes the copies.
 */
export class Variants {
  readonly #doc: Document;
  readonly #filter: (schema: unknown, state: RuleState) => unknown;
  readonly #known = new Map<string, Variant>();
  #found: Variant[] = [];
  /** The variant that the first pass is looking at. */
  #user: Variant | undefined;

  /** `filter` returns the very schema that it got if it changes nothing. */
  constructor(doc: Document, filter: (schema: unknown, state: RuleState) => unknown) {
    this.#doc = doc;
    this.#filter = filter;
  }

  /** The reference to use in state of `ref`. */
  of(ref: string, state: RuleState): string {
    const key = `${state.id} ${ref}`;
    let variant = this.#known.get(key);
    if (!variant) {
      this.#doc.spend(STEPS_A_VARIANT);
      variant = { ref, state, users: [] };
      this.#known.set(key, variant);
      if (this.#found.push(variant) === 1) this.#settle();
    }
    if (this.#user) {
      variant.users.push(this.#user);
      this.#user.changed ||= variant.changed;
      return ref;
    }
    if (variant.changed) variant.copy ??= this.#doc.reserve(this.#doc.schemaLike(ref));
    return variant.copy ?? ref;
  }

  #settle(): void {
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
