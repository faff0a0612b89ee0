import { BUILT_IN } from "../../format/built-in.ts";
import type { Step } from "../../format/step.ts";
import type { Policy } from "../../policy/compile.ts";
import { everyRoute } from "../../policy/compile.ts";
import { FORMAT_SETTINGS } from "../../policy/settings.ts";
import { type Concern, settingPath } from "./concern.ts";

/**
 * The built-in format that gave a step `allowWeak`. A copy in the policy is its author's choice.
 */
function weakBuiltInOf({ options }: Step): string | undefined {
  if (!(options as { allowWeak?: boolean } | undefined)?.allowWeak) return undefined;
  return Object.keys(BUILT_IN).find((name) =>
    ([BUILT_IN[name]] as unknown[])
      .flat()
      .some((step) => Object.values(step as object).includes(options)),
  );
}

/** Each built-in format that sets `allowWeak` for its user, where it is first used. */
export function weakBuiltIns(policy: Policy): Concern[] {
  const concerns = new Map<string, Concern>();
  for (const route of everyRoute(policy)) {
    for (const setting of FORMAT_SETTINGS) {
      for (const step of route[setting].steps) {
        const name = weakBuiltInOf(step);
        if (!name || concerns.has(name)) continue;
        concerns.set(name, {
          rule: "weak-built-in",
          path: settingPath(policy, route, setting),
          message:
            `the built-in format ${name} sets "allowWeak", because its protocol needs ` +
            `${step.facts.summary}, which is weak. Use it only where the other side requires it.`,
        });
      }
    }
  }
  return [...concerns.values()];
}
