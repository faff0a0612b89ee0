// The edits that add settings to a wrangler configuration, in JSON, JSONC or TOML.

import { isDeepStrictEqual } from "node:util";
import { findNodeAtLocation, type Node, parseTree } from "jsonc-parser";
import { distinctBy, isRecord } from "../../collections.ts";
import { attempt } from "../../fault.ts";
import { type Config, isToml, parseConfig } from "../project/config.ts";
import { UserError } from "../user-error.ts";
import { type Change, changed, Draft, type Edit } from "./draft.ts";

/** A setting to add to a configuration. A list's items join those of the list that is there. */
export interface Setting {
  /** `["env", "staging", "kv_namespaces"]` */
  keys: readonly string[];
  value: unknown;
}

/** `nested(["a", "b"], 1)` is `{ a: { b: 1 } }`. */
const nested = (keys: readonly string[], value: unknown): unknown =>
  keys.reduceRight((inner, key) => ({ [key]: inner }), value);

/** A value on one line. JSON and TOML differ only in how they write a member's name. */
function inline(value: unknown, label: (name: string) => string): string {
  if (Array.isArray(value)) return `[${value.map((item) => inline(item, label)).join(", ")}]`;
  if (!isRecord(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(([name, each]) => label(name) + inline(each, label));
  return `{ ${members.join(", ")} }`;
}

const jsonLabel = (name: string): string => `${JSON.stringify(name)}: `;
const endOf = ({ offset, length }: Node): number => offset + length;

/** The start of the next line, if what is left of this one fits the pattern. */
function nextLine(text: string, offset: number, rest: RegExp): number | undefined {
  const found = rest.exec(text.slice(offset));
  return found ? offset + found[0].length : undefined;
}

const indentAt = (text: string, offset: number): string =>
  /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", offset) + 1))?.[0] ?? "";

/** Adds an entry on a new line above another if it can, so that no existing line needs a comma. */
function addAnywhere(text: string, parent: Node, entry: string): Change {
  const children = parent.children ?? [];
  const [first] = children;
  const afterShortEntries = children
    .filter((child) => !text.slice(child.offset, endOf(child)).includes("\n"))
    .slice(0, -1)
    .map((child) => nextLine(text, endOf(child), /^,[ \t]*(\/\/.*)?\n/));
  const afterBracket = nextLine(text, parent.offset + 1, /^[ \t]*(\/\/.*)?\n/);
  const offset = [afterBracket, ...afterShortEntries].findLast((each) => each !== undefined);
  if (offset === undefined) return addLast(parent, entry);
  const indent = first ? indentAt(text, first.offset) : `${indentAt(text, parent.offset)}  `;
  return { offset, text: `${indent}${entry}${first ? "," : ""}\n` };
}

function addLast(parent: Node, entry: string): Change {
  const last = parent.children?.at(-1);
  if (last) return { offset: endOf(last), text: `, ${entry}` };
  return { offset: parent.offset + 1, text: parent.type === "object" ? ` ${entry} ` : entry };
}

/** The change that adds a setting to JSON or JSONC. Undefined if another kind of value is there. */
function addToJson(text: string, { keys, value }: Setting): Change | undefined {
  const root = parseTree(text, [], { allowTrailingComma: true });
  for (let depth = keys.length; root && depth >= 0; depth--) {
    const parent = findNodeAtLocation(root, keys.slice(0, depth));
    if (!parent) continue;
    const [name, ...rest] = keys.slice(depth);
    if (name !== undefined) {
      const member = jsonLabel(name) + inline(nested(rest, value), jsonLabel);
      return parent.type === "object" ? addAnywhere(text, parent, member) : undefined;
    }
    if (parent.type !== "array" || !Array.isArray(value)) return undefined;
    const items = inline(value, jsonLabel).slice(1, -1);
    // Cloudflare runs only the migrations that come after the last one that it has seen.
    return keys.at(-1) === "migrations" ? addLast(parent, items) : addAnywhere(text, parent, items);
  }
  return undefined;
}

const dotted = (keys: readonly string[]): string =>
  keys.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join(".");
const tomlLabel = (name: string): string => `${dotted([name])} = `;
const assignment = (keys: readonly string[], value: unknown): string =>
  `${dotted(keys)} = ${inline(value, tomlLabel)}`;
const assignments = (table: object): string =>
  Object.entries(table)
    .map(([name, value]) => `${assignment([name], value)}\n`)
    .join("");

function* candidates(text: string, { keys, value }: Setting): Generator<Change> {
  const offsetsAfter = (pattern: RegExp): number[] =>
    [...text.matchAll(pattern)].map((found) => found.index + found[0].length);

  if (Array.isArray(value)) {
    if (value.every(isRecord)) {
      const tables = value.map((item) => `\n[[${dotted(keys)}]]\n${assignments(item)}`);
      yield { offset: text.length, text: tables.join("") };
    }
    const items = inline(value, tomlLabel).slice(1, -1);
    for (const offset of offsetsAfter(/\n(?=[ \t]*\])/g)) yield { offset, text: `  ${items},\n` };
    for (const offset of offsetsAfter(/(?=[ \t]*\])/g)) {
      yield { offset, text: `, ${items}` };
      yield { offset, text: items };
    }
  }

  const lineStarts = [...offsetsAfter(/^[ \t]*[^#\s].*\n/gm).reverse(), 0];
  for (let from = keys.length - 1; from >= 0; from--) {
    const line = assignment(keys.slice(from), value);
    for (const offset of lineStarts) yield { offset, text: `${line}\n` };
    if (from > 0)
      yield { offset: text.length, text: `\n[${dotted(keys.slice(0, from))}]\n${line}\n` };
    for (const offset of offsetsAfter(/\{/g)) {
      yield { offset, text: ` ${line},` };
      yield { offset, text: ` ${line} ` };
    }
  }
}

/** Plain data that can be compared, or undefined if the text is not TOML. */
const dataOf = (text: string): unknown =>
  attempt(() => structuredClone(parseConfig(text, "wrangler.toml")), UserError);

function merged(old: unknown, added: unknown): unknown {
  if (Array.isArray(old) && Array.isArray(added)) return [...old, ...added];
  if (!isRecord(old) || !isRecord(added)) return added;
  const members = Object.entries(added).map(([name, value]) => [name, merged(old[name], value)]);
  return { ...old, ...Object.fromEntries(members) };
}

/**
 * The change that adds a setting to TOML. Undefined if another kind of value is there.
 *
 * TOML can spell one table in several ways that cannot be mixed, and its parser gives no positions.
 * So the likely changes are tried in order, and the first that parses to the wanted data is taken.
 */
function addToToml(text: string, setting: Setting): Change | undefined {
  const wanted = merged(dataOf(text), nested(setting.keys, setting.value));
  for (const change of candidates(text, setting))
    if (isDeepStrictEqual(dataOf(changed(text, change)), wanted)) return change;
  return undefined;
}

/** The lines that add these settings to a wrangler configuration, in the file's own syntax. */
export function configEdits(config: Config, settings: readonly Setting[]): Edit[] {
  const draft = new Draft(config.file, config.text);
  const add = isToml(config.path) ? addToToml : addToJson;
  // Environments that inherit a setting each ask for it in the same place.
  for (const setting of distinctBy(settings, (each) => JSON.stringify(each))) {
    const change = add(draft.text, setting);
    if (!change)
      throw new UserError(
        `${config.file}: ${setting.keys.join(".")} is not what wrangler expects.`,
      );
    draft.apply(change);
  }
  return draft.edits();
}
