// The entries of a route's `reshape` and `requestReshape`, with the names that the tools give them.

import type { Route } from "../policy/route.ts";
import type { Path } from "../schema/diagnostics.ts";
import type { ReshapeEntry } from "../template/reshape.ts";
import { writtenSetting } from "./lint/concern.ts";

/** Each of the two settings, and that of the field rules which run just before it. */
export const RULES_BEFORE = { requestReshape: "requestFields", reshape: "fields" } as const;

export type ReshapeSetting = keyof typeof RULES_BEFORE;

export const RESHAPE_SETTINGS = Object.keys(RULES_BEFORE) as ReshapeSetting[];

export interface PlacedEntry {
  entry: ReshapeEntry;
  /** `reshape`, or `reshape[1]` where the setting is a list of versions. */
  version: string;
  /** Its place within the setting. */
  at: Path;
}

/** In the order in which they run. */
export function entriesOf(route: Route, setting: ReshapeSetting): PlacedEntry[] {
  const spec = writtenSetting(route, setting) || [];
  const indexes = [spec].flat().flatMap((paths, index) => Object.keys(paths).map(() => index));
  return (route[setting] ?? []).map((entry, position) => {
    const index = indexes[position] as number;
    return Array.isArray(spec)
      ? { entry, version: `${setting}[${index}]`, at: [index, entry.path] }
      : { entry, version: setting, at: [entry.path] };
  });
}

export const placeOf = (wanted: ReshapeEntry, route: Route): PlacedEntry =>
  RESHAPE_SETTINGS.flatMap((setting) => entriesOf(route, setting)).find(
    ({ entry }) => entry === wanted,
  ) as PlacedEntry;

/** `reshape[1] $.results[*]` */
export const entryName = ({ version, entry }: PlacedEntry): string => `${version} ${entry.path}`;
