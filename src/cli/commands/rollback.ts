import type { Command } from "commander";
import type { KvTarget } from "../../workbench/publish/kv.ts";
import { type PushOptions, rollback } from "../../workbench/publish.ts";
import {
  codeFormatsOption,
  examples,
  type JsonOption,
  jsonOption,
  withKvOptions,
} from "../options.ts";
import { say, spinning } from "../output.ts";
import { showPushed } from "../show-pushed.ts";

async function rollBack(
  entry: string | undefined,
  options: KvTarget & PushOptions & JsonOption,
): Promise<void> {
  const result = await spinning("Rolling back", rollback(options, entry, options));
  showPushed(result, result.restored, options);
  if (options.json) return;
  if (result.outcome === "written")
    say("The policy file is as it was. waxseal pull updates it.", "dim");
  if (result.outcome === "invalid") say("waxseal history lists the other entries.", "dim");
}

export function rollbackCommand(program: Command): void {
  withKvOptions(program.command("rollback"))
    .description("store an earlier policy again, keeping the one that it replaces")
    .argument(
      "[entry]",
      "a number or a time from waxseal history (default: the newest that differs)",
    )
    .option("--dry-run", "show what would change, and write nothing")
    .addOption(codeFormatsOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("waxseal rollback --remote", "waxseal rollback 3 --dry-run"))
    .action(rollBack);
}
