import { findNodeAtLocation, type Node, parseTree } from "jsonc-parser";
import type { Change } from "./draft.ts";
import { inline, nested, type Setting } from "./setting.ts";

const label = (name: string): string => `${JSON.stringify(name)}: `;
const endOf = ({ offset, length }: Node): number => offset + length;

/** The start of the next line, if what is left of this one fits the pattern. */
function nextLine(text: string, offset: number, rest: RegExp): number | undefined {
  const found = rest.exec(text.slice(offset));
  return found ? offset + found[0].length : undefined;
}

const indentAt = (text: string, offset: number): string =>
  /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", offset) + 1))?.[0] ?? "";

/** A line of its own between two others, where there is room: that leaves their commas alone. */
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
export function addToJson(text: string, { keys, value }: Setting): Change | undefined {
  const root = parseTree(text, [], { allowTrailingComma: true });
  for (let depth = keys.length; root && depth >= 0; depth--) {
    const parent = findNodeAtLocation(root, keys.slice(0, depth));
    if (!parent) continue;
    const [name, ...rest] = keys.slice(depth);
    if (name !== undefined) {
      const member = label(name) + inline(nested(rest, value), label);
      return parent.type === "object" ? addAnywhere(text, parent, member) : undefined;
    }
    if (parent.type !== "array" || !Array.isArray(value)) return undefined;
    const items = inline(value, label).slice(1, -1);
    // Cloudflare runs only the migrations that come after the last one that it has seen.
    return keys.at(-1) === "migrations" ? addLast(parent, items) : addAnywhere(text, parent, items);
  }
  return undefined;
}
