import type { CaseResult, TestReport } from "../workbench/cases/run.ts";
import { counted } from "../workbench/words.ts";
import { say } from "./output.ts";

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
