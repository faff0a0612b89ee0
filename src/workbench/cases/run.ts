import type { Policy } from "../../policy/compile.ts";
import { exists } from "../files.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import { UserError } from "../user-error.ts";
import { compare, type Difference } from "./compare.ts";
import { readCases } from "./file.ts";
import { observe } from "./observe.ts";
import type { LocatedCase } from "./parse.ts";

export interface CaseResult {
  name: string;
  line: number;
  passed: boolean;
  differences: Difference[];
  /** For a failure: why the case could not run, or what went wrong on the way. */
  notes: string[];
}

export interface TestReport {
  file: string;
  passed: boolean;
  cases: CaseResult[];
  /** Why the file's cases could not be read. */
  unreadable?: string;
}

/** Cases often share a request, and differ in the origin's failure. */
function defaultName({ request, origin: { status = 200, fails } = {} }: LocatedCase): string {
  return fails || status !== 200 ? `${request.line} (origin: ${fails ?? status})` : request.line;
}

async function runCase(policy: Policy, given: LocatedCase): Promise<CaseResult> {
  const { name = defaultName(given), line } = given;
  try {
    const seen = await observe(policy, given);
    const differences = compare(given.expect, seen);
    const passed = differences.length === 0;
    return { name, line, passed, differences, notes: passed ? [] : seen.notes };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { name, line, passed: false, differences: [], notes: [error.message] };
  }
}

/** Runs cases against a policy's text. An invalid policy throws a `PolicyError`. */
export async function runCases(
  policyText: string,
  cases: readonly LocatedCase[],
  options: PolicyOptions = {},
): Promise<CaseResult[]> {
  const policy = compileWith(policyText, options);
  const results: CaseResult[] = [];
  for (const each of cases) results.push(await runCase(policy, each));
  return results;
}

/** Runs the cases of a file, if there is one. A file that cannot be read is a failure. */
export async function runCasesFile(
  policyText: string,
  file: string,
  options: PolicyOptions = {},
): Promise<TestReport | undefined> {
  if (!(await exists(file))) return undefined;
  try {
    const cases = await runCases(policyText, await readCases(file), options);
    return { file, passed: cases.every(({ passed }) => passed), cases };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { file, passed: false, cases: [], unreadable: error.message };
  }
}
