import type { Command } from "commander";
import { lint } from "../../workbench/lint.ts";
import { type PolicyOptions, readPolicyFile } from "../../workbench/policy-file.ts";
import { FINDING } from "../../workbench/user-error.ts";
import { counted } from "../../workbench/words.ts";
import {
  codeFormatsOption,
  examples,
  fileArgument,
  type JsonOption,
  jsonOption,
} from "../options.ts";
import { say, sayJson, showFindings } from "../output.ts";

async function check(
  file: string,
  options: PolicyOptions & JsonOption & { strict?: boolean },
): Promise<void> {
  const result = await lint(await readPolicyFile(file), options);
  const { valid, routes, errors, warnings } = result;
  if (!valid || (options.strict && warnings.length > 0)) process.exitCode = FINDING;
  if (options.json) return sayJson({ file, ...result });

  showFindings(file, result, say);
  const warned = warnings.length > 0 ? `, ${counted(warnings.length, "warning")}` : "";
  if (valid)
    return say(
      `${file} is valid: ${counted(routes, "route")}${warned}.`,
      warned ? "yellow" : "green",
    );
  say(`${file} is invalid: ${counted(errors.length, "error")}${warned}.`, "red");
  if (errors.some(({ message }) => message.startsWith("no format ")))
    say("A format that only the Worker's code defines is declared with --code-formats.", "dim");
}

export function checkCommand(program: Command): void {
  program
    .command("check")
    .description("find the errors in a policy, and what is valid but unsafe")
    .argument(...fileArgument)
    .option("--strict", "exit with 1 for a warning too")
    .addOption(codeFormatsOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples("waxseal check", "waxseal check staging.jsonc --strict --code-formats jsonp"),
    )
    .action(check);
}
