// What changes from one policy's text to another's, part by part. Neither has to be valid.

import { type Node, parseTree } from "jsonc-parser";
import { parseJsonc } from "../../policy/parse.ts";
import { FORMAT_SETTINGS, SETTINGS } from "../../policy/settings.ts";
import {
  compactJson,
  ExactJson,
  exactFromNode,
  type JsonEntry,
  withPlainEscapes,
} from "../exact-json.ts";
import type { PolicyOptions } from "../policy-file.ts";
import { type Effects, effectsOf, whyInvalid } from "./effects.ts";
import { RULE_SETTINGS } from "./field-rules.ts";
import { longestIncreasing } from "./pairs.ts";
import type { SettingChange } from "./parts.ts";
import { changesByRow, type SettingTable, tableIn, writtenRows } from "./settings.ts";

/** A route, a named format, the defaults, or the policy's other top-level members. */
interface Part {
  section: "routes" | "formats" | "defaults" | "policy";
  name: string;
  /** A route's `match` and `when`, which are its name if it has no other. */
  address?: string;
  /** The same, less what a rollout changes step by step: the items of lists, and a percent. */
  shape?: string;
  /** A route's index. */
  index?: number;
  settings: SettingTable;
  /** The named formats that a route or the defaults use, directly or not. */
  formats?: Set<string>;
}

/** A policy's parts, each under an id that stays the same when its settings or its place change. */
type Outline = Map<string, Part>;

const entriesOf = (type: "object" | "array", json?: ExactJson): readonly JsonEntry[] =>
  json?.type === type ? json.entries : [];
const membersOf = (json?: ExactJson): Map<JsonEntry[0], ExactJson> =>
  new Map(entriesOf("object", json));
const scalarOf = (json?: ExactJson): unknown =>
  json?.type === "scalar" ? JSON.parse(json.json) : undefined;

/** Gives the text that stands for a member's value, if any does. */
type Replacer = (member: JsonEntry) => string | undefined;

const replaced = (json: ExactJson, replacer: Replacer): ExactJson =>
  json.type !== "object"
    ? json
    : new ExactJson(
        "object",
        json.entries.map(([name, value]) => {
          const text = replacer([name, value]);
          return [name, text ? new ExactJson("scalar", text) : replaced(value, replacer)];
        }),
      );

const MAX_LISTED = 5;

const countLongList: Replacer = ([, { type, entries }]) =>
  type === "array" && entries.length > MAX_LISTED ? `[${entries.length} values]` : undefined;

const hideSteps: Replacer = ([name, { type }]) =>
  type === "array" || name === "percent" ? "…" : undefined;

/** It throws a `PolicyError` if the text is not JSON. */
function partsOf(text: string): Part[] {
  parseJsonc(text, []);
  const tree = parseTree(text, [], { allowTrailingComma: true }) as Node;
  const root = membersOf(exactFromNode(tree, text));
  const [definitions, defaults] = [membersOf(root.get("formats")), membersOf(root.get("defaults"))];

  function formatsOf(own: Map<JsonEntry[0], ExactJson>): Set<string> {
    const names = new Set<string>();
    const pending = FORMAT_SETTINGS.map((setting) => own.get(setting) ?? defaults.get(setting));
    for (const format of pending) {
      const name = scalarOf(format);
      if (typeof name !== "string")
        pending.push(...entriesOf("array", format).map(([, each]) => each));
      else if (!names.has(name) && names.add(name)) pending.push(definitions.get(name));
    }
    return names;
  }

  const parts: Part[] = [];
  function add(part: Omit<Part, "settings">, members: Iterable<JsonEntry>): void {
    parts.push({ ...part, settings: new Map(writtenRows(members)) });
  }

  const others = [...root].filter(
    ([name]) => !["$schema", "version", "defaults", "formats", "routes"].includes(`${name}`),
  );
  add({ section: "policy", name: "policy" }, others);
  add({ section: "defaults", name: "defaults", formats: formatsOf(defaults) }, defaults);
  for (const [name, steps] of definitions)
    add({ section: "formats", name: `${name}` }, [["steps", steps]]);
  for (const [index, [, route]] of entriesOf("array", root.get("routes")).entries()) {
    const own = membersOf(route);
    const when = own.get("when");
    const addressWith = (change: Replacer): string =>
      `${scalarOf(own.get("match")) ?? ""}` +
      (when ? ` when ${compactJson(replaced(when, change), withPlainEscapes)}` : "");
    const name = `${scalarOf(own.get("name")) ?? addressWith(countLongList)}`;
    const [address, shape] = [() => undefined, hideSteps].map(addressWith);
    add({ section: "routes", name, address, shape, index, formats: formatsOf(own) }, own);
  }
  return parts;
}

const isNamed = ({ section, settings }: Part): boolean =>
  section === "routes" && settings.has("name");

