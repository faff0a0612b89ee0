// One entry of `reshape` or `requestReshape`: a path, and the template for the values there.

import type { ByteBuffer } from "../bytes/buffer.ts";
import { type Bytes, concat, utf8 } from "../bytes/bytes.ts";
import { memoize } from "../collections.ts";
import { CLOSING_BRACE, OPENING_BRACE, withoutMembers } from "../json/object/object.ts";
import { type FoundParts, type Part, PartTree } from "../json/replace/parts.ts";
import { Replacer, selecting } from "../json/replace/replacer.ts";
import type { RuleState } from "../json/rules/rule-state.ts";
import { COMMA } from "../json/scan/tokens.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import {
  allVariablesOf,
  compileJson,
  isSpreading,
  type JsonTemplate,
  nodesOf,
} from "./json-template.ts";
import { readsValue, type Variable, valuePathOf, variablesIn, withFallbacks } from "./parse.ts";
import { layoutOf, renderText } from "./render.ts";
import { asJson, isJsonValue, type Scope, type Value } from "./scope.ts";
import { VALUE_VARIABLES } from "./variables.ts";

export interface ReshapeEntry {
  path: string;
  template: JsonTemplate;
  /** Those of the template, and those that their filters read. */
  variables: readonly Variable[];
}

/** The entries of every version, in the order in which they run. */
export type Reshape = readonly ReshapeEntry[];

export const variablesOfReshape = (reshape: Reshape = []): Variable[] =>
  reshape.flatMap(({ variables }) => variables);

/** Compiles the template `entries[path]`, which may use `allowed` beside the selected value. */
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
  return { path, template, variables };
}

/** The state of a whole body, below which the values that an entry selects have `isSelected`. */
export const rootOf: (entry: ReshapeEntry) => RuleState = memoize(({ path }) => selecting(path));

/** Constant JSON, or the value that fills the gap between two such. */
type Piece = Bytes | ((scope: Scope) => Value);

/** An entry as its values are written: straight to bytes, since a list can have very many. */
const compiled = memoize(({ template, variables }: ReshapeEntry) => {
  const { before, after = [], spread } = layoutOf(template);
  const tree = new PartTree();
  const parts = new Map<string, Part>();
  for (const variable of variables.filter(readsValue))
    parts.set(variable.member, tree.add(valuePathOf(variable), "read"));
  const varyingNames = spread?.names.filter((name) => variablesIn(name).length > 0) ?? [];
  for (const name of spread?.names ?? [])
    if (!varyingNames.includes(name)) tree.add([name.join("")], "leave out");
  const encoded = (piece: (typeof before)[number]): Piece =>
    typeof piece === "string" ? utf8(piece) : piece;
  const pieces = { before: before.map(encoded), after: after.map(encoded) };
  return { tree, parts, spread, varyingNames, ...pieces };
});

function fill(pieces: readonly Piece[], scope: Scope, out: ByteBuffer): void {
  for (const piece of pieces) {
    const value = typeof piece === "function" ? piece(scope) : { json: piece };
    if (isJsonValue(value)) out.add(value.json);
    else out.addText(asJson(value));
  }
}

/** Takes some names out of the members that were written from `start` on, a comma after each. */
function leaveOut(names: readonly string[], out: ByteBuffer, start: number): void {
  const members = out.bytes.subarray(start, out.length - 1);
  const left = withoutMembers(concat([OPENING_BRACE, members, CLOSING_BRACE]), names).slice(1, -1);
  out.length = start;
  out.add(left);
  if (left.length > 0) out.addText(",");
}

/** Applies an entry to one message's compact JSON. `maxBytes` limits each selected value. */
export function reshaper(entry: ReshapeEntry, outer: Scope, maxBytes: number): Replacer {
  const { tree, parts, before, after, spread, varyingNames } = compiled(entry);
  // These are the same for every value, and some take long to look up.
  const others = entry.variables.filter((variable) => !readsValue(variable));
  const given = new Map(others.map(({ name, member, get }) => [name, get?.(outer, member)]));
  let found: FoundParts;
  function selected(member: string): Value {
    const json = found.bytesOf(parts.get(member) as Part);
    return json ? { json } : null;
  }
  const scope: Scope = { ...outer, given: given.size > 0 ? given : undefined, selected };

  function writeRest(out: ByteBuffer): void {
    if (spread?.comma === "before") out.addText(",");
    const start = out.length;
    found.writeOtherMembers(out);
    if (varyingNames.length > 0 && out.length > start) {
      const names = varyingNames.map((name) => renderText(name, scope));
      leaveOut(names, out, start);
    }
    if (spread?.comma !== "after" && out.bytes[out.length - 1] === COMMA) out.length--;
  }

  function write(value: FoundParts, out: ByteBuffer): void {
    found = value;
    if (entry.template.type === "object" && value.isNull) {
      out.addText("null");
      return;
    }
    fill(before, scope, out);
    if (spread) writeRest(out);
    fill(after, scope, out);
  }
  return new Replacer({ path: entry.path, root: rootOf(entry), parts: tree, write, maxBytes });
}
