import { type Node, parseTree } from "jsonc-parser";
import { parseJsonc } from "../policy/parse.ts";
import { FORMAT_SETTINGS } from "../policy/settings.ts";

/** A part of a policy that a person thinks of as one thing. */
export interface Part {
  section: "routes" | "formats" | "defaults" | "policy";
  name: string;
  /** A route's index. */
  index?: number;
  /** Each setting as compact JSON. */
  settings: Map<string, string>;
  /** The named formats that a route or the defaults use, directly or not. */
  formats: Set<string>;
}

/** A policy's parts, by what identifies each across versions. The policy need not be valid. */
export type Outline = Map<string, Part>;

/** Settings whose members are settings in their own right. */
const GROUPS = /^(keys|vars|fields|headers(\.request|\.response)?)$/;

const itemsOf = (node?: Node): Node[] => (node?.type === "array" ? (node.children ?? []) : []);
const membersOf = (node?: Node): [string, Node][] =>
  node?.type === "object"
    ? (node.children ?? []).map(({ children }) => [children?.[0]?.value, children?.[1] as Node])
    : [];

/** It throws a `PolicyError` if the text is not JSON. */
export function outlineOf(text: string): Outline {
  parseJsonc(text, []);
  const root = new Map(membersOf(parseTree(text, [], { allowTrailingComma: true })));
  const definitions = new Map(membersOf(root.get("formats")));
  const defaults = new Map(membersOf(root.get("defaults")));

  // From the text, since a template's member order and a number's digits are part of what is sent.
  function compact(node: Node): string {
    if (node.type === "array") return `[${itemsOf(node).map(compact)}]`;
    if (node.type === "object") {
      const members = membersOf(node).map(
        ([name, value]) => `${JSON.stringify(name)}:${compact(value)}`,
      );
      return `{${members}}`;
    }
    return node.type === "string"
      ? JSON.stringify(node.value)
      : text.slice(node.offset, node.offset + node.length);
  }
  const flatten = (members: Iterable<[string, Node]>, prefix = ""): [string, string][] =>
    [...members].flatMap(([name, node]): [string, string][] =>
      node.type === "object" && GROUPS.test(prefix + name)
        ? flatten(membersOf(node), `${prefix}${name}.`)
        : [[prefix + name, compact(node)]],
    );
  function formatsOf(own: Map<string, Node>): Set<string> {
    const names = new Set<string>();
    const pending = FORMAT_SETTINGS.map((setting) => own.get(setting) ?? defaults.get(setting));
    for (const node of pending) {
      if (node?.type !== "string") pending.push(...itemsOf(node));
      else if (!names.has(node.value) && names.add(node.value))
        pending.push(definitions.get(node.value));
    }
    return names;
  }

  const outline: Outline = new Map();
  const repeats = new Map<string, number>();
  function add(
    section: Part["section"],
    name: string,
    members: Iterable<[string, Node]>,
    more?: Partial<Part>,
  ): void {
    const id = `${section} ${name}`;
    repeats.set(id, (repeats.get(id) ?? 0) + 1);
    const settings = new Map(flatten(members));
    outline.set(`${repeats.get(id)} ${id}`, {
      section,
      name,
      settings,
      formats: new Set(),
      ...more,
    });
  }

  const others = [...root].filter(
    ([name]) => !["$schema", "version", "defaults", "formats", "routes"].includes(name),
  );
  add("policy", "policy", others);
  add("defaults", "defaults", defaults, { formats: formatsOf(defaults) });
  for (const [name, node] of definitions) add("formats", name, [["steps", node]]);
  for (const [index, node] of itemsOf(root.get("routes")).entries()) {
    const own = new Map(membersOf(node));
    const when = own.get("when");
    const name = `${own.get("match")?.value ?? ""}${when ? ` when ${compact(when)}` : ""}`;
    const settings = [...own].filter(([setting]) => setting !== "match" && setting !== "when");
    add("routes", name, settings, { index, formats: formatsOf(own) });
  }
  return outline;
}
