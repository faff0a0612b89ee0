// Compares sets of field rules. Every route has the defaults' set, which may hold thousands of
// rules, so what is worked out from a set is remembered, and what is said of it is bounded.

import { createHash } from "node:crypto";
import { memoize } from "../../collections.ts";
import { passesFile } from "../../format/fields.ts";
import type { Fields } from "../../json/rules/fields.ts";
import type { FieldRules } from "../../json/rules/rule-tree.ts";
import type { Route } from "../../policy/route.ts";
import { SETTINGS } from "../../policy/settings.ts";
import { compactJson, exactFromValue } from "../exact-json.ts";
import { counted } from "../words.ts";

/** The most paths of a set that are spelled out, and the most lost rules that are named. */
export const MAX_RULES = 100;

/** The settings that hold field rules. A route's own rules add to those of the defaults. */
export const RULE_SETTINGS = [...SETTINGS.keys()].filter(
  (name) => SETTINGS.get(name)?.merge === "add",
);

/** A route's sets of rules under one of those settings, the defaults' included. */
export function ruleSetsOf(route: Route, setting: string): readonly FieldRules[] {
  // A route that serves the OpenAPI document applies no rules to it.
  if (route.openapi && setting === "fields") return [];
  return (Reflect.get(route, setting) as Fields | undefined)?.sets ?? [];
}

/** A set as its JSON. A long one is compared by its digest, and shown by its size. */
export const setValue = memoize((set: FieldRules): { exact: string; shown: string } => {
  const json = compactJson(exactFromValue(set));
  const paths = Object.values(set).flatMap((rule) =>
    typeof rule === "object" ? Object.keys(rule) : [],
  );
  if (paths.length <= MAX_RULES) return { exact: json, shown: json };
  const exact = createHash("sha256").update(json).digest("hex");
  return { exact, shown: `rules for ${counted(paths.length, "path")}` };
});

/** These say where a set's rules apply, and are no rules themselves. */
const MODIFIERS = ["on", "ignoreCase", "caseExcept", "passFiles"];

type Mask = NonNullable<FieldRules["mask"]>[string];

const appliesAsWidely = (now: FieldRules, old: FieldRules): boolean =>
  (now.on !== "success" || old.on === "success") && (now.ignoreCase === true || !old.ignoreCase);

const hidesAsMuch = (now: Mask | undefined, old: Mask): boolean =>
  now !== undefined &&
  (now.keepStart ?? 0) <= (old.keepStart ?? 0) &&
  (now.keepEnd ?? 0) <= (old.keepEnd ?? 0) &&
  (now.keepFrom === undefined || now.keepFrom === old.keepFrom);

const droppedBy = memoize(({ drop }: FieldRules) => new Set(drop));

interface Rule {
  /** `drop $..password` */
  words: string;
  /** Whether another set does this rule's work. Paths are compared as they are written. */
  isReplacedBy(set: FieldRules): boolean;
}

const rulesOf = memoize((old: FieldRules): Rule[] => {
  const { keep, drop = [], mask = {}, rename = {}, ...others } = old;
  const rules: Rule[] = [];
  const add = (words: string, isReplacedBy: Rule["isReplacedBy"]): number =>
    rules.push({ words, isReplacedBy });
  const drops = (set: FieldRules, path: string): boolean =>
    appliesAsWidely(set, old) && droppedBy(set).has(path);

  for (const path of drop) add(`drop ${path}`, (set) => drops(set, path));
  for (const [path, shape] of Object.entries(mask))
    add(
      `mask ${path}`,
      (set) =>
        drops(set, path) || (appliesAsWidely(set, old) && hidesAsMuch(set.mask?.[path], shape)),
    );
  if (keep) {
    const kept = new Set(keep);
    const paths = keep.length > MAX_RULES ? counted(keep.length, "path") : keep.join(", ");
    add(`keep only ${paths}`, (set) => set.keep?.every((path) => kept.has(path)) ?? false);
  }
  for (const path of Object.keys(rename))
    add(`rename ${path}`, (set) => drops(set, path) || set.rename?.[path] !== undefined);
  for (const [name, value] of Object.entries(others))
    if (value && !MODIFIERS.includes(name)) add(name, (set) => !!Reflect.get(set, name));
  return rules;
});

/** The types in `passFiles` whose answers the rules of `before` refused, and that now pass. */
export function newlyPassedTypes(before: Route, after: Route): string[] {
  const { fields } = before;
  const listed = ruleSetsOf(after, "fields").flatMap(({ passFiles = [] }) => passFiles);
  const isNew = (type: string): boolean =>
    !!fields && !!after.fields && passesFile(after.fields, type) && !passesFile(fields, type);
  return [...new Set(listed)].filter(isNew);
}

/** `leftBy(now)(old)`: the rules of `old` that `now` does not replace. */
const leftBy = memoize((now: FieldRules) =>
  memoize((old: FieldRules) => rulesOf(old).filter((rule) => !rule.isReplacedBy(now))),
);

/**
 * The field rules that `before` applies and `after` does not, such as `drop $..password`. It stops
 * at one more than `MAX_RULES`.
 */
export function lostFieldRules(before: Route, after: Route): string[] {
  const lost = new Set<string>();
  for (const setting of RULE_SETTINGS) {
    const sets = ruleSetsOf(after, setting);
    const inherited = sets.find((set) => set === Reflect.get(after.written[0] ?? {}, setting));
    for (const old of ruleSetsOf(before, setting)) {
      for (const { words, isReplacedBy } of inherited ? leftBy(inherited)(old) : rulesOf(old)) {
        if (sets.some((set) => set !== inherited && isReplacedBy(set))) continue;
        lost.add(setting === "fields" ? words : `${words} (${setting})`);
        if (lost.size > MAX_RULES) return [...lost];
      }
    }
  }
  return [...lost];
}
