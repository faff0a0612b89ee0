import type { Policy } from "../../policy/compile.ts";
import { type LocatedProblem, locate, PolicyError, problemLine } from "../../policy/error.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import type { Concern } from "./concern.ts";
import { stepCautions, weakBuiltIns, weakRequestSignatures } from "./formats.ts";
import { keyReuse, unnamedOriginKeys, unusablePublicKeys } from "./keys.ts";
import { unreachableRoutes } from "./reach.ts";

export interface Finding extends LocatedProblem {
  severity: "error" | "warning";
  rule: Concern["rule"] | "invalid";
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

function findings(
  located: readonly LocatedProblem[],
  severity: Finding["severity"],
  rule: Finding["rule"],
): Finding[] {
  return located.map((problem) => {
    const index = /^routes\[(\d+)\]/.exec(problem.place)?.[1];
    return { severity, rule, ...problem, ...(index === undefined ? {} : { route: Number(index) }) };
  });
}

function locatedFindings(
  text: string,
  concerns: readonly Concern[],
  severity: Finding["severity"],
): Finding[] {
  return [...new Set(concerns.map(({ rule }) => rule))]
    .flatMap((rule) => {
      const ofRule = concerns.filter((concern) => concern.rule === rule);
      return findings(locate(text, ofRule), severity, rule);
    })
    .sort((a, b) => a.offset - b.offset);
}

/** Everything that is wrong with a policy's text, and what is valid but unsafe. */
export async function lint(text: string, options: PolicyOptions = {}): Promise<Lint> {
  let policy: Policy;
  try {
    policy = compileWith(text, options);
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    return {
      valid: false,
      routes: 0,
      errors: findings(error.problems, "error", "invalid"),
      warnings: [],
    };
  }
  const errors = locatedFindings(policy.text, await unusablePublicKeys(policy), "error");
  const concerns = [
    unreachableRoutes,
    keyReuse,
    unnamedOriginKeys,
    weakRequestSignatures,
    stepCautions,
    weakBuiltIns,
  ].flatMap((rule) => rule(policy));
  const warnings = locatedFindings(policy.text, concerns, "warning");
  return { valid: errors.length === 0, routes: policy.routes.length, errors, warnings };
}

export const findingLine = (file: string, finding: Finding): string =>
  problemLine(
    file,
    finding.severity === "error" ? finding : { ...finding, place: `warning: ${finding.place}` },
  );
