import { grouped } from "../../collections.ts";
import type { Policy } from "../../policy/compile.ts";
import { type LocatedProblem, locate, problemsOf, withReported } from "../../policy/error.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import { type Concern, distinct } from "./concern.ts";
import { FORMAT_RULES } from "./formats.ts";
import { KEY_RULES, unusablePublicKeys } from "./keys.ts";
import { unreachableRoutes } from "./reach.ts";

export interface Finding extends LocatedProblem {
  severity: "error" | "warning";
  /** A concern's rule, or `invalid` for an error that keeps the policy from compiling. */
  rule: string;
  /** Its index in `routes`, where it lies in a route. */
  route?: number;
}

export interface Lint {
  /** There are no errors. Warnings do not count. */
  valid: boolean;
  /** How many routes the policy has. 0 where it does not compile. */
  routes: number;
  errors: Finding[];
  warnings: Finding[];
}

const WARNING_RULES = [unreachableRoutes, ...KEY_RULES, ...FORMAT_RULES];

function findingOf(problem: LocatedProblem, severity: Finding["severity"], rule: string): Finding {
  const [section, route] = problem.reported?.path ?? [];
  const inRoute = section === "routes" && typeof route === "number" ? { route } : {};
  return withReported({ severity, rule, ...problem, ...inRoute }, problem.reported);
}

/** Each rule is located by itself, so that the limit on problems holds for each rule. */
function findingsOf(text: string, concerns: Concern[], severity: Finding["severity"]): Finding[] {
  return [...grouped(concerns, ({ rule }) => rule)]
    .flatMap(([rule, ofRule]) =>
      locate(text, ofRule).map((each) => findingOf(each, severity, rule)),
    )
    .sort((a, b) => a.offset - b.offset);
}

/** Everything that is wrong with a policy's text, and what is valid but unsafe. */
export async function lint(text: string, options: PolicyOptions = {}): Promise<Lint> {
  let policy: Policy;
  try {
    policy = compileWith(text, options);
  } catch (error) {
    const errors = problemsOf(error).map((problem) => findingOf(problem, "error", "invalid"));
    return { valid: false, routes: 0, errors, warnings: [] };
  }
  const errors = findingsOf(policy.text, await unusablePublicKeys(policy), "error");
  const concerns = distinct(WARNING_RULES.flatMap((rule) => [...rule(policy)]));
  const warnings = findingsOf(policy.text, concerns, "warning");
  return { valid: errors.length === 0, routes: policy.routes.length, errors, warnings };
}
