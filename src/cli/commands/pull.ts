import type { Command } from "commander";
import { fileText } from "../../bytes/charset.ts";
import { diffPolicies } from "../../workbench/diff.ts";
import { exists, readBytes, replaceFile } from "../../workbench/files.ts";
import { describeTarget, type KvTarget, kvGet } from "../../workbench/kv.ts";
import { keyOfEntry } from "../../workbench/publish.ts";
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

async function freeBackupName(file: string): Promise<string> {
  for (let count = 0; ; count++) {
    const name = `${file}.bak${count || ""}`;
    if (!(await exists(name))) return name;
  }
}

async function pull(
  file: string,
  options: KvTarget & JsonOption & { entry?: string },
): Promise<void> {
  const where = describeTarget(options);
  const key = await spinning("Reading the history", keyOfEntry(options, options.entry));
  const stored = await spinning("Reading KV", kvGet(options, key));
  if (!stored) throw new UserError(`There is no policy in ${where}.`, FINDING);
  const text = fileText(stored) ?? null;
  if (file === "-")
    return options.json ? sayJson({ where, key, text }) : void process.stdout.write(stored);

  const old = (await exists(file)) ? await readBytes(file) : undefined;
  const diff = diffPolicies((old && fileText(old)) ?? null, text);
  const written = !old || (text === null ? Buffer.compare(old, stored) !== 0 : !diff.identical);
  // The file may hold edits that were never pushed.
  const kept = old && written ? await freeBackupName(file) : null;
  if (old && kept) await replaceFile(kept, old);
  if (written) await replaceFile(file, stored);
  if (options.json) return sayJson({ file, where, key, written, kept, diff });

  if (!written) return say(`${file} already holds what is in ${where}.`);
  if (old && text !== null) showDiff(diff, { before: file, after: "The stored policy" });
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
