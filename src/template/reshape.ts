// One entry of `reshape` or `requestReshape`: a path, and the template for the values there.

import { memoize } from "../collections.ts";
import { Replacer } from "../json/replace/replacer.ts";
import { compileSelection, selectionBelow } from "../json/replace/selection.ts";
import type { RuleState } from "../json/rules/rule-state.ts";
import { type Diagnostics, type Path, pathText } from "../schema/diagnostics.ts";
import {
  allVariablesOf,
  compileJson,
  isSpreading,
  type JsonTemplate,
  nodesOf,
} from "./json-template.ts";
import { readsValue, type Variable, withFallbacks } from "./parse.ts";
import type { Scope } from "./scope.ts";
import { VALUE_VARIABLES } from "./variables.ts";
import { compileProgram, TemplateWriter } from "./write.ts";

export interface ReshapeEntry {
  /** `reshape`, or `reshape[1]` where the setting is a list of versions. */
  version: string;
  /** Its place within the setting. */
  at: Path;
  path: string;
  template: JsonTemplate;
  /** Those of the template, and those that their filters read. */
  variables: readonly Variable[];
}

/** `reshape[1] $.results[*]` */
export const nameOfEntry = ({ version, path }: ReshapeEntry): string => `${version} ${path}`;

/** The entries of every version, in the order in which they run. */
export type Reshape = readonly ReshapeEntry[];

export const variablesOfReshape = (reshape: Reshape = []): Variable[] =>
  reshape.flatMap(({ variables }) => variables);

/**
 * Compiles the template `entries[path]`, which may use `allowed` beside the selected value.
 * `diagnostics` is at `entries`: the setting, or an item of it.
 */
export function compileEntry(
  entries: object,
  path: string,
  allowed: readonly string[],
  diagnostics: Diagnostics,
): ReshapeEntry {
  const template = compileJson(entries, path, [...VALUE_VARIABLES, ...allowed], diagnostics);
  const variables = withFallbacks(allVariablesOf(template));
  if (nodesOf(template).filter(isSpreading).length > 1 || variables.some(({ of }) => of === "rest"))
    diagnostics.at(path).report('${rest} may stand only once, as "...": "${rest}".');
  const place = diagnostics.path.slice(typeof diagnostics.path.at(-1) === "number" ? -2 : -1);
  return { version: pathText(place), at: [...place.slice(1), path], path, template, variables };
}

const compiled = memoize((entry: ReshapeEntry) => {
  const program = compileProgram(entry.template, entry.variables);
  const selection = compileSelection(entry.path, program.root, nameOfEntry(entry));
  // Never used. While it lives, V8 keeps the code that it has optimized for these classes.
  const idle = new Replacer(selection, new TemplateWriter(program, {} as Scope), 0);
  return { program, selection, idle };
});

/** The state of a whole body, below which the values that an entry selects have `isSelected`. */
export const rootOf = (entry: ReshapeEntry): RuleState => compiled(entry).selection.root;

/**
 * Applies an entry to one message's JSON, or to the part of one that has the state `root`.
 * `maxBytes` limits each selected value.
 */
export function reshaper(
  entry: ReshapeEntry,
  scope: Scope,
  maxBytes: number,
  root?: RuleState,
): Replacer {
  const { program, selection } = compiled(entry);
  // These are the same for every value, and some take long to look up.
  const others = entry.variables.filter((variable) => !readsValue(variable));
  const given = new Map(others.map(({ name, member, get }) => [name, get?.(scope, member)]));
  const writer = new TemplateWriter(program, given.size > 0 ? { ...scope, given } : scope);
  return new Replacer(root ? selectionBelow(selection, root) : selection, writer, maxBytes);
}
