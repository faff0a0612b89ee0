import type { KvTarget } from "../workbench/publish/kv.ts";
import type { Pushed } from "../workbench/publish.ts";
import { FINDING } from "../workbench/user-error.ts";
import { counted } from "../workbench/words.ts";
import type { JsonOption } from "./options.ts";
import { say, sayJson, showFindings, showWarnings, tell } from "./output.ts";
import { showDiff } from "./show-diff.ts";
import { showTests } from "./show-tests.ts";

/** Prints the result of pushing the policy from `source`, and sets the exit code. */
export function showPushed(
  pushed: Pushed,
  source: string,
  { json, remote }: KvTarget & JsonOption,
): void {
  const { outcome, where, lint, warnings, diff, tests, kept, notNoted } = pushed;
  if (outcome === "invalid" || outcome === "tests-failed") process.exitCode = FINDING;
  if (json) return void sayJson(pushed);

  showFindings(source, lint);
  showWarnings(source, warnings);
  if (!diff)
    return void tell(
      `${source} is invalid, with ${counted(lint.errors.length, "error")}. Nothing was written.`,
      "red",
    );
  showDiff(diff, { before: "The stored policy", after: source });
  if (tests) showTests(tests);
  if (outcome === "tests-failed")
    return void tell(`${source} fails its tests. Nothing was written; --force writes it.`, "red");
  if (outcome === "unchanged") return void say(`${source} is already in ${where}.`);
  if (diff.identical) say("KV seems to hold this policy already, but a read may be out of date.");
  if (outcome !== "written")
    return void say(`Would write ${source} to ${where}. Nothing was written.`);
  if (kept) say(`Kept the policy that it replaces as ${kept}.`);
  say(`Wrote ${source} to ${where}.`, "green");
  say(
    remote ? "KV takes about a minute to spread a change." : "Add --remote to write to Cloudflare.",
    "dim",
  );
  if (notNoted)
    tell(`Wait a minute before a rollback: this push could not be noted. ${notNoted}`, "yellow");
}
