import type { Command } from "commander";
import { POLICY_KEY } from "../../policy/store.ts";
import { diffPolicies } from "../../workbench/diff.ts";
import { readPolicyFile } from "../../workbench/policy-file.ts";
import { describeTarget, type KvTarget } from "../../workbench/publish/kv.ts";
import { keyOfEntry, readStored } from "../../workbench/publish/stored.ts";
import { FINDING } from "../../workbench/user-error.ts";
import {
  entryOption,
  examples,
  fileArgument,
  type JsonOption,
  jsonOption,
  withKvOptions,
} from "../options.ts";
import { say, sayJson, spinning } from "../output.ts";
import { showDiff } from "../show-diff.ts";

async function diff(
  file: string,
  options: KvTarget & JsonOption & { entry?: string },
): Promise<void> {
  const text = await readPolicyFile(file);
  const where = describeTarget(options);
  const key = await spinning("Reading the history", keyOfEntry(options, options.entry));
  const stored = await spinning("Reading KV", readStored(options, key));
  const result = diffPolicies(stored, text);
  if (!result.identical) process.exitCode = FINDING;
  if (options.json) return sayJson({ file, where, key, stored: stored !== null, ...result });

  const other = `${key === POLICY_KEY ? "the policy" : key} in ${where}`;
  if (result.identical) return say(`${file} is the same as ${other}.`, "green");
  say(stored === null ? `There is no policy in ${where}.` : `From ${other} to ${file}:`);
  if (stored !== null || result.changes.length > 0 || result.unreadable)
    showDiff(result, { before: "The stored policy", after: file });
}

export function diffCommand(program: Command): void {
  withKvOptions(program.command("diff"))
    .description("show, route by route, how the file differs from the stored policy")
    .argument(...fileArgument)
    .addOption(entryOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("waxseal diff --remote", "waxseal diff --entry 1"))
    .action(diff);
}
