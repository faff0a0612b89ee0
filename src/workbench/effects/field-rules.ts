import type { FieldRules } from "../../json/fields.ts";
import type { Route } from "../../policy/route.ts";

const FIELDS_SETTINGS = ["fields", "requestFields"];
/** These say where a set's rules apply, and are no rules themselves. */
const MODIFIERS = ["on", "ignoreCase", "caseExcept"];

type RuleSet = FieldRules & { on?: string; ignoreCase?: boolean };
type Mask = { keepStart?: number; keepEnd?: number; keepFrom?: string };

export const isFieldsSetting = (name: string): boolean => FIELDS_SETTINGS.includes(name);

/** The sets of rules that apply: the defaults' and the route's, unless `false` exempts it. */
export function fieldRuleSets({ written }: Route, setting: string): RuleSet[] {
  let sets: RuleSet[] = [];
  for (const layer of written) {
    const given = (layer as Record<string, RuleSet | false | undefined>)[setting];
    if (given === false) sets = [];
    else if (given) sets.push(given);
  }
  return sets;
}

const appliesAsWidely = (now: RuleSet, old: RuleSet): boolean =>
  (now.on !== "success" || old.on === "success") && (now.ignoreCase === true || !old.ignoreCase);

const hidesAsMuch = (now: Mask | undefined, old: Mask): boolean =>
  now !== undefined &&
  (now.keepStart ?? 0) <= (old.keepStart ?? 0) &&
  (now.keepEnd ?? 0) <= (old.keepEnd ?? 0) &&
  (now.keepFrom === undefined || now.keepFrom === old.keepFrom);

/** The rules of one set that no later set makes up for. Paths are compared as they are written. */
function lostFrom(old: RuleSet, sets: readonly RuleSet[]): string[] {
  const heirs = sets.filter((set) => appliesAsWidely(set, old));
  const isDropped = (path: string): boolean => heirs.some(({ drop }) => drop?.includes(path));
  const { keep, drop = [], mask = {}, rename = {}, ...others } = old;
  const lost = drop.filter((path) => !isDropped(path)).map((path) => `drop ${path}`);
  for (const [path, shape] of Object.entries(mask)) {
    if (!isDropped(path) && !heirs.some((set) => hidesAsMuch(set.mask?.[path], shape)))
      lost.push(`mask ${path}`);
  }
  if (keep && !sets.some((set) => set.keep?.every((path) => keep.includes(path))))
    lost.push(`keep only ${keep.join(", ")}`);
  for (const path of Object.keys(rename)) {
    if (!isDropped(path) && !sets.some((set) => set.rename?.[path] !== undefined))
      lost.push(`rename ${path}`);
  }
  for (const [name, value] of Object.entries(others)) {
    const isKept = sets.some((set) => set[name as keyof RuleSet]);
    if (value && !MODIFIERS.includes(name) && !isKept) lost.push(name);
  }
  return lost;
}

/** The field rules that `before` applies and `after` does not, such as `drop $..password`. */
export function lostFieldRules(before: Route, after: Route): string[] {
  // A route that serves the OpenAPI document applies no rules to it.
  const applied = (route: Route, setting: string): RuleSet[] =>
    route.openapi && setting === "fields" ? [] : fieldRuleSets(route, setting);
  const lost = FIELDS_SETTINGS.flatMap((setting) =>
    applied(before, setting)
      .flatMap((set) => lostFrom(set, applied(after, setting)))
      .map((rule) => (setting === "fields" ? rule : `${rule} (${setting})`)),
  );
  return [...new Set(lost)];
}
