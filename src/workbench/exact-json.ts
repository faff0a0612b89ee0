// JSON as it was written, for the tools to compare and print. `JSON.parse` would round long
// numbers, move names like "2" to the front, and merge repeated names.

import { createScanner, type Node, parseTree } from "jsonc-parser";
import { attempt } from "../fault.ts";
import { namesOf, writtenNumbers } from "../schema/written.ts";

/** Trees are walked by recursion, so a deeper body is handled as text. */
const MAX_DEPTH = 200;
const LINE_WIDTH = 100;

/** An object's member with its name, or an array's item with its index. */
export type JsonEntry = readonly [key: string | number, value: ExactJson];

export class ExactJson {
  readonly type: "scalar" | "object" | "array";
  /** A scalar's JSON. Empty for an object or an array. */
  readonly json: string;
  /** In their written order. Empty for a scalar. */
  readonly entries: readonly JsonEntry[];

  constructor(type: ExactJson["type"], content: string | readonly JsonEntry[]) {
    this.type = type;
    this.json = typeof content === "string" ? content : "";
    this.entries = typeof content === "string" ? [] : content;
  }
}

/** `source` is the text that `node` was parsed from. */
export function exactFromNode(node: Node, source: string): ExactJson {
  const { type, offset, length, children = [] } = node;
  if (type !== "object" && type !== "array")
    return new ExactJson("scalar", source.slice(offset, offset + length));
  const entries = children.map((child, index): JsonEntry => {
    if (type === "array") return [index, exactFromNode(child, source)];
    const [name, value] = child.children as [Node, Node];
    return [name.value, exactFromNode(value, source)];
  });
  return new ExactJson(type, entries);
}

/**
 * A value as a tree, less its undefined members. A part of a policy gets back the member order and
 * the digits that its parser noted, and a part that is a tree already stays as it is.
 */
export function exactFromValue(value: unknown): ExactJson {
  if (value instanceof ExactJson) return value;
  if (typeof value !== "object" || value === null)
    return new ExactJson("scalar", JSON.stringify(value ?? null));
  const keys: readonly JsonEntry[0][] = Array.isArray(value) ? [...value.keys()] : namesOf(value);
  const entries = keys
    .filter((key) => Reflect.get(value, key) !== undefined)
    .map((key): JsonEntry => {
      const digits = writtenNumbers.get(value)?.get(key);
      return [
        key,
        digits ? new ExactJson("scalar", digits) : exactFromValue(Reflect.get(value, key)),
      ];
    });
  return new ExactJson(Array.isArray(value) ? "array" : "object", entries);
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
  if (attempt(() => JSON.parse(text)) === undefined) return undefined;
  return isTooDeep(text) ? undefined : exactFromNode(parseTree(text) as Node, text);
}

/** One spelling for each string, so that `"\u0041"` equals `"A"`. Other JSON stays as it is. */
export const withPlainEscapes = (json: string): string =>
  json.startsWith('"') ? JSON.stringify(JSON.parse(json)) : json;

/** With no spaces. `respell` may change the JSON of each scalar. */
export function compactJson(value: ExactJson, respell = (json: string): string => json): string {
  const { type, json, entries } = value;
  if (type === "scalar") return respell(json);
  if (type === "array") return `[${entries.map(([, item]) => compactJson(item, respell))}]`;
  return `{${entries.map(([name, each]) => `${JSON.stringify(name)}:${compactJson(each, respell)}`)}}`;
}

/** An object or array takes one line if that fits after `taken` columns, or else one an entry. */
export function prettyJson(value: ExactJson, indent: string, taken = indent.length): string {
  if (value.entries.length === 0) return compactJson(value);
  const inner = `${indent}  `;
  const parts = value.entries.map(([key, each]) => {
    const label = value.type === "array" ? "" : `${JSON.stringify(key)}: `;
    return label + prettyJson(each, inner, inner.length + label.length);
  });
  const [open, close, space] = value.type === "array" ? ["[", "]", ""] : ["{", "}", " "];
  const line = open + space + parts.join(", ") + space + close;
  if (taken + line.length < LINE_WIDTH && !line.includes("\n")) return line;
  return `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}
