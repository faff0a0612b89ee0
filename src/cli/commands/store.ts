// The commands on the policy in KV: push, pull, diff, history and rollback.

import type { Bytes } from "../../bytes/bytes.ts";
import { fileText } from "../../bytes/charset.ts";
import { POLICY_KEY } from "../../policy/schema.ts";
import { casesFileOf } from "../../workbench/cases/file.ts";
import { diffPolicies } from "../../workbench/diff/diff.ts";
import { backUp, exists, readBytes, replaceFile } from "../../workbench/files.ts";
import { DEFAULT_POLICY_FILE, readPolicyFile } from "../../workbench/policy-file.ts";
import { describeTarget, type KvTarget } from "../../workbench/store/kv.ts";
import type { Pushed, PushOptions } from "../../workbench/store/policies.ts";
import {
  history,
  keyOfEntry,
  push,
  readStoredBytes,
  rollback,
  sameStored,
  storedText,
} from "../../workbench/store/policies.ts";
import { FINDING, UserError } from "../../workbench/user-error.ts";
import { counted, totalOf } from "../../workbench/words.ts";
import { assertOneFromStdin, type JsonOption, type Program } from "../options.ts";
import { say, sayJson, showFindings, showWarnings, spinning, tell } from "../output.ts";
import { showDiff } from "../show-diff.ts";
import { showTests } from "./test.ts";

type StoreOptions = KvTarget & PushOptions & JsonOption & { entry?: string };

/** Reads the stored policy, or the entry of the history that `--entry` names. */
async function readChosen(
  options: StoreOptions,
): Promise<{ where: string; key: string; stored: Bytes | undefined }> {
  const where = describeTarget(options);
  const key = await spinning("Reading the history", keyOfEntry(options, options.entry));
  return { where, key, stored: await spinning("Reading KV", readStoredBytes(options, key)) };
}

