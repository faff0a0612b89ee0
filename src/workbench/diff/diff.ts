import type { Node } from "jsonc-parser";
import { parseTree } from "jsonc-parser";
import { PolicyError } from "../../policy/error.ts";
import { parseJsonc } from "../../policy/parse.ts";
import { FORMAT_SETTINGS } from "../../policy/settings.ts";
import type { PolicyOptions } from "../policy-file.ts";
import type { Effects } from "./effects.ts";
import { effectsOf } from "./effects.ts";
import { longestIncreasing } from "./pairs.ts";

/** A part of a policy that a person thinks of as one thing. */
interface Part {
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
type Outline = Map<string, Part>;

/** Settings whose members are settings in their own right. */
const GROUPS = /^(keys|vars|fields|headers(\.request|\.response)?)$/;

const itemsOf = (node?: Node): Node[] => (node?.type === "array" ? (node.children ?? []) : []);
const membersOf = (node?: Node): [string, Node][] =>
  node?.type === "object"
    ? (node.children ?? []).map(({ children }) => [children?.[0]?.value, children?.[1] as Node])
    : [];

/** It throws a `PolicyError` if the text is not JSON. */
function outlineOf(text: string): Outline {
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

interface SettingChange {
  /** `format`, `keys.sign`, `headers.response.X-Trace` */
  name: string;
  /** Compact JSON. Null where the setting is absent. */
  before: string | null;
  after: string | null;
}

export interface Change {
  kind: "added" | "removed" | "changed" | "moved";
  section: Part["section"];
  /** A route's `match` and `when`, a format's name, or the section's own name. */
  name: string;
  /** A route's index in the new policy, or in the old one if it was removed. */
  route?: number;
  /** The index that a route had, where its order among the others changed. */
  movedFrom?: number;
  settings: SettingChange[];
  /** The routes that inherit this change to the defaults, or use this format. */
  affects: string[];
}

export interface PolicyDiff {
  /**
   * The texts are the same but for line endings. If they are not, and `changes` is empty, only
   * comments or layout differ.
   */
  identical: boolean;
  changes: Change[];
  /**
   * The requests that are treated differently. Unset without `changes`, or without two policies.
   */
  requests?: Effects;
  /** A side that is not JSON counts as empty. This says which, and why. */
  unreadable?: { side: "before" | "after"; why: string };
}

function settingChanges(before?: Part, after?: Part): SettingChange[] {
  const names = new Set([...(before?.settings.keys() ?? []), ...(after?.settings.keys() ?? [])]);
  return [...names]
    .map((name) => ({
      name,
      before: before?.settings.get(name) ?? null,
      after: after?.settings.get(name) ?? null,
    }))
    .filter((change) => change.before !== change.after);
}

function affected(part: Part, settings: readonly SettingChange[], outline: Outline): string[] {
  const inherits = (route: Part, { name }: SettingChange): boolean =>
    name.startsWith("fields")
      ? route.settings.get("fields") !== "false"
      : !route.settings.has(name);
  const touches = (route: Part): boolean =>
    part.section === "formats"
      ? route.formats.has(part.name)
      : part.section === "defaults" &&
        route.section === "routes" &&
        settings.some((each) => inherits(route, each));
  if (part.section !== "formats" && part.section !== "defaults") return [];
  return [...outline.values()].filter(touches).map(({ name }) => name);
}

function compare(before: Outline, after: Outline): Change[] {
  const inOrder = longestIncreasing([...after.keys()].flatMap((id) => before.get(id)?.index ?? []));
  return [...new Set([...after.keys(), ...before.keys()])].flatMap((id): Change[] => {
    const [old, now] = [before.get(id), after.get(id)];
    const part = (now ?? old) as Part;
    const settings = settingChanges(old, now);
    const movedFrom =
      now && old?.index !== undefined && !inOrder.has(old.index) ? old.index : undefined;
    const kind = !old ? "added" : !now ? "removed" : settings.length > 0 ? "changed" : "moved";
    if (
      settings.length === 0 &&
      (part.section !== "routes" || (kind === "moved" && movedFrom === undefined))
    )
      return [];
    const { section, name, index: route } = part;
    return [
      { kind, section, name, route, movedFrom, settings, affects: affected(part, settings, after) },
    ];
  });
}

/** What changes from one policy's text to another's, route by route. Null stands for no policy. */
export function diffPolicies(
  before: string | null,
  after: string | null,
  options: PolicyOptions = {},
): PolicyDiff {
  const plain = (text: string | null): string | undefined =>
    text?.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");
  const diff: PolicyDiff = { identical: plain(before) === plain(after), changes: [] };
  const read = (text: string | null, side: "before" | "after"): Outline => {
    try {
      return outlineOf(plain(text) ?? "{}");
    } catch (error) {
      const [problem] = error instanceof PolicyError ? error.problems : [];
      if (!problem) throw error;
      diff.unreadable = { side, why: `line ${problem.line}: ${problem.message}` };
      return outlineOf("{}");
    }
  };
  diff.changes = compare(read(before, "before"), read(after, "after"));
  if (before !== null && after !== null && diff.changes.length > 0)
    diff.requests = effectsOf(before, after, options);
  return diff;
}
