import type { Node } from "jsonc-parser";
import { createScanner, parseTree } from "jsonc-parser";
import { namesOf, writtenNumbers } from "../schema/written.ts";

/** A JSON text's tree. `JSON.parse` would round its numbers and merge its repeated names. */
export type ExactJson =
  | { type: "object"; members: [name: string, value: ExactJson][] }
  | { type: "array"; items: ExactJson[] }
  | { type: "scalar"; json: string };

/** Trees are walked by recursion, so a deeper body is handled as text. */
const MAX_DEPTH = 200;
const LINE_WIDTH = 100;

/** `source` is the text that `node` was parsed from. */
export function exactJson(node: Node, source: string): ExactJson {
  const children = node.children ?? [];
  if (node.type === "array")
    return { type: "array", items: children.map((child) => exactJson(child, source)) };
  if (node.type !== "object")
    return { type: "scalar", json: source.slice(node.offset, node.offset + node.length) };
  const members = children.map(({ children: [name, value] = [] }): [string, ExactJson] => [
    name?.value,
    exactJson(value as Node, source),
  ]);
  return { type: "object", members };
}

export function isTooDeep(text: string): boolean {
  let depth = 0;
  const scanner = createScanner(text, true);
  while (scanner.getPosition() < text.length) {
    scanner.scan();
    const first = text[scanner.getTokenOffset()];
    if (first === "]" || first === "}") depth--;
    else if ((first === "[" || first === "{") && ++depth > MAX_DEPTH) return true;
  }
  return false;
}

/** Undefined unless the text is strict JSON. */
export function parseExact(text: string): ExactJson | undefined {
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  return isTooDeep(text) ? undefined : exactJson(parseTree(text) as Node, text);
}

export function compactJson(value: ExactJson): string {
  if (value.type === "scalar") return value.json;
  if (value.type === "array") return `[${value.items.map(compactJson)}]`;
  return `{${value.members.map(([name, each]) => `${JSON.stringify(name)}:${compactJson(each)}`)}}`;
}

/**
 * Each object or list on one line where it fits, after `taken` columns, and else one part a line.
 */
export function prettyJson(value: ExactJson, indent: string, taken = indent.length): string {
  if (value.type === "scalar") return value.json;
  const inner = `${indent}  `;
  const parts =
    value.type === "array"
      ? value.items.map((item) => prettyJson(item, inner))
      : value.members.map(([name, member]) => {
          const label = `${JSON.stringify(name)}: `;
          return label + prettyJson(member, inner, inner.length + label.length);
        });
  const [open, close, space] = value.type === "array" ? ["[", "]", ""] : ["{", "}", " "];
  if (parts.length === 0) return open + close;
  const line = open + space + parts.join(", ") + space + close;
  if (taken + line.length < LINE_WIDTH && !line.includes("\n")) return line;
  return `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}

/** One member or item of what `parseJsonc` read, as compact JSON with its digits as written. */
export function memberJson(holder: object, key: string | number): string {
  const value = (holder as Record<string | number, unknown>)[key];
  return writtenNumbers.get(holder)?.get(key) ?? writtenJson(value);
}

/** As `JSON.stringify`, but what `parseJsonc` read keeps its member order and every digit. */
export function writtenJson(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (Array.isArray(value)) return `[${value.map((_, index) => memberJson(value, index))}]`;
  return `{${namesOf(value).map((name) => `${JSON.stringify(name)}:${memberJson(value, name)}`)}}`;
}
