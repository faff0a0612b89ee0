import type { Command } from "commander";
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
  showPushed(await spinning("Pushing the policy", push(options, text, options)), file, options);
}

export function pushCommand(program: Command): void {
  withKvOptions(program.command("push"))
    .description("check the policy and store it in KV, keeping the one that it replaces")
    .argument(...fileArgument)
    .option("--dry-run", "show what would change, and write nothing")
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
