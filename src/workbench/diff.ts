import { PolicyError } from "../policy/error.ts";
import { type Effects, effectsOf } from "./effects/effects.ts";
import { longestIncreasing } from "./longest-increasing.ts";
import { type Outline, outlineOf, type Part } from "./outline.ts";
import type { PolicyOptions } from "./policy-file.ts";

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
