import type { Effect, Effects } from "../workbench/effects/effects.ts";
import { exampleText } from "../workbench/effects/example.ts";
import { counted } from "../workbench/words.ts";
import { say } from "./output.ts";

const MAX_EFFECTS = 50;
const MAX_EXAMPLES = 10;

function showEffect({ losses, changes, examples }: Effect): void {
  const [mark, style] = losses.length > 0 ? (["!", "red"] as const) : (["~", "yellow"] as const);
  say("");
  for (const example of examples.slice(0, MAX_EXAMPLES)) {
    const { before, after } = example;
    const routes = before === after ? before : `${before} → ${after}`;
    say(`${mark} ${exampleText(example)}    (${routes})`, style);
  }
  if (examples.length > MAX_EXAMPLES)
    say(`  and ${counted(examples.length - MAX_EXAMPLES, "more request")}`, "dim");
  for (const { what } of losses) say(`    loses ${what}`, "red");
  for (const { name, before, after } of changes)
    say(`    ${name}: ${before ?? "(unset)"} → ${after ?? "(unset)"}`);
}

/** Prints the requests that a change treats differently. */
export function showEffects({ effects, caveat }: Effects): void {
  if (effects.length > 0) say("Requests that are treated differently:", "bold");
  else if (!caveat) say("No request is treated differently.");
  effects.slice(0, MAX_EFFECTS).forEach(showEffect);
  const rest = effects.slice(MAX_EFFECTS);
  const losing = rest.filter(({ losses }) => losses.length > 0).length;
  if (rest.length > 0)
    say(`\nAnd ${rest.length} more, ${losing} with a loss. --json lists them all.`, "yellow");
  if (caveat) say(caveat, "yellow");
  if (effects.length > 0) say("\nChanges to the policy:", "bold");
}
