// One entry of `reshape` or `requestReshape`: a path, and the template for the values there.

import { ByteBuffer } from "../bytes/buffer.ts";
import { type Bytes, concat } from "../bytes/bytes.ts";
import { memoize } from "../collections.ts";
import { CLOSING_BRACE, OPENING_BRACE, withoutMembers } from "../json/object/object.ts";
import { type FoundParts, Part } from "../json/replace/parts.ts";
import { Replacer } from "../json/replace/replacer.ts";
import { compileSelection, selectionBelow } from "../json/replace/selection.ts";
import type { RuleState } from "../json/rules/rule-state.ts";
import { BACKSLASH, COMMA, QUOTE } from "../json/scan/tokens.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import { Decimal } from "./decimal.ts";
import {
  allVariablesOf,
  compileJson,
  isSpreading,
  type JsonTemplate,
  nodesOf,
} from "./json-template.ts";
import { readsValue, type Variable, valuePathOf, variablesIn, withFallbacks } from "./parse.ts";
import { type Gap, layoutOf, renderText } from "./render.ts";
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

/** Writes one piece of a template's result. */
type Writer = (value: FoundParts, scope: Scope, out: ByteBuffer) => void;

function writerOf(piece: string | Gap, parts: ReadonlyMap<string, Part>): Writer {
  if (typeof piece === "string") {
    const json = new ByteBuffer().addText(piece);
    return (_, __, out) => out.addRange(json, 0, json.length);
  }
  if ("of" in piece && readsValue(piece) && piece.filters.length === 0) {
    const part = parts.get(piece.member) as Part;
    return (value, _, out) => value.write(part, out);
  }
  return (_, scope, out) => {
    const result = piece.value(scope);
    if (isJsonValue(result)) out.add(result.json);
    else out.addText(asJson(result));
  };
}

/** An entry as its values are written: straight to bytes, since a list can have very many. */
const compiled = memoize(({ path, template, variables }: ReshapeEntry) => {
  const { before, after = [], spread } = layoutOf(template);
  const tree = new Part();
  const parts = new Map<string, Part>();
  for (const variable of variables.filter(readsValue))
    parts.set(variable.member, tree.add(valuePathOf(variable), "read"));
  const varyingNames = spread?.names.filter((name) => variablesIn(name).length > 0) ?? [];
  for (const name of spread?.names ?? [])
    if (!varyingNames.includes(name)) tree.add([name.join("")], "leave out");

  const writeRest: Writer = (value, scope, out) => {
    if (spread?.comma === "before") out.addByte(COMMA);
    const start = out.length;
    value.writeOtherMembers(out);
    if (varyingNames.length > 0 && out.length > start) {
      const names = varyingNames.map((name) => renderText(name, scope));
      leaveOut(names, out, start);
    }
    if (spread?.comma !== "after" && out.bytes[out.length - 1] === COMMA) out.length--;
  };
  const writersOf = (pieces: typeof before): Writer[] =>
    pieces.map((piece) => writerOf(piece, parts));
  const writers = [...writersOf(before), ...(spread ? [writeRest] : []), ...writersOf(after)];
  return { selection: compileSelection(path, tree), parts, writers };
});

/** The state of a whole body, below which the values that an entry selects have `isSelected`. */
export const rootOf = (entry: ReshapeEntry): RuleState => compiled(entry).selection.root;

/** Takes some names out of the members that were written from `start` on, a comma after each. */
function leaveOut(names: readonly string[], out: ByteBuffer, start: number): void {
  const members = out.bytes.subarray(start, out.length - 1);
  const left = withoutMembers(concat([OPENING_BRACE, members, CLOSING_BRACE]), names).slice(1, -1);
  out.length = start;
  out.add(left);
  if (left.length > 0) out.addByte(COMMA);
}

const MAX_SHORT_BYTES = 24;

/**
 * JSON as a filter is to get it. A short string or number that JavaScript spells alike becomes one
 * of its own, which is several times faster to make and to read than a view of its bytes.
 */
function valueAt(bytes: Bytes, start: number, end: number): Value {
  let text = "";
  if (bytes[start] === QUOTE && end - start <= MAX_SHORT_BYTES) {
    let at = start + 1;
    for (; at < end - 1 && (bytes[at] as number) < 0x80 && bytes[at] !== BACKSLASH; at++)
      text += String.fromCharCode(bytes[at] as number);
    if (at === end - 1) return text;
  }
  return Decimal.ofShort(bytes, start, end) ?? { json: bytes.subarray(start, end) };
}

/**
 * Applies an entry to one message's JSON, or to the part of one that has the state `root`. `maxBytes`
 * limits each selected value.
 */
export function reshaper(
  entry: ReshapeEntry,
  outer: Scope,
  maxBytes: number,
  root?: RuleState,
): Replacer {
  const { selection, parts, writers } = compiled(entry);
  // These are the same for every value, and some take long to look up.
  const others = entry.variables.filter((variable) => !readsValue(variable));
  const given = new Map(others.map(({ name, member, get }) => [name, get?.(outer, member)]));
  let latest: FoundParts;
  const selected = (member: string): Value => latest.read(parts.get(member) as Part, valueAt);
  const scope: Scope = { ...outer, given: given.size > 0 ? given : undefined, selected };

  function write(value: FoundParts, out: ByteBuffer): void {
    latest = value;
    if (value.isNull && entry.template.type === "object") out.addText("null");
    else for (let at = 0; at < writers.length; at++) (writers[at] as Writer)(value, scope, out);
  }
  return new Replacer(root ? selectionBelow(selection, root) : selection, write, maxBytes);
}
