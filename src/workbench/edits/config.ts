import { type Config, isToml } from "../project/config.ts";
import { UserError } from "../user-error.ts";
import { Draft, type Edit } from "./draft.ts";
import { addToJson } from "./json.ts";
import type { Setting } from "./setting.ts";
import { addToToml } from "./toml.ts";

/** The lines that add these settings to a wrangler configuration, in its own language. */
export function configEdits(config: Config, settings: readonly Setting[]): Edit[] {
  const draft = new Draft(config.file, config.text);
  const add = isToml(config.path) ? addToToml : addToJson;
  // Environments that inherit a setting each ask for it in the same place.
  for (const setting of new Map(settings.map((each) => [JSON.stringify(each), each])).values()) {
    const change = add(draft.text, setting);
    if (!change)
      throw new UserError(
        `${config.file}: ${setting.keys.join(".")} is not what wrangler expects.`,
      );
    draft.apply(change);
  }
  return draft.edits();
}
