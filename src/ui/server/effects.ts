import type { Effects } from "../../workbench/diff/effects.ts";
import { exampleText } from "../../workbench/example-requests.ts";
import type { EffectsView } from "../protocol.ts";

const MAX_EFFECTS = 50;
const MAX_EXAMPLES = 5;

export function effectsView({ effects, caveat }: Effects): EffectsView {
  const listed = effects.slice(0, MAX_EFFECTS).map(({ losses, changes, examples }) => ({
    losses: losses.map(({ what }) => what),
    changes: changes.map(
      ({ name, before, after }) => `${name}: ${before ?? "unset"} → ${after ?? "unset"}`,
    ),
    examples: examples.slice(0, MAX_EXAMPLES).map((example) => ({
      text: exampleText(example),
      routes: [...new Set([example.before, example.after])].join(" → "),
    })),
    more: Math.max(examples.length - MAX_EXAMPLES, 0),
  }));
  return { listed, more: effects.length - listed.length, caveat };
}
