import type { FieldRules } from "../../json/rules/fields.ts";
import type { Route } from "../../policy/route.ts";

/** The settings that hold field rules, and a route's sets of them, the defaults' included. */
export const FIELD_RULES: Record<string, (route: Route) => readonly FieldRules[]> = {
  // A route that serves the OpenAPI document applies no rules to it.
  fields: ({ fields, openapi }) => (openapi ? [] : (fields?.sets ?? [])),
  requestFields: ({ requestFields }) => requestFields?.sets ?? [],
};

/** These say where a set's rules apply, and are no rules themselves. */
const MODIFIERS = ["on", "ignoreCase", "caseExcept"];

type Mask = NonNullable<FieldRules["mask"]>[string];

const appliesAsWidely = (now: FieldRules, old: FieldRules): boolean =>
  (now.on !== "success" || old.on === "success") && (now.ignoreCase === true || !old.ignoreCase);

const hidesAsMuch = (now: Mask | undefined, old: Mask): boolean =>
  now !== undefined &&
  (now.keepStart ?? 0) <= (old.keepStart ?? 0) &&
  (now.keepEnd ?? 0) <= (old.keepEnd ?? 0) &&
  (now.keepFrom === undefined || now.keepFrom === old.keepFrom);

/**
 * The rules of one set that none of the new sets replaces. Paths are compared as they are written.
 */
function lostFrom(old: FieldRules, sets: readonly FieldRules[]): string[] {
  const replacements = sets.filter((set) => appliesAsWidely(set, old));
  const isDropped = (path: string): boolean =>
    replacements.some(({ drop }) => drop?.includes(path));
  const { keep, drop = [], mask = {}, rename = {}, ...others } = old;
  const lost = drop.filter((path) => !isDropped(path)).map((path) => `drop ${path}`);
  for (const [path, shape] of Object.entries(mask)) {
    if (!isDropped(path) && !replacements.some((set) => hidesAsMuch(set.mask?.[path], shape)))
      lost.push(`mask ${path}`);
  }
  if (keep && !sets.some((set) => set.keep?.every((path) => keep.includes(path))))
    lost.push(`keep only ${keep.join(", ")}`);
  for (const path of Object.keys(rename)) {
    if (!isDropped(path) && !sets.some((set) => set.rename?.[path] !== undefined))
      lost.push(`rename ${path}`);
  }
  for (const [name, value] of Object.entries(others)) {
    const isKept = sets.some((set) => set[name as keyof FieldRules]);
    if (value && !MODIFIERS.includes(name) && !isKept) lost.push(name);
  }
  return lost;
}

/** The field rules that `before` applies and `after` does not, such as `drop $..password`. */
export function lostFieldRules(before: Route, after: Route): string[] {
  const lost = Object.entries(FIELD_RULES).flatMap(([setting, setsOf]) =>
    setsOf(before)
      .flatMap((set) => lostFrom(set, setsOf(after)))
      .map((rule) => (setting === "fields" ? rule : `${rule} (${setting})`)),
  );
  return [...new Set(lost)];
}
