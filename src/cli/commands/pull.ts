import type { Command } from "commander";
import { fileText } from "../../bytes/charset.ts";
import { describeTarget, type KvTarget } from "../../workbench/publish/kv.ts";
import { pullInto } from "../../workbench/publish/pull.ts";
import { keyOfEntry, readStoredBytes } from "../../workbench/publish/stored.ts";
import { FINDING, UserError } from "../../workbench/user-error.ts";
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

async function pull(
  file: string,
  options: KvTarget & JsonOption & { entry?: string },
): Promise<void> {
  const where = describeTarget(options);
  const key = await spinning("Reading the history", keyOfEntry(options, options.entry));
  const stored = await spinning("Reading KV", readStoredBytes(options, key));
  if (!stored) throw new UserError(`There is no policy in ${where}.`, FINDING);
  const text = fileText(stored) ?? null;
  if (file === "-")
    return options.json ? sayJson({ where, key, text }) : void process.stdout.write(stored);

  const { written, kept, diff } = await pullInto(file, stored);
  if (options.json) return sayJson({ file, where, key, written, kept, diff });

  if (!written) return say(`${file} already holds what is in ${where}.`);
  if (kept && text !== null) showDiff(diff, { before: file, after: "The stored policy" });
  if (kept) say(`Kept the file that it replaces as ${kept}.`);
  say(`Wrote ${file} from ${where}.`, "green");
}

export function pullCommand(program: Command): void {
  withKvOptions(program.command("pull"))
    .description("write the stored policy to the file, or with - to standard output")
    .argument(...fileArgument)
    .addOption(entryOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("waxseal pull --remote", "waxseal pull - --entry 2"))
    .action(pull);
}
