import type { Transformer } from "../bytes/transformer.ts";
import { type Case, recase } from "./case.ts";
import { Filter } from "./filter.ts";
import { filterLines } from "./lines.ts";
import { parsePath } from "./path.ts";
import { RESPELLERS } from "./respeller.ts";
import { type Action, type Rule, RuleState } from "./rule-state.ts";

export type { RuleState } from "./rule-state.ts";

export interface FieldRules {
  keep?: string[];
  drop?: string[];
  mask?: Record<string, { keepStart?: number; keepEnd?: number }>;
  rename?: Record<string, string>;
  case?: Case;
  dropNulls?: boolean;
  bigIntegers?: "string";
}

export interface Fields {
  /** Checks a body as `checkJson` does and emits what the rules leave of it, compact. `lines` means JSON Lines. */
  filter(body: { success: boolean; lines: boolean }): Transformer;
  /** The start of a walk through the rules, member by member and item by item. `keep` counts only in a success. */
  root(success: boolean): RuleState;
  /** The name that the caller sees for the member at `place`, which the origin calls `name`. */
  nameOf(place: RuleState, name: string): string;
  /** Members whose value is null are left out. */
  readonly dropNulls: boolean;
  /** Integers beyond ±(2⁵³−1) become strings. */
  readonly quoteBigIntegers: boolean;
}

function rulesOf(set: FieldRules, list: number): Rule[] {
  const rule = (path: string, action: Action): Rule => ({ steps: parsePath(path), action });
  return [
    ...(set.keep ?? []).map((path) => rule(path, { kind: "keep", list })),
    ...(set.drop ?? []).map((path) => rule(path, { kind: "drop" })),
    ...Object.entries(set.mask ?? {}).map(([path, { keepStart = 0, keepEnd = 0 }]) =>
      rule(path, { kind: "mask", mask: { keepStart, keepEnd, hideUpTo: keepStart + keepEnd } }),
    ),
    ...Object.entries(set.rename ?? {}).map(([path, name]) => rule(path, { kind: "rename", name })),
  ];
}

/**
 * Combines sets of rules, the defaults' first. All of them apply, and all name the origin's members: a later set can
 * hide more but never less, and its `rename` and `case` win. Throws for a path that `parsePath` refuses.
 */
export function compileFields(sets: readonly FieldRules[]): Fields {
  const rules = sets.flatMap(rulesOf);
  const keepLists = sets.flatMap((set, list) => (set.keep ? [list] : []));
  const style = sets.findLast((set) => set.case)?.case;
  const respeller = style && RESPELLERS[style];
  const dropNulls = sets.some((set) => set.dropNulls);
  const quoteBigIntegers = sets.some((set) => set.bigIntegers);
  const roots: (RuleState | undefined)[] = [];

  function root(success: boolean): RuleState {
    const place = roots[Number(success)] ?? RuleState.root(rules, success ? keepLists : []);
    roots[Number(success)] = place;
    return place;
  }

  return {
    root,
    dropNulls,
    quoteBigIntegers,
    nameOf: (place, name) => place.rename ?? (style ? recase(name, style) : name),
    filter({ success, lines }) {
      const options = { root: root(success), respeller, dropNulls, quoteBigIntegers };
      return lines ? filterLines(options) : new Filter(options);
    },
  };
}
