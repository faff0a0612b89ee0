import { distinctBy } from "../../collections.ts";
import type { Role } from "../../format/format.ts";
import type { Route } from "../../policy/route.ts";
import type { SettingsSpec } from "../../policy/settings.ts";
import type { Path, Problem } from "../../schema/diagnostics.ts";

/** Something that the Worker accepts, but that the author should hear of. */
export interface Concern extends Problem {
  /** A short name for its kind, such as `key-reuse`. */
  rule: string;
}

/** Where a route's setting is written: in the route, or in the defaults. */
export function settingPath({ written: [, own], index }: Route, name: keyof SettingsSpec): Path {
  return own?.[name] === undefined ? ["defaults", name] : ["routes", index, name];
}

/** Where a route's key for a role is written. `place` is its index in the role's list. */
export function keyPath(
  { written: [defaults, own], index }: Route,
  role: Role,
  place: number,
): Path {
  const holder = own?.keys?.[role] === undefined ? ["defaults"] : ["routes", index];
  const isList = Array.isArray(own?.keys?.[role] ?? defaults?.keys?.[role]);
  return [...holder, "keys", role, ...(isList ? [place] : [])];
}

/** Many routes inherit one setting, and it should be mentioned once. */
export const distinct = (concerns: readonly Concern[]): Concern[] =>
  distinctBy(concerns, (concern) => JSON.stringify(concern));
