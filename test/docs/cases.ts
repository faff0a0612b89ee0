import { parseCases } from "../../src/workbench/cases/file.ts";
import { runCases } from "../../src/workbench/cases/run.ts";

/** What `waxseal test` would report as failed, for a policy and its cases, both as text. */
export async function failuresOf(policy, cases) {
  const results = await runCases(policy, parseCases(cases, "the cases"));
  if (results.length === 0) throw new Error("there are no cases");
  return results.filter(({ passed }) => !passed);
}
