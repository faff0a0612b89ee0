import type { Policy } from "../../policy/compile.ts";
import { planOf } from "../../policy/plan.ts";
import { hasCatchAll } from "../../policy/route-checks.ts";
import { type Concern, distinct, everyRoute, settingPath } from "./concern.ts";

/** `originSign` and `originEncrypt` have no default, so that no key reaches an origin by accident. */
export function unnamedOriginKeys(policy: Policy): Concern[] {
  const routes = hasCatchAll(policy.routes) ? policy.routes : everyRoute(policy);
  return distinct(
    routes.flatMap((route) =>
      planOf(route)
        .sealRequest.needs.filter(({ role }) => !route.keys[role])
        .map(({ role, step }) => ({
          rule: "unnamed-key",
          path: settingPath(policy, route, "originRequestFormat"),
          message: `its ${step.name} step needs keys.${role}, which has no default. Without it, requests get 500 key_unavailable.`,
        })),
    ),
  );
}
