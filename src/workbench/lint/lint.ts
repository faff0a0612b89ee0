import type { Policy } from "../../policy/compile.ts";
import { locate, problemsOf } from "../../policy/error.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import { bypasses } from "./bypass.ts";
import type { Concern } from "./concern.ts";
import { type Finding, findingOf, type Warning, warningsOf } from "./findings.ts";
import { FORMAT_RULES } from "./formats.ts";
import { KEY_RULES, unusablePublicKeys } from "./keys.ts";
import { unreachableRoutes } from "./reach.ts";
import { renamedMembers } from "./renamed.ts";
import { SPELLING_RULES } from "./spelling.ts";
import { textAsJson } from "./text-as-json.ts";

export interface Lint {
  /** There are no errors. Warnings do not count. */
  valid: boolean;
  /** How many routes the policy has. 0 where it does not compile. */
  routes: number;
  errors: Finding[];
  warnings: Warning[];
}

const WARNING_RULES = [
  unreachableRoutes,
  bypasses,
  textAsJson,
  renamedMembers,
  ...KEY_RULES,
  ...FORMAT_RULES,
  ...SPELLING_RULES,
];

interface Examined {
  /** Unset where it does not compile. */
  policy?: Policy;
  errors: Finding[];
  concerns: Concern[];
}

/** A policy's errors, and its concerns before they are gathered into warnings. */
export async function examine(text: string, options: PolicyOptions): Promise<Examined> {
  let policy: Policy;
  try {
    policy = compileWith(text, options);
  } catch (error) {
    const errors = problemsOf(error).map((problem) => findingOf(problem, "error", "invalid"));
    return { errors, concerns: [] };
  }
  const unusable = locate(policy.text, await unusablePublicKeys(policy));
  const errors = unusable.map((problem) => findingOf(problem, "error", "unusable-key"));
  return { policy, errors, concerns: WARNING_RULES.flatMap((rule) => [...rule(policy)]) };
}

/** Everything that is wrong with a policy's text, and what is valid but unsafe. */
export async function lint(text: string, options: PolicyOptions = {}): Promise<Lint> {
  const { policy, errors, concerns } = await examine(text, options);
  const warnings = policy ? warningsOf(policy, concerns) : [];
  return { valid: errors.length === 0, routes: policy?.routes.length ?? 0, errors, warnings };
}
