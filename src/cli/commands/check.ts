import { lint } from "../../workbench/lint/lint.ts";
import { type PolicyOptions, readPolicyFile } from "../../workbench/policy-file.ts";
import type { Project } from "../../workbench/project/config.ts";
import { localKeyWarnings, reviewProject } from "../../workbench/project/warnings.ts";
import { FINDING } from "../../workbench/user-error.ts";
import { counted, totalOf } from "../../workbench/words.ts";
import type { JsonOption, Program } from "../options.ts";
import { say, sayJson, showFindings, showReview } from "../output.ts";

interface CheckOptions extends Project, PolicyOptions, JsonOption {
  strict?: boolean;
}

async function check(file: string, options: CheckOptions): Promise<void> {
  const text = await readPolicyFile(file);
  const result = await lint(text, options);
  const { valid, routes, errors } = result;
  const review = valid ? reviewProject(text, options) : { warnings: [], edits: [] };
  if (valid) review.warnings.push(...(await localKeyWarnings(text, options)));
  const warnings = [...result.warnings, ...review.warnings];
  if (!valid || (options.strict && warnings.length > 0)) process.exitCode = FINDING;
  if (options.json) return sayJson({ file, ...result, warnings, edits: review.edits });

  showFindings(file, result, say);
  showReview(file, review, say);
  const warned = warnings.length > 0 ? `, ${counted(totalOf(warnings), "warning")}` : "";
  if (valid)
    return say(
      `${file} is valid: ${counted(routes, "route")}${warned}.`,
      warned ? "yellow" : "green",
    );
  say(`${file} is invalid: ${counted(totalOf(errors), "error")}${warned}.`, "red");
  if (errors.some(({ reported }) => reported?.kind === "unknown-format"))
    say("A format that only the Worker's code defines is declared with --code-formats.", "dim");
}

export function checkCommand(program: Program): void {
  program
    .command("check")
    .description(
      "find the errors in a policy, what is valid but unsafe, and the bindings that it lacks",
    )
    .policyFileArgument()
    .option("--strict", "exit with 1 for a warning too")
    .sharedOptions("config", "env", "code-formats", "json")
    .examples("waxseal check", "waxseal check staging.jsonc --strict --code-formats jsonp")
    .action(check);
}
