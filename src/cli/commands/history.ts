import type { Command } from "commander";
import { describeTarget, type KvTarget } from "../../workbench/publish/kv.ts";
import { history } from "../../workbench/publish/stored.ts";
import { examples, type JsonOption, jsonOption, withKvOptions } from "../options.ts";
import { say, sayJson, spinning } from "../output.ts";

async function listHistory(options: KvTarget & JsonOption): Promise<void> {
  const where = describeTarget(options);
  const entries = await spinning("Reading the history", history(options));
  if (options.json) return sayJson({ where, entries });
  if (entries.length === 0) return say(`No policy has been replaced in ${where}.`);
  say(`Replaced policies in ${where}, newest first:`);
  for (const [index, { key }] of entries.entries()) say(`${`${index + 1}`.padStart(4)}  ${key}`);
}

export function historyCommand(program: Command): void {
  withKvOptions(program.command("history"))
    .description("list the policies that push and rollback have replaced")
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples(
        "waxseal history --remote",
        "waxseal diff --entry 2",
        "waxseal pull old.jsonc --entry 2",
      ),
    )
    .action(listHistory);
}
