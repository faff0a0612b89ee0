import { type Bytes, utf8 } from "../bytes/bytes.ts";
import { kernel } from "../bytes/kernel.ts";
import type { Mask } from "./mask.ts";
import type { PathStep } from "./path.ts";

export type Action =
  | { kind: "drop" }
  | { kind: "keep"; list: number }
  | { kind: "mask"; mask: Mask }
  | { kind: "rename"; name: string };

export interface Rule {
  steps: readonly PathStep[];
  action: Action;
}

/** A rule of which `done` steps have matched. `direct` holds while none of those steps was a `..`. */
interface Progress {
  rule: number;
  done: number;
  direct: boolean;
}

/** What the places under one root share. */
interface Family {
  rules: readonly Rule[];
  known: Map<string, RuleState>;
}

// Paths such as `$..a.*.*.*` have exponentially many places, and the body chooses which are visited.
const MAX_KNOWN_PLACES = 2000;

/**
 * What the field rules do to a value, given the way to it from the root. Places are made when first visited.
 *
 * @example
 * const name = fields.root(true).member("items").item().member("name");
 * if (!name.dropped) console.log(fields.nameOf(name, "name"), name.mask);
 */
export class RuleState {
  /** Equal for two places under one root when the rules treat them, and everything below them, alike. */
  readonly id: string;
  /** The value is left out, by `drop` or because no `keep` path leads here. */
  readonly dropped: boolean;
  /**
   * What `keep` leaves of a value that is not dropped.
   * - `whole`: any value. Other rules still apply inside it.
   * - `container`: a path leads through here, so an object or array stays, even if emptied. Other values go.
   * - `if-filled`: a `..` searches here, so an object or array stays only if something in it does, and if unmasked.
   */
  readonly kept: "whole" | "container" | "if-filled";
  readonly mask: Mask | undefined;
  /** The member's name by `rename`. `Fields.nameOf` also applies `case`. */
  readonly rename: string | undefined;
  /** `rename` as a JSON string. */
  readonly renameBytes: Bytes | undefined;
  /** The members and items that a rule singles out here. All others share `member()` and `item()`. */
  readonly names: readonly string[];
  readonly indexes: readonly number[];
  /** No path reaches this value or anything in it. */
  readonly untouched: boolean;
  /** The kernel's `nameBit` of each of `names`. */
  readonly nameBits: number = 0;

  readonly #family: Family;
  readonly #progress: readonly Progress[];
  readonly #unmet: readonly number[];
  readonly #children = new Map<string | number, RuleState>();
  readonly #namesBySize: { name: string; bytes: Bytes }[][] = [];
  #other: RuleState | undefined;

  /** `keepLists` numbers the `keep` lists, each of which must match a value for it to stay. */
  static root(rules: readonly Rule[], keepLists: readonly number[]): RuleState {
    const progress = rules.map((_, rule) => ({ rule, done: 0, direct: true }));
    return RuleState.#of({ rules, known: new Map() }, progress, keepLists);
  }

