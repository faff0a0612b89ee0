import { MAX_DEPTH } from "#kernel/codes";
import { kernel } from "../../bytes/kernel.ts";
import { parsePath } from "../rules/path.ts";
import { RuleState } from "../rules/rule-state.ts";
import { PathNode } from "../rules/rule-tree.ts";
import { QUOTE } from "../scan/tokens.ts";
import type { Part } from "./parts.ts";

/** What to find in a document: the values at a path, and some parts of each. */
export interface Selection {
  /** What faults call it. */
  name: string;
  /** The state of the whole document. Those of the values at the path have `isSelected`. */
  root: RuleState;
  parts: Part;
  /** The children at each depth that are worth a look, as `Compactor` takes them. */
  wanted: readonly number[];
}

const EVERY_CHILD = -1;

const bitsOf = ({ key: { bytes, length } }: Part): number =>
  bytes[0] === QUOTE ? kernel.nameBits(length, bytes[1] ?? 0, bytes[length - 2] ?? 0) : EVERY_CHILD;

function wantedBy(path: string, parts: Part): number[] {
  const steps = parsePath(path);
  if (steps.some(({ deep }) => deep)) return [EVERY_CHILD];
  const wanted = [EVERY_CHILD, ...steps.map(() => EVERY_CHILD)];
  for (const part of parts.all.slice(1)) {
    const depth = steps.length + part.path.length;
    wanted[depth] = (wanted[depth] ?? 0) | bitsOf(part);
  }
  return [...wanted, 0].slice(0, MAX_DEPTH + 1);
}

/** The path must be valid. */
export function compileSelection(path: string, parts: Part, name: string): Selection {
  const tree = new PathNode({ kind: "other", ignoreCase: false }, "direct");
  tree.add(path).isSelected = true;
  const noRules = { style: undefined, dropNulls: false, quoteBigIntegers: false };
  return { name, root: RuleState.root([tree], noRules), parts, wanted: wantedBy(path, parts) };
}

/** The same selection in a part of a document, which has the state `root`. */
export const selectionBelow = (selection: Selection, root: RuleState): Selection => ({
  ...selection,
  root,
  wanted: [EVERY_CHILD],
});
