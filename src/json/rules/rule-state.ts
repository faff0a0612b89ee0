import { type Bytes, utf8 } from "../../bytes/bytes.ts";
import type { NameTable } from "../scan/name-table.ts";
import { type Case, recase } from "./case.ts";
import type { Mask } from "./mask.ts";
import { type Effects, keepListsOf, keyOf, type Resolved, resolve } from "./rule-effects.ts";
import type { PathNode } from "./rule-tree.ts";

/** The rules that have no path, and so apply at every depth. */
export interface GlobalRules {
  style: Case | undefined;
  /** Members whose value is null are left out. */
  dropNulls: boolean;
  /** Integers beyond ±(2⁵³−1) become strings. */
  quoteBigIntegers: boolean;
}

/** The states below one root, by their ids. `size` is roughly their memory in bytes. */
interface StateCache {
  global: GlobalRules;
  states: Map<string, RuleState>;
  size: number;
}

// Paths such as `$..a.*.*.*` have exponentially many states, and the body chooses which are
// visited. So a cache that reaches this size is emptied.
const MAX_CACHE_BYTES = 2 * 1024 * 1024;
const STATE_BYTES = 600;
const LINK_BYTES = 40;

/**
 * What the field rules do to a value, given the way to it from the root. It is a state of an
 * automaton that reads member names and item indexes, and is made when first visited.
 *
 * @example
 * const name = fields.root(true).member("items").item().member("name");
 * if (!name.dropped) console.log(name.sentName("name"), name.mask);
 */
export class RuleState implements Effects {
  /** Equal for two states if the rules treat their values, and all inside them, alike. */
  readonly id: string;
  readonly global: GlobalRules;
  readonly dropped: boolean;
  readonly kept: Effects["kept"];
  readonly mask: Mask | undefined;
  readonly rename: string | undefined;
  readonly keepsName: boolean;
  readonly isUrl: boolean;
  readonly isSelected: boolean;
  /** `rename` as a JSON string. */
  readonly renameBytes: Bytes | undefined;
  /** No path selects anything inside the value. */
  readonly pathsEnd: boolean;
  /** A path names the index of one of the value's items. */
  readonly hasIndexes: boolean;
  /** The kernel's `nameBit` of each member that a path names. */
  readonly nameBits: number;

  readonly #cache: StateCache;
  readonly #active: readonly PathNode[];
  /** Case-sensitive tables come first, so that the first match determines all the others. */
  readonly #tables: readonly NameTable<PathNode>[];
  /** The states of named members and items, by the first node that matches. */
  #children: Map<PathNode, RuleState> | undefined;
  /** The state of every other member and item. */
  #other: RuleState | undefined;

  /** The state of a whole body, given the roots of the rules' trees in the order of their sets. */
  static root(roots: readonly PathNode[], global: GlobalRules): RuleState {
    const cache = { global, states: new Map<string, RuleState>(), size: 0 };
    return RuleState.#cached(cache, resolve(roots, keepListsOf(roots)));
  }

  static #cached(cache: StateCache, resolved: Resolved): RuleState {
    if (cache.size > MAX_CACHE_BYTES) {
      for (const state of cache.states.values()) state.#children = state.#other = undefined;
      cache.states.clear();
      cache.size = 0;
    }
    cache.size += LINK_BYTES;
    const id = `${Object.values(cache.global)} ${keyOf(resolved)}`;
    let state = cache.states.get(id);
    if (!state) {
      state = new RuleState(cache, id, resolved);
      cache.states.set(id, state);
      cache.size += STATE_BYTES + 4 * id.length;
    }
    return state;
  }

  private constructor(cache: StateCache, id: string, { effects, active }: Resolved) {
    this.id = id;
    this.global = cache.global;
    this.dropped = effects.dropped;
    this.kept = effects.kept;
    this.mask = effects.mask;
    this.rename = effects.rename;
    this.keepsName = effects.keepsName;
    this.isUrl = effects.isUrl;
    this.isSelected = effects.isSelected;
    this.renameBytes = this.rename === undefined ? undefined : utf8(JSON.stringify(this.rename));
    this.pathsEnd = active.length === 0;
    this.hasIndexes = active.some((node) => node.items);
    this.#cache = cache;
    this.#active = active;
    this.#tables = active
      .flatMap((node) => node.members ?? [])
      .sort((a, b) => Number(a.ignoreCase) - Number(b.ignoreCase));
    this.nameBits = this.#tables.reduce((bits, table) => bits | table.nameBits, 0);
  }

  /** The name that the caller sees for this member, which the origin calls `name`. */
  sentName(name: string): string {
    const { style } = this.global;
    return this.rename ?? (style && !this.keepsName ? recase(name, style) : name);
  }

  /** The members that a path names here. All others share the state `member()`. */
  namedMembers(): { name: string; ignoreCase: boolean }[] {
    return this.#tables.flatMap((table) =>
      Array.from(table.values(), ({ name = "" }) => ({ name, ignoreCase: table.ignoreCase })),
    );
  }

  /** The items that a path names here. All others share the state `item()`. */
  namedIndexes(): number[] {
    return [...new Set(this.#active.flatMap((node) => [...(node.items?.keys() ?? [])]))];
  }

  /** The state of the member that the origin calls `name`, or of any that no path names. */
  member(name?: string): RuleState {
    if (name === undefined || this.#tables.length === 0) return this.#anyOther();
    const json = utf8(JSON.stringify(name));
    return this.memberAt(json, 0, json.length, true);
  }

  /** As `member`, for a JSON string between two offsets. See `NameTable.find`. */
  memberAt(bytes: Bytes, start: number, end: number, escaped: boolean): RuleState {
    for (const table of this.#tables) {
      const first = table.find(bytes, start, end, escaped);
      if (!first) continue;
      return this.#children?.get(first) ?? this.#addMember(first, bytes, start, end, escaped);
    }
    return this.#anyOther();
  }

  /** The state of the item at the origin's `index`, or of any that no path names. */
  item(index?: number): RuleState {
    if (index === undefined || !this.hasIndexes) return this.#anyOther();
    for (const { items } of this.#active) {
      const first = items?.get(index);
      if (first) return this.#children?.get(first) ?? this.#addItem(first, index);
    }
    return this.#anyOther();
  }

  // These two are methods of their own so that the lookups above allocate no closure.
  #addMember(first: PathNode, ...name: Parameters<RuleState["memberAt"]>): RuleState {
    return this.#addChild(first, (node) => node.members?.find(...name));
  }

  #addItem(first: PathNode, index: number): RuleState {
    return this.#addChild(first, (node) => node.items?.get(index));
  }

  #addChild(first: PathNode, match: (node: PathNode) => PathNode | undefined): RuleState {
    const state = this.#step(match);
    this.#children ??= new Map();
    this.#children.set(first, state);
    return state;
  }

  #anyOther(): RuleState {
    this.#other ??= this.#step();
    return this.#other;
  }

  #step(match?: (node: PathNode) => PathNode | undefined): RuleState {
    const reached = this.#active
      .flatMap((node) => [node.reach === "deep" ? node : undefined, node.wildcard, match?.(node)])
      .filter((node) => node !== undefined);
    return RuleState.#cached(this.#cache, resolve(reached, keepListsOf(this.#active)));
  }
}
