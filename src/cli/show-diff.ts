import type { Change, PolicyDiff } from "../workbench/diff.ts";
import { type Style, say } from "./output.ts";
import { showEffects } from "./show-effects.ts";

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
    for (const { name, before, after } of settings) {
      const value =
        kind === "changed" ? `${before ?? "(unset)"} → ${after ?? "(unset)"}` : (after ?? before);
      say(`    ${name}: ${value}`);
    }
    const more = affects.length > MAX_NAMED ? ` and ${affects.length - MAX_NAMED} more` : "";
    if (affects.length > 0)
      say(`    applies to ${affects.slice(0, MAX_NAMED).join(", ")}${more}`, "dim");
  }
}
