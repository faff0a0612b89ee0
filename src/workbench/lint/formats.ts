import { BUILT_IN } from "../../format/built-in.ts";
import type { Caution } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import type { Step } from "../../format/step.ts";
import type { Policy } from "../../policy/compile.ts";
import { everyRoute } from "../../policy/compile.ts";
import type { Route } from "../../policy/route.ts";
import type { FormatSetting } from "../../policy/settings.ts";
import { FORMAT_SETTINGS } from "../../policy/settings.ts";
import { listed } from "../words.ts";
import type { Concern } from "./concern.ts";
import { distinct, settingPath } from "./concern.ts";

/** The parts of a request that none of a format's signatures covers. */
function uncoveredParts({ steps, toleranceSeconds }: Format): string[] {
  const covered = steps.flatMap(({ facts }) => facts.coverage ?? []);
  return [
    ...(covered.some(({ method }) => method) ? [] : ["the method"]),
    ...(covered.some(({ address }) => address === "target") ? [] : ["the target"]),
    ...(toleranceSeconds === undefined ? ["the time"] : []),
  ];
}

function concernsOf(policy: Policy, route: Route): Concern[] {
  const missing = route.requestFormat.signs ? uncoveredParts(route.requestFormat) : [];
  if (missing.length === 0) return [];
  const replayed = missing.includes("the time") ? "at any time" : "on another call";
  const concerns: Concern[] = [
    {
      rule: "request-signature-coverage",
      path: settingPath(policy, route, "requestFormat"),
      message:
        `the request signature leaves out ${listed(missing)}, so a captured request can be ` +
        `replayed ${replayed}. The format signed-request covers all three.`,
    },
  ];
  const free = missing.filter((part) => part !== "the time");
  if (route.originRequestFormat.signs && free.length > 0) {
    concerns.push({
      rule: "lent-key",
      path: settingPath(policy, route, "originRequestFormat"),
      message:
        `the caller's signature leaves out ${listed(free)}, so whoever captures a request can ` +
        "have it signed for another of the origin's operations. Narrow the route's match.",
    });
  }
  return concerns;
}

/** Request signatures that leave room to replay a request, or to send it elsewhere. */
export const weakRequestSignatures = (policy: Policy): Concern[] =>
  distinct(everyRoute(policy).flatMap((route) => concernsOf(policy, route)));

const APPLIES: Record<Caution["when"], readonly FormatSetting[]> = {
  "opening requests": ["requestFormat"],
  opening: ["requestFormat", "originFormat"],
  always: FORMAT_SETTINGS,
};

/** What the steps themselves say should be known of them, where they are used. */
export function stepCautions(policy: Policy): Concern[] {
  const concerns = everyRoute(policy).flatMap((route) =>
    FORMAT_SETTINGS.flatMap((setting) =>
      route[setting].steps
        .flatMap(({ facts }) => facts.cautions ?? [])
        .filter(({ when }) => APPLIES[when].includes(setting))
        .map(({ rule, message }) => ({ rule, message, path: settingPath(policy, route, setting) })),
    ),
  );
  return distinct(concerns);
}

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
