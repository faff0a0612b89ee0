import { casesFileOf } from "../../workbench/cases/file.ts";
import { type CaseResult, runCasesFile, type TestReport } from "../../workbench/cases/run.ts";
import { locatedIn, type PolicyOptions, readPolicyFile } from "../../workbench/policy-file.ts";
import { FINDING, UserError } from "../../workbench/user-error.ts";
import { counted } from "../../workbench/words.ts";
import type { JsonOption, Program } from "../options.ts";
import { say, sayJson } from "../output.ts";

const MAX_DIFFERENCES = 20;

function showFailure(file: string, { name, line, differences, notes }: CaseResult): void {
  say(`${file}:${line} FAIL ${name}`, "red");
  for (const { place, expected, actual } of differences.slice(0, MAX_DIFFERENCES)) {
    say(`  ${place}`, "bold");
    say(`    expected: ${expected}`, "green");
    say(`    actual:   ${actual}`, "red");
  }
  if (differences.length > MAX_DIFFERENCES)
    say(`  and ${counted(differences.length - MAX_DIFFERENCES, "more difference")}`, "dim");
  for (const note of notes) say(`  ${note}`, "yellow");
  say("");
}

/** Prints each failure, and a count. */
export function showTests({ file, cases, unreadable }: TestReport): void {
  if (unreadable) return void say(unreadable, "red");
  if (cases.length === 0)
    return void say(`${file} has no cases. waxseal preview --save adds one.`, "dim");
  const failed = cases.filter(({ passed }) => !passed);
  for (const failure of failed) showFailure(file, failure);
  const all = counted(cases.length, "case");
  if (failed.length > 0) say(`${file}: ${failed.length} of ${all} failed.`, "red");
  else say(`${file}: ${all} passed.`, "green");
}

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

export function testCommand(program: Program): void {
  program
    .command("test")
    .description("run the cases in policy.test.jsonc against the policy, with no Worker or network")
    .policyFileArgument()
    .sharedOptions("code-formats", "json")
    .examples('waxseal preview "POST /orders" --body order.json --save', "waxseal test")
    .action(test);
}