  static #of(family: Family, reached: readonly Progress[], lists: readonly number[]): RuleState {
    const actionOf = ({ rule }: Progress): Action => (family.rules[rule] as Rule).action;
    const matched = reached
      .filter(({ rule, done }) => family.rules[rule]?.steps.length === done)
      .map(actionOf);
    const unmet = lists.filter(
      (list) => !matched.some((action) => action.kind === "keep" && action.list === list),
    );
    const progress = reached.filter((entry) => {
      const action = actionOf(entry);
      return action.kind !== "keep" || unmet.includes(action.list);
    });
    const id = `${unmet}|${progress.map(({ rule, done, direct }) => `${rule}${direct ? "." : "~"}${done}`)}`;
    const place = family.known.get(id) ?? new RuleState(family, id, progress, unmet);
    if (family.known.size < MAX_KNOWN_PLACES) family.known.set(id, place);
    return place;
  }

  private constructor(
    family: Family,
    id: string,
    progress: readonly Progress[],
    unmet: readonly number[],
  ) {
    this.#family = family;
    this.#progress = progress;
    this.#unmet = unmet;
    this.id = id;
    this.untouched = progress.length === 0 && unmet.length === 0;

    const selected = new Set<PathStep["select"]>();
    const searching = new Set<number>();
    const leading = new Set<number>();
    let dropped = false;
    for (const { rule, done, direct } of progress) {
      const { steps, action } = family.rules[rule] as Rule;
      const step = steps[done];
      if (step) selected.add(step.select);
      if (action.kind === "keep") (direct ? leading : searching).add(action.list);
      else if (step) continue;
      else if (action.kind === "drop") dropped = true;
      else if (action.kind === "rename") this.rename = action.name;
      else this.mask = stricter(action.mask, this.mask ?? action.mask);
    }
    this.dropped = dropped || unmet.some((list) => !leading.has(list) && !searching.has(list));
    this.kept =
      unmet.length === 0
        ? "whole"
        : unmet.every((list) => leading.has(list))
          ? "container"
          : "if-filled";
    this.renameBytes = this.rename === undefined ? undefined : utf8(JSON.stringify(this.rename));
    this.names = [...selected].filter((select) => typeof select === "string");
    this.indexes = [...selected].filter((select) => typeof select === "number");
    for (const name of this.names) {
      const bytes = utf8(name);
      this.nameBits |= kernel.nameBit(bytes.length + 2, bytes[0] ?? 0x22, bytes.at(-1) ?? 0x22);
      this.#namesBySize[bytes.length] = [
        ...(this.#namesBySize[bytes.length] ?? []),
        { name, bytes },
      ];
    }
  }

  /** The place of the member with the origin's name `name`; without one, of any member that is not in `names`. */
  member(name?: string): RuleState {
    return name !== undefined && this.names.includes(name) ? this.#child(name) : this.#anyOther();
  }

  /** The place of the item at the origin's index `index`; without one, of any item that is not in `indexes`. */
  item(index?: number): RuleState {
    return index !== undefined && this.indexes.length > 0 && this.indexes.includes(index)
      ? this.#child(index)
      : this.#anyOther();
  }

  /** As `member`, for a name without escapes that lies between two offsets. It makes no string. */
  memberAt(source: Bytes, start: number, end: number): RuleState {
    const size = end - start;
    const candidates = size < this.#namesBySize.length ? this.#namesBySize[size] : undefined;
    if (candidates === undefined) return this.#anyOther();
    for (const { name, bytes } of candidates) {
      let same = 0;
      while (same < size && bytes[same] === source[start + same]) same++;
      if (same === size) return this.#child(name);
    }
    return this.#anyOther();
  }

  #anyOther(): RuleState {
    if (this.#other) return this.#other;
    const place = this.#step(undefined);
    if (this.#family.known.has(place.id)) this.#other = place;
    return place;
  }

  #child(key: string | number): RuleState {
    let place = this.#children.get(key);
    if (place) return place;
    place = this.#step(key);
    if (this.#family.known.has(place.id)) this.#children.set(key, place);
    return place;
  }

  #step(key: string | number | undefined): RuleState {
    const reached: Progress[] = [];
    // Entries stay sorted by rule and then by step, so a repeat can only be of the last one.
    const add = (rule: number, done: number, direct: boolean): void => {
      const last = reached.at(-1);
      if (last?.rule !== rule || last.done !== done) reached.push({ rule, done, direct });
    };
    for (const { rule, done, direct } of this.#progress) {
      const { steps, action } = this.#family.rules[rule] as Rule;
      const step = steps[done];
      if (!step) continue;
      // Only `keep` cares how a place was reached. Leaving the others alone makes fewer places.
      if (step.deep) add(rule, done, action.kind !== "keep");
      if (step.select === null || step.select === key)
        add(rule, done + 1, action.kind !== "keep" || (direct && !step.deep));
    }
    return RuleState.#of(this.#family, reached, this.#unmet);
  }
}

function stricter(one: Mask, other: Mask): Mask {
  return {
    keepStart: Math.min(one.keepStart, other.keepStart),
    keepEnd: Math.min(one.keepEnd, other.keepEnd),
    hideUpTo: Math.max(one.hideUpTo, other.hideUpTo),
  };
}
