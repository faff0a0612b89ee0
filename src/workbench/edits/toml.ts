// TOML can spell one table in several ways that cannot be mixed, and its parser gives no positions.
// So the likely changes are tried in order, and the first that parses to the wanted data is taken.
import { isDeepStrictEqual } from "node:util";
import { parse, TomlError } from "smol-toml";
import { isTable } from "../project/config.ts";
import { type Change, changed } from "./draft.ts";
import { inline, nested, type Setting } from "./setting.ts";

const dotted = (keys: readonly string[]): string =>
  keys.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join(".");
const label = (name: string): string => `${dotted([name])} = `;
const assignment = (keys: readonly string[], value: unknown): string =>
  `${dotted(keys)} = ${inline(value, label)}`;
const assignments = (table: object): string =>
  Object.entries(table)
    .map(([name, value]) => `${assignment([name], value)}\n`)
    .join("");

function* candidates(text: string, { keys, value }: Setting): Generator<Change> {
  const offsetsAfter = (pattern: RegExp): number[] =>
    [...text.matchAll(pattern)].map((found) => found.index + found[0].length);

  if (Array.isArray(value)) {
    if (value.every(isTable)) {
      const tables = value.map((item) => `\n[[${dotted(keys)}]]\n${assignments(item)}`);
      yield { offset: text.length, text: tables.join("") };
    }
    const items = inline(value, label).slice(1, -1);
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
function dataOf(text: string): unknown {
  try {
    return structuredClone(parse(text, { integersAsBigInt: "asNeeded" }));
  } catch (error) {
    if (error instanceof TomlError) return undefined;
    throw error;
  }
}

function merged(old: unknown, added: unknown): unknown {
  if (Array.isArray(old) && Array.isArray(added)) return [...old, ...added];
  if (!isTable(old) || !isTable(added)) return added;
  const members = Object.entries(added).map(([name, value]) => [name, merged(old[name], value)]);
  return { ...old, ...Object.fromEntries(members) };
}

/** The change that adds a setting to TOML. Undefined if another kind of value is there. */
export function addToToml(text: string, setting: Setting): Change | undefined {
  const wanted = merged(dataOf(text), nested(setting.keys, setting.value));
  for (const change of candidates(text, setting))
    if (isDeepStrictEqual(dataOf(changed(text, change)), wanted)) return change;
  return undefined;
}
