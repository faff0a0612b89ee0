import type { Role } from "../../format/format.ts";
import type { Route } from "../../policy/route.ts";
import type { SettingsSpec } from "../../policy/settings.ts";
import { type Path, type Problem, pathText } from "../../schema/diagnostics.ts";

/** Something that the Worker accepts, but that the author should hear of. */
export interface Concern extends Problem {
  /** A short name for its kind, such as `key-reuse`. */
  rule: string;
  /** The routes that it applies to. */
  routes: readonly Route[];
  /** Concerns of one rule and cause are told once. Default: the message. */
  cause?: string;
  otherSide?: OtherSide;
}

/**
 * The routes that a concern's own routes clash with, such as those that sign with the same key.
 * `check` reports a clash once, and only a route's card shows this side of it.
 */
interface OtherSide {
  /** Concerns that share this very array are told to its routes once. */
  routes: readonly Route[];
  /** The setting by which they clash. */
  setting?: keyof SettingsSpec;
  message: string;
}

export const accepts = ({ acceptWarnings }: Route, rule: string): boolean =>
  acceptWarnings.some((name) => name === rule);

export const isDefaults = ({ written }: Route): boolean => written.length === 1;

export const routePath = (route: Route): Path =>
  isDefaults(route) ? ["defaults"] : ["routes", route.index];

/** `routes[2] ("POST /pay")`, or `the defaults`. */
export const nameOf = (route: Route): string =>
  isDefaults(route)
    ? "the defaults"
    : `${pathText(routePath(route))} (${JSON.stringify(route.name)})`;

/** A setting as it is written: in the route, or else in the defaults. */
export const writtenSetting = <Name extends keyof SettingsSpec>(
  { written }: Route,
  name: Name,
): SettingsSpec[Name] | undefined => written.findLast((spec) => spec[name] !== undefined)?.[name];

/** Where a route's setting is written: in the route, or in the defaults. */
export function settingPath({ written: [, own], index }: Route, name: keyof SettingsSpec): Path {
  return own?.[name] === undefined ? ["defaults", name] : ["routes", index, name];
}

/** The part of a concern that says which route and which of its settings it is about. */
export const atSetting = (
  route: Route,
  name: keyof SettingsSpec,
): Pick<Concern, "routes" | "path"> => ({ routes: [route], path: settingPath(route, name) });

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
