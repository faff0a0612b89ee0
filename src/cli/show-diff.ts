// Prints how two policies differ: the requests that are affected, and then the changed parts.

import type { Change, PolicyDiff } from "../workbench/diff/diff.ts";
import type { Effect, Effects } from "../workbench/diff/effects.ts";
import type { SettingChange } from "../workbench/diff/parts.ts";
import { exampleText } from "../workbench/example-requests.ts";
import { counted } from "../workbench/words.ts";
import { type Style, say } from "./output.ts";

const MAX_EFFECTS = 50;
const MAX_EXAMPLES = 10;

const changeText = ({ before, after }: SettingChange): string =>
  `${before ?? "(unset)"} → ${after ?? "(unset)"}`;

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
  for (const change of changes) say(`    ${change.name}: ${changeText(change)}`);
}

/** Prints the requests that a change treats differently. */
function showEffects({ effects, caveat }: Effects): void {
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

const MARKS: Record<Change["kind"], [string, Style]> = {
  added: ["+", "green"],
  removed: ["-", "red"],
  changed: ["~", "yellow"],
  moved: ["~", "yellow"],
};
const MAX_NAMED = 8;

function heading({ section, name, route, movedFrom }: Change): string {
  if (section !== "routes") return section === "formats" ? `format ${name}` : name;
  const moved = movedFrom === undefined ? "" : `, moved from routes[${movedFrom}]`;
  return `routes[${route}] ${name}${moved}`;
}

/** Prints the changes from one policy to another. `sides` gives the two their names. */
export function showDiff(
  { identical, changes, requests, unreadable }: PolicyDiff,
  sides: Record<"before" | "after", string>,
): void {
  if (unreadable)
    say(
      `${sides[unreadable.side]} cannot be read, so it counts as empty (${unreadable.why})`,
      "yellow",
    );
  else if (!identical && changes.length === 0)
    say("No route changes: only comments or layout differ.");
  if (requests && !unreadable) showEffects(requests);
  for (const change of changes) {
    const { kind, settings, affects } = change;
    const [mark, style] = MARKS[kind];
    say(`${mark} ${heading(change)}`, style);
    for (const each of settings)
      say(
        `    ${each.name}: ${kind === "changed" ? changeText(each) : (each.after ?? each.before)}`,
      );
    const more = affects.length > MAX_NAMED ? ` and ${affects.length - MAX_NAMED} more` : "";
    if (affects.length > 0)
      say(`    applies to ${affects.slice(0, MAX_NAMED).join(", ")}${more}`, "dim");
  }
}
