import type { Policy } from "../../policy/compile.ts";
import { routesInUse } from "../../policy/compile.ts";
import { planOf } from "../../policy/plan.ts";
import { type Concern, distinct, settingPath } from "./concern.ts";

/**
 * `originSign` and `originEncrypt` have no default, so that no key reaches an origin by accident.
 */
export function unnamedOriginKeys(policy: Policy): Concern[] {
  return distinct(
    routesInUse(policy).flatMap((route) =>
      planOf(route)
        .legs.originRequestFormat.needs.filter(({ role }) => !route.keys[role])
        .map(({ role, step }) => ({
          rule: "unnamed-key",
          path: settingPath(policy, route, "originRequestFormat"),
          message:
            `its ${step.name} step needs keys.${role}, which has no default. ` +
            "Without it, requests get 500 key_unavailable.",
        })),
    ),
  );
}
