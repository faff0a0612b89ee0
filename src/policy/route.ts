import type { Pattern } from "./pattern.ts";
import type { SettingsInEffect, SettingsSpec } from "./settings.ts";
import type { Condition } from "./when.ts";

export interface Route extends SettingsInEffect {
  /** What logs and tools call it: its `name`, else its `match`, or "defaults". */
  name: string;
  /** As it was written. */
  match: string;
  /** Its place in `routes`. The defaults come after every route. */
  index: number;
  pattern: Pattern;
  conditions: readonly Condition[];
  /** Its settings as they were written, after those of the defaults. */
  written: readonly SettingsSpec[];
}

/**
 * A route with a `requestFormat` guards its path. A request that has the path but misses the method
 * or `when` is refused with 405, so that it cannot reach a wider route that verifies nothing.
 */
export const isGuard = (route: Route): boolean => route.requestFormat.steps.length > 0;
