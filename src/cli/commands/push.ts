import type { Command } from "commander";
import { casesFileOf } from "../../workbench/cases/file.ts";
import { readPolicyFile } from "../../workbench/policy-file.ts";
import type { KvTarget } from "../../workbench/publish/kv.ts";
import { type PushOptions, push } from "../../workbench/publish.ts";
import {
  codeFormatsOption,
  examples,
  fileArgument,
  type JsonOption,
  jsonOption,
  withKvOptions,
} from "../options.ts";
import { spinning } from "../output.ts";
import { showPushed } from "../show-pushed.ts";

async function pushFile(file: string, options: KvTarget & PushOptions & JsonOption): Promise<void> {
  const text = await readPolicyFile(file);
  const pushing = push(options, text, { ...options, casesFile: await casesFileOf(file) });
  showPushed(await spinning("Pushing the policy", pushing), file, options);
}

export function pushCommand(program: Command): void {
  withKvOptions(program.command("push"))
    .description("check and test the policy, and store it in KV, keeping the one that it replaces")
    .argument(...fileArgument)
    .option("--dry-run", "show what would change, and write nothing")
    .option("--force", "write it even if its tests fail")
    .addOption(codeFormatsOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples(
        "waxseal push --remote --dry-run",
        "waxseal push staging.jsonc --remote --env staging",
      ),
    )
    .action(pushFile);
}
