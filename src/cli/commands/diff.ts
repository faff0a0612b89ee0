import type { Command } from "commander";
import { POLICY_KEY } from "../../policy/schema.ts";
import { diffPolicies, type PolicyDiff } from "../../workbench/diff.ts";
import { type PolicyOptions, readPolicyFile } from "../../workbench/policy-file.ts";
import { describeTarget, type KvTarget } from "../../workbench/publish/kv.ts";
import { keyOfEntry, readStored } from "../../workbench/publish/stored.ts";
import { FINDING, UserError } from "../../workbench/user-error.ts";
import {
  codeFormatsOption,
  entryOption,
  examples,
  fileArgument,
  type JsonOption,
  jsonOption,
  withKvOptions,
} from "../options.ts";
import { say, sayJson, spinning } from "../output.ts";
import { showDiff } from "../show-diff.ts";

type DiffOptions = KvTarget & PolicyOptions & JsonOption & { entry?: string };

function compare(before: string | null, after: string, options: DiffOptions): PolicyDiff {
  const result = diffPolicies(before, after, options);
  if (!result.identical) process.exitCode = FINDING;
  return result;
}

async function diffFiles(before: string, after: string, options: DiffOptions): Promise<void> {
  if (options.remote || options.entry !== undefined)
    throw new UserError("Two files are compared without KV, so leave out --remote and --entry.");
  if (before === "-" && after === "-")
    throw new UserError("Only one file can be read from standard input.");
  const result = compare(await readPolicyFile(before), await readPolicyFile(after), options);
  if (options.json) return sayJson({ old: before, file: after, ...result });
  if (result.identical) return say(`${after} is the same as ${before}.`, "green");
  say(`From ${before} to ${after}:`);
  showDiff(result, { before, after });
}

async function diffWithKv(file: string, options: DiffOptions): Promise<void> {
  const text = await readPolicyFile(file);
  const where = describeTarget(options);
  const key = await spinning("Reading the history", keyOfEntry(options, options.entry));
  const stored = await spinning("Reading KV", readStored(options, key));
  const result = compare(stored, text, options);
  if (options.json) return sayJson({ file, where, key, stored: stored !== null, ...result });

  const other = `${key === POLICY_KEY ? "the policy" : key} in ${where}`;
  if (result.identical) return say(`${file} is the same as ${other}.`, "green");
  say(stored === null ? `There is no policy in ${where}.` : `From ${other} to ${file}:`);
  if (stored !== null || result.changes.length > 0 || result.unreadable)
    showDiff(result, { before: "The stored policy", after: file });
}

export function diffCommand(program: Command): void {
  withKvOptions(program.command("diff"))
    .description(
      "show which requests and routes differ from the stored policy, or between two files",
    )
    .argument(...fileArgument)
    .argument("[new]", "a second file: the first is then the old policy, and KV is not read")
    .addOption(entryOption())
    .addOption(codeFormatsOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples(
        "waxseal diff --remote",
        "waxseal diff --entry 1",
        "git show main:policy.jsonc | waxseal diff - policy.jsonc",
      ),
    )
    .action((file: string, second: string | undefined, options: DiffOptions) =>
      second === undefined ? diffWithKv(file, options) : diffFiles(file, second, options),
    );
}