/** A route's id is its name or its address, if the other policy has that too, or else its shape. */
function outlineOf(parts: readonly Part[], others: readonly Part[]): Outline {
  const names = new Set(others.filter(isNamed).map(({ name }) => name));
  const addresses = new Set(others.map(({ address }) => address));
  const repeats = new Map<string, number>();
  return new Map(
    parts.map((part) => {
      const { section, name, address, shape } = part;
      const place = (addresses.has(address) ? address : shape) ?? name;
      const id = isNamed(part) && names.has(name) ? `named ${name}` : `${section} ${place}`;
      repeats.set(id, (repeats.get(id) ?? 0) + 1);
      return [`${repeats.get(id)} ${id}`, part];
    }),
  );
}

/** Whether a row of a route that comes or goes says only what its heading does. */
const isInHeading = (part: Part, row: string): boolean =>
  part.section === "routes" && (isNamed(part) ? row === "name" : /^(match$|when\b)/.test(row));

export interface Change {
  kind: "added" | "removed" | "changed" | "moved";
  section: Part["section"];
  /** A route's name or else its `match` and `when`, a format's name, or the section's own name. */
  name: string;
  /** A route's index in the new policy, or in the old one if it was removed. */
  route?: number;
  /** The index that a route had, where its order among the others changed. */
  movedFrom?: number;
  /** Their values are compact JSON. */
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

/** A route inherits field rules unless it sets them to false, and the rest unless it sets them. */
function inherits({ settings }: Part, name: string): boolean {
  if (SETTINGS.get(name)?.forCheck) return false;
  const rules = RULE_SETTINGS.find((setting) => name.startsWith(setting));
  return rules ? settings.get(rules)?.exact !== "false" : !settings.has(name);
}

/** Whether a route reads a table: in its own settings, in those it inherits, or in their formats. */
function readsTable(route: Part, table: string, defaults: Part, outline: Outline): boolean {
  const formats = [...(route.formats ?? [])].map((name) => outline.get(`1 formats ${name}`));
  const inherited = [...defaults.settings].filter(([name]) => inherits(route, name));
  return [...inherited, ...[route, ...formats].flatMap((part) => [...(part?.settings ?? [])])]
    .filter(([name]) => tableIn(name) === undefined)
    .flatMap(([, { exact }]) => [...exact.matchAll(/\|\s*table\s*\((.*?)\)/g)])
    .some(([, name]) => name?.trim() === table);
}

/** `rows` are the names of the changed part's settings that differ. */
function affected(changed: Part, rows: readonly string[], outline: Outline): string[] {
  if (changed.section !== "formats" && changed.section !== "defaults") return [];
  function bearsOn(route: Part, name: string): boolean {
    const table = tableIn(name);
    const isRead = table === undefined || readsTable(route, table, changed, outline);
    return isRead && inherits(route, name);
  }
  const isAffected = (part: Part): boolean | undefined =>
    changed.section === "formats"
      ? part.formats?.has(changed.name)
      : part.section === "routes" && rows.some((name) => bearsOn(part, name));
  return [...outline.values()].filter(isAffected).map(({ name }) => name);
}

function compare(before: Outline, after: Outline): Change[] {
  const inOrder = longestIncreasing([...after.keys()].flatMap((id) => before.get(id)?.index ?? []));
  return [...new Set([...after.keys(), ...before.keys()])].flatMap((id): Change[] => {
    const [old, now] = [before.get(id), after.get(id)];
    const part = (now ?? old) as Part;
    const rows = changesByRow(old?.settings, now?.settings);
    const settings = [...rows].flatMap(([row, changes]) =>
      !(old && now) && isInHeading(part, row) ? [] : changes,
    );
    const movedFrom =
      now && old?.index !== undefined && !inOrder.has(old.index) ? old.index : undefined;
    const kind = !old ? "added" : !now ? "removed" : settings.length > 0 ? "changed" : "moved";
    const { section, name, index: route } = part;
    // A route matters even with no settings, since it takes requests from the routes after it.
    const isRouteChange = section === "routes" && (!old || !now || movedFrom !== undefined);
    if (settings.length === 0 && !isRouteChange) return [];
    const affects = affected(part, [...rows.keys()], after);
    return [{ kind, section, name, route, movedFrom, settings, affects }];
  });
}

const plain = (text: string | null): string | undefined =>
  text?.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");

/** Whether two texts are the same, but for a byte-order mark and their line ends. */
export const isSameText = (a: string | null, b: string | null): boolean => plain(a) === plain(b);

/** What changes from one policy's text to another's, route by route. Null stands for no policy. */
export function diffParts(before: string | null, after: string | null): PolicyDiff {
  const diff: PolicyDiff = { identical: isSameText(before, after), changes: [] };
  const read = (text: string | null, side: "before" | "after"): Part[] => {
    try {
      return partsOf(plain(text) ?? "{}");
    } catch (error) {
      diff.unreadable = { side, why: whyInvalid(error) };
      return partsOf("{}");
    }
  };
  const [old, now] = [read(before, "before"), read(after, "after")];
  diff.changes = compare(outlineOf(old, now), outlineOf(now, old));
  return diff;
}

/** As `diffParts`, with the requests that are treated differently, which can take seconds. */
export function diffPolicies(
  before: string | null,
  after: string | null,
  options: PolicyOptions = {},
): PolicyDiff {
  const diff = diffParts(before, after);
  if (before !== null && after !== null && diff.changes.length > 0)
    diff.requests = effectsOf(before, after, options);
  return diff;
}
