import type { KvTarget } from "../workbench/kv.ts";
import type { Pushed } from "../workbench/publish.ts";
import { FINDING } from "../workbench/user-error.ts";
import type { JsonOption } from "./options.ts";
import { counted, say, sayJson, showFindings, tell } from "./output.ts";
import { showDiff } from "./show-diff.ts";

/** Tells what became of a policy from `source`, and sets the exit code. */
export function showPushed(
  pushed: Pushed,
  source: string,
  { json, remote }: KvTarget & JsonOption,
): void {
  const { outcome, where, lint, diff, kept } = pushed;
  if (outcome === "invalid") process.exitCode = FINDING;
  if (json) return void sayJson(pushed);

  showFindings(source, lint);
  if (!diff)
    return void tell(
      `${source} is invalid, with ${counted(lint.errors.length, "error")}. Nothing was written.`,
      "red",
    );
  showDiff(diff, { before: "The stored policy", after: source });
  if (outcome === "unchanged") return void say(`${source} is already in ${where}.`);
  if (outcome !== "written")
    return void say(`Would write ${source} to ${where}. Nothing was written.`);
  if (kept) say(`Kept the policy that it replaces as ${kept}.`);
  say(`Wrote ${source} to ${where}.`, "green");
  say(
    remote ? "KV takes about a minute to spread a change." : "Add --remote to write to Cloudflare.",
    "dim",
  );
}
