// The lists of keys that routes use. A thousand routes may inherit one list of a thousand keys, so
// whatever looks at each key does so once for each list, and not once for each route.

import { cached } from "../collections.ts";
import type { KeyRef } from "../crypto/keyring.ts";
import { signs } from "../format/facts.ts";
import type { KeyNeed, Role } from "../format/format.ts";
import { roleIn } from "../policy/keys.ts";
import { planOf } from "../policy/plan.ts";
import type { Route } from "../policy/route.ts";
import { FORMAT_SETTINGS, type FormatSetting } from "../policy/settings.ts";

/** A list of keys, and the routes that put it to one use. */
export interface KeyList {
  refs: readonly KeyRef[];
  /** The role under which it is written. */
  role: Role;
  setting: FormatSetting;
  /** That of the first route. The others' differ at most in their step. */
  need: KeyNeed;
  /** It decrypts only what a signature has let through. */
  isBehindSignature: boolean;
  routes: [Route, ...Route[]];
}

/** In the order of their first use. */
export function keyListsOf(routes: readonly Route[]): KeyList[] {
  const lists: KeyList[] = [];
  const known = new Map<readonly KeyRef[], Map<string, KeyList>>();
  for (const route of routes) {
    for (const setting of FORMAT_SETTINGS) {
      const { format, direction, needs } = planOf(route).legs[setting];
      for (const need of needs) {
        const role = roleIn(route.keys, need);
        const refs = route.keys[role];
        if (!refs) continue;
        const isBehindSignature = direction === "open" && format.signs && !signs(need.step);
        const uses = cached(known, refs, () => new Map<string, KeyList>());
        const use = JSON.stringify([setting, need.use, isBehindSignature]);
        const list = uses.get(use);
        if (list) {
          list.routes.push(route);
        } else {
          const first: KeyList = { refs, role, setting, need, isBehindSignature, routes: [route] };
          uses.set(use, first);
          lists.push(first);
        }
      }
    }
  }
  return lists;
}
