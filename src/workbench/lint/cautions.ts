import type { Caution } from "../../format/facts.ts";
import type { Policy } from "../../policy/compile.ts";
import { everyRoute } from "../../policy/compile.ts";
import type { FormatSetting } from "../../policy/settings.ts";
import { FORMAT_SETTINGS } from "../../policy/settings.ts";
import { type Concern, distinct, settingPath } from "./concern.ts";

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