/** Prints the result of pushing the policy from `source`, and sets the exit code. */
function showPushed(pushed: Pushed, source: string, { json, remote }: StoreOptions): void {
  const { outcome, where, lint, warnings, diff, tests, kept, notNoted } = pushed;
  if (outcome === "invalid" || outcome === "tests-failed") process.exitCode = FINDING;
  if (json) return void sayJson(pushed);

  showFindings(source, lint);
  showWarnings(source, warnings);
  if (!diff)
    return void tell(
      `${source} is invalid, with ${counted(totalOf(lint.errors), "error")}. Nothing was written.`,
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

async function pushFile(file: string, options: StoreOptions): Promise<void> {
  const text = await readPolicyFile(file);
  const pushing = push(options, text, { ...options, casesFile: await casesFileOf(file) });
  showPushed(await spinning("Pushing the policy", pushing), file, options);
}

async function pull(file: string, options: StoreOptions): Promise<void> {
  const { where, key, stored } = await readChosen(options);
  if (!stored) throw new UserError(`There is no policy in ${where}.`, FINDING);
  const text = fileText(stored) ?? null;
  if (file === "-")
    return options.json ? sayJson({ where, key, text }) : void process.stdout.write(stored);

  const old = (await exists(file)) ? await readBytes(file) : undefined;
  const diff = diffPolicies((old && fileText(old)) ?? null, text);
  const written = !old || (text === null ? !sameStored(old, stored) : !diff.identical);
  // The old file is kept, as it may hold edits that were never pushed.
  const kept = old && written ? await backUp(file, old) : null;
  if (written) await replaceFile(file, stored);
  if (options.json) return sayJson({ file, where, key, written, kept, diff });

  if (!written) return say(`${file} already holds what is in ${where}.`);
  if (kept && text !== null) showDiff(diff, { before: file, after: "The stored policy" });
  if (kept) say(`Kept the file that it replaces as ${kept}.`);
  say(`Wrote ${file} from ${where}.`, "green");
}

async function diffFiles(before: string, after: string, options: StoreOptions): Promise<void> {
  if (options.remote || options.entry !== undefined)
    throw new UserError("Two files are compared without KV, so leave out --remote and --entry.");
  assertOneFromStdin(before, after);
  const result = diffPolicies(await readPolicyFile(before), await readPolicyFile(after), options);
  if (!result.identical) process.exitCode = FINDING;
  if (options.json) return sayJson({ old: before, file: after, ...result });
  if (result.identical) return say(`${after} is the same as ${before}.`, "green");
  say(`From ${before} to ${after}:`);
  showDiff(result, { before, after });
}

async function diffWithKv(file: string, options: StoreOptions): Promise<void> {
  const text = await readPolicyFile(file);
  const { where, key, stored } = await readChosen(options);
  const result = diffPolicies(storedText(stored), text, options);
  if (!result.identical) process.exitCode = FINDING;
  if (options.json) return sayJson({ file, where, key, stored: stored !== undefined, ...result });

  const other = `${key === POLICY_KEY ? "the policy" : key} in ${where}`;
  if (result.identical) return say(`${file} is the same as ${other}.`, "green");
  say(stored ? `From ${other} to ${file}:` : `There is no policy in ${where}.`);
  if (stored || result.changes.length > 0 || result.unreadable)
    showDiff(result, { before: "The stored policy", after: file });
}

async function listHistory(options: StoreOptions): Promise<void> {
  const where = describeTarget(options);
  const entries = await spinning("Reading the history", history(options));
  if (options.json) return sayJson({ where, entries });
  if (entries.length === 0) return say(`No policy has been replaced in ${where}.`);
  say(`Replaced policies in ${where}, newest first:`);
  for (const [index, { key }] of entries.entries()) say(`${`${index + 1}`.padStart(4)}  ${key}`);
}

async function rollBack(entry: string | undefined, options: StoreOptions): Promise<void> {
  // The tests may be newer than the entry, and a rollback is often urgent, so they only warn.
  const tested = { ...options, casesFile: await casesFileOf(DEFAULT_POLICY_FILE), force: true };
  const result = await spinning("Rolling back", rollback(options, entry, tested));
  showPushed(result, result.restored, options);
  if (options.json) return;
  if (result.tests?.passed === false)
    tell(`warning: ${result.restored} fails its tests, which does not stop a rollback.`, "yellow");
  if (result.outcome === "written")
    say("The policy file is as it was. waxseal pull updates it.", "dim");
  if (result.outcome === "invalid") say("waxseal history lists the other entries.", "dim");
}

export function storeCommands(program: Program): void {
  const kvCommand = (name: string): Program => program.command(name).kvOptions();
  kvCommand("push")
    .description("check and test the policy, and store it in KV, keeping the one that it replaces")
    .policyFileArgument()
    .option("--dry-run", "show what would change, and write nothing")
    .option("--force", "write it even if its tests fail")
    .sharedOptions("code-formats", "json")
    .examples(
      "waxseal push --remote --dry-run",
      "waxseal push staging.jsonc --remote --env staging",
    )
    .action(pushFile);
  kvCommand("pull")
    .description("write the stored policy to the file, or with - to standard output")
    .policyFileArgument()
    .sharedOptions("entry", "json")
    .examples("waxseal pull --remote", "waxseal pull - --entry 2")
    .action(pull);
  kvCommand("diff")
    .description(
      "show which requests and routes differ from the stored policy, or between two files",
    )
    .policyFileArgument()
    .argument("[new]", "a second file: the first is then the old policy, and KV is not read")
    .sharedOptions("entry", "code-formats", "json")
    .examples(
      "waxseal diff --remote",
      "waxseal diff --entry 1",
      "git show main:policy.jsonc | waxseal diff - policy.jsonc",
    )
    .action((file: string, second: string | undefined, options: StoreOptions) =>
      second === undefined ? diffWithKv(file, options) : diffFiles(file, second, options),
    );
  kvCommand("history")
    .description("list the policies that push and rollback have replaced")
    .sharedOptions("json")
    .examples(
      "waxseal history --remote",
      "waxseal diff --entry 2",
      "waxseal pull old.jsonc --entry 2",
    )
    .action(listHistory);
  kvCommand("rollback")
    .description("store an earlier policy again, keeping the one that it replaces")
    .argument(
      "[entry]",
      "a number or a time from waxseal history (default: the newest that differs)",
    )
    .option("--dry-run", "show what would change, and write nothing")
    .sharedOptions("code-formats", "json")
    .examples("waxseal rollback --remote", "waxseal rollback 3 --dry-run")
    .action(rollBack);
}
