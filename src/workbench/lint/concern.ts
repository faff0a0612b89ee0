import type { Role } from "../../format/leg.ts";
import type { Policy } from "../../policy/compile.ts";
import type { Route } from "../../policy/route.ts";
import type { SettingsSpec } from "../../policy/settings.ts";
import type { Path, Problem } from "../../schema/diagnostics.ts";

/** Something that the Worker accepts, but that the author should hear of. */
export interface Concern extends Problem {
  /** A short name for its kind, such as `key-reuse`. */
  rule: string;
}

const pathOf = (policy: Policy, route: Route): Path =>
  route === policy.defaults ? ["defaults"] : ["routes", route.index];

const ownSpec = (route: Route): SettingsSpec => route.written.at(-1) ?? {};

/** Where a route's setting is written: in the route, or in the defaults. */
export const settingPath = (policy: Policy, route: Route, name: keyof SettingsSpec): Path => [
  ...pathOf(policy, ownSpec(route)[name] === undefined ? policy.defaults : route),
  name,
];

/** Where a route's key for a role is written. */
export function keyPath(policy: Policy, route: Route, role: Role, index: number): Path {
  const holder = ownSpec(route).keys?.[role] === undefined ? policy.defaults : route;
  const isList = Array.isArray(ownSpec(holder).keys?.[role]);
  return [...pathOf(policy, holder), "keys", role, ...(isList ? [index] : [])];
}

/** Many routes inherit one setting, and it should be mentioned once. */
export const distinct = (concerns: readonly Concern[]): Concern[] => [
  ...new Map(concerns.map((concern) => [JSON.stringify(concern), concern])).values(),
];
