import { bothMasks, type Mask } from "./mask.ts";
import type { PathNode, RuleTree } from "./rule-tree.ts";

/** What the rules do to one value, from all the paths that reach it. */
export interface Effects {
  /** The value is left out, by `drop` or because no `keep` path leads here. */
  dropped: boolean;
  /**
   * What `keep` leaves of a value that is not dropped.
   * - `whole`: any value. Other rules still apply inside it.
   * - `container`: a path leads through here, so an object or array stays, even if emptied.
   * - `if-filled`: a `..` searches here, so an object or array stays only if something in it
   *   does, and if it is not masked.
   */
  kept: "whole" | "container" | "if-filled";
  mask: Mask | undefined;
  /** The member's name by `rename`. */
  rename: string | undefined;
  /** `caseExcept` selects the member. */
  keepsName: boolean;
  /** `publicUrls` selects the value. */
  isUrl: boolean;
  /** The path of a `reshape` entry selects the value. */
  isSelected: boolean;
}

export interface Resolved {
  effects: Effects;
  /** The nodes whose paths go on below the value, in the order of their sets. */
  active: PathNode[];
}

const DROPPED: Resolved = {
  effects: {
    dropped: true,
    kept: "whole",
    mask: undefined,
    rename: undefined,
    keepsName: false,
    isUrl: false,
    isSelected: false,
  },
  active: [],
};

/** The `keep` lists that these nodes belong to. */
export const keepListsOf = (nodes: readonly PathNode[]): RuleTree[] => [
  ...new Set(nodes.map(({ tree }) => tree).filter(({ kind }) => kind === "keep")),
];

/**
 * Combines the nodes that a value has reached. `keepLists` are those that have selected nothing
 * around the value, so that each of them must lead to it.
 */
export function resolve(reached: readonly PathNode[], keepLists: readonly RuleTree[]): Resolved {
  const reaches = (list: RuleTree, test: (node: PathNode) => boolean): boolean =>
    reached.some((node) => node.tree === list && test(node));
  const unmet = keepLists.filter((list) => !reaches(list, (node) => node.keep));
  if (reached.some((node) => node.drop) || !unmet.every((list) => reaches(list, () => true)))
    return DROPPED;

  const active = new Set<PathNode>();
  let mask: Mask | undefined;
  let renaming: PathNode | undefined;
  for (const node of reached) {
    if (node.tree.kind === "keep" && !unmet.includes(node.tree)) continue;
    if (node.members || node.items || node.wildcard) active.add(node);
    if (node.deep) active.add(node.deep);
    if (node.mask) mask = bothMasks(node.mask, mask);
    const rival = renaming?.tree === node.tree ? renaming.rename : undefined;
    if (node.rename && node.rename.order > (rival?.order ?? -1)) renaming = node;
  }
  const onPath = unmet.every((list) => reaches(list, (node) => node.reach === "direct"));
  const effects: Effects = {
    dropped: false,
    kept: unmet.length === 0 ? "whole" : onPath ? "container" : "if-filled",
    mask,
    rename: renaming?.rename?.name,
    keepsName: reached.some((node) => node.keepsName),
    isUrl: reached.some((node) => node.isUrl),
    isSelected: reached.some((node) => node.isSelected),
  };
  return { effects, active: [...active] };
}

/** A text that is equal for two values if the rules treat them, and all inside them, alike. */
export function keyOf({ effects, active }: Resolved): string {
  const masks: unknown[] = [];
  for (let mask = effects.mask; mask; mask = mask.next) masks.push({ ...mask, next: undefined });
  const ids = active.map(({ id }) => id).sort((a, b) => a - b);
  return JSON.stringify([Object.values({ ...effects, mask: masks }), ids]);
}
