import type { Command } from "commander";
import { casesFileOf } from "../../workbench/cases/file.ts";
import { runCasesFile } from "../../workbench/cases/run.ts";
import { locatedIn, type PolicyOptions, readPolicyFile } from "../../workbench/policy-file.ts";
import { FINDING, UserError } from "../../workbench/user-error.ts";
import {
  codeFormatsOption,
  examples,
  fileArgument,
  type JsonOption,
  jsonOption,
} from "../options.ts";
import { sayJson } from "../output.ts";
import { showTests } from "../show-tests.ts";

async function test(file: string, options: PolicyOptions & JsonOption): Promise<void> {
  const text = await readPolicyFile(file);
  const casesFile = await casesFileOf(file);
  const report = await runCasesFile(text, casesFile, options).catch(locatedIn(file));
  if (!report)
    throw new UserError(`There is no ${casesFile}. Start one with: waxseal preview /a/path --save`);
  if (!report.passed) process.exitCode = FINDING;
  if (options.json) sayJson(report);
  else showTests(report);
}

export function testCommand(program: Command): void {
  program
    .command("test")
    .description("run the cases in policy.test.jsonc against the policy, with no Worker or network")
    .argument(...fileArgument)
    .addOption(codeFormatsOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples('waxseal preview "POST /orders" --body order.json --save', "waxseal test"),
    )
    .action(test);
}
