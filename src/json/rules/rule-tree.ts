// One set of field rules as trees of their paths. Paths share their common beginnings, so a member
// is looked up once however many rules there are.

import { cached, memoize } from "../../collections.ts";
import { NameTable } from "../scan/name-table.ts";
import type { Case } from "./case.ts";
import { bothMasks, compileMask, type Mask, type MaskRule } from "./mask.ts";
import { type PathStep, parsePath } from "./path.ts";

/** The value of a `fields` setting. */
export interface FieldRules {
  keep?: string[];
  drop?: string[];
  mask?: Record<string, MaskRule>;
  rename?: Record<string, string>;
  case?: Case;
  caseExcept?: string[];
  publicUrls?: string[];
  dropNulls?: boolean;
  bigIntegers?: "string";
  ignoreCase?: boolean;
  on?: "success";
  passFiles?: string[];
}

/** A set has one tree for `keep`, which failures skip, and one for all its other paths. */
export interface RuleTree {
  kind: "keep" | "other";
  ignoreCase: boolean;
}

let nodeCount = 0;

/** The point that some paths have reached after their first steps. */
export class PathNode {
  readonly id: number = nodeCount++;
  readonly tree: RuleTree;
  /** `deep` stands for a `..`, and stays active at every depth below. `direct` has none above. */
  readonly reach: "direct" | "deep" | "below-deep";
  /** The member name that leads here, if one does. */
  readonly name: string | undefined;

  // Where the paths go on.
  members: NameTable<PathNode> | undefined;
  items: Map<number, PathNode> | undefined;
  wildcard: PathNode | undefined;
  deep: PathNode | undefined;

  // The rules whose paths end here.
  keep = false;
  drop = false;
  keepsName = false;
  isUrl = false;
  isSelected = false;
  mask: Mask | undefined;
  /** `order` is the rule's position in its set, since the last rule wins. */
  rename: { name: string; order: number } | undefined;

  constructor(tree: RuleTree, reach: PathNode["reach"], name?: string) {
    this.tree = tree;
    this.reach = reach;
    this.name = name;
  }

  /** The node where a path ends. It is made if need be, with those on the way. */
  add(path: string): PathNode {
    let node: PathNode = this;
    for (const { select, deep } of parsePath(path)) {
      if (deep) {
        node.deep ??= new PathNode(this.tree, "deep");
        node = node.deep;
      }
      node = node.#child(select);
    }
    return node;
  }

  #child(select: PathStep["select"]): PathNode {
    const reach = this.reach === "direct" ? "direct" : "below-deep";
    if (select === null) {
      this.wildcard ??= new PathNode(this.tree, reach);
      return this.wildcard;
    }
    if (typeof select === "number") {
      this.items ??= new Map();
      return cached(this.items, select, () => new PathNode(this.tree, reach));
    }
    this.members ??= new NameTable(this.tree.ignoreCase);
    const known = this.members.get(select);
    if (known) return known;
    const node = new PathNode(this.tree, reach, select);
    this.members.add(select, node);
    return node;
  }
}

function keepTree(paths: readonly string[], ignoreCase: boolean): PathNode {
  const root = new PathNode({ kind: "keep", ignoreCase }, "direct");
  for (const path of paths) root.add(path).keep = true;
  // An empty list leaves nothing, not even the outer braces.
  root.drop = paths.length === 0;
  return root;
}

function otherTree(set: FieldRules, ignoreCase: boolean): PathNode {
  const root = new PathNode({ kind: "other", ignoreCase }, "direct");
  for (const path of set.drop ?? []) root.add(path).drop = true;
  for (const path of set.caseExcept ?? []) root.add(path).keepsName = true;
  for (const path of set.publicUrls ?? []) root.add(path).isUrl = true;
  for (const [path, rule] of Object.entries(set.mask ?? {})) {
    const node = root.add(path);
    node.mask = bothMasks(compileMask(rule), node.mask);
  }
  for (const [order, [path, name]] of Object.entries(set.rename ?? {}).entries())
    root.add(path).rename = { name, order };
  return root;
}

/**
 * The roots of a set's trees. Throws for a path that `parsePath` refuses. Every route shares the
 * trees of the defaults' rules.
 */
export const treesOf = memoize((set: FieldRules): readonly PathNode[] => {
  const { keep, ignoreCase = false } = set;
  return [otherTree(set, ignoreCase), ...(keep ? [keepTree(keep, ignoreCase)] : [])];
});
