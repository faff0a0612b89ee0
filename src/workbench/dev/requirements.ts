// What a local Worker needs before a policy can apply: the KV binding, code that uses waxseal, and
// the policy's keys. Without the first two it may run well and still leave every response unsigned.

import { isShared, needsPrivate } from "../../crypto/import.ts";
import type { KeyNeed } from "../../format/format.ts";
import { type Policy, routesInUse } from "../../policy/compile.ts";
import { refsFor } from "../../policy/keys.ts";
import { keyNeedsOf } from "../../policy/plan.ts";
import { describeEdits } from "../edits/draft.ts";
import type { Environment, Project } from "../project/config.ts";
import { entryOf, usageOf } from "../project/entry.ts";
import { missingFlags, policiesGap, setupFor } from "../project/setup.ts";
import { readLocalVariables } from "../project/variables.ts";
import { UserError } from "../user-error.ts";
import { shellWord } from "../words.ts";

export const lacksWaxseal = (environment: Environment): boolean =>
  usageOf(environment).kind === "none";

/** Names all that is missing at once, with the lines to add. */
export function notSetUp(environment: Environment): UserError {
  const gaps = policiesGap(environment);
  const wrap = lacksWaxseal(environment);
  const settings = wrap ? missingFlags(environment) : [];
  const { edits, notes } = setupFor([{ environment, gaps, settings, wrap }]);
  const where = `${environment.config.file}: ${environment.label}`;
  const problems = gaps.map(({ lacks }) => `${where} lacks ${lacks}.`);
  if (wrap)
    problems.push(
      `${entryOf(environment)?.file} does not use waxseal, so every response would leave unsigned.`,
    );
  const parts = [problems.join("\n"), describeEdits(edits), ...notes];
  return new UserError(parts.filter(Boolean).join("\n\n"));
}

function adviceFor(name: string, { role, use, direction }: KeyNeed, project: Project): string {
  const missing = `${name}, for keys.${role}, is not set.`;
  if (!isShared(use) && !needsPrivate(use, direction))
    return `${missing} Put the other side's public key in .dev.vars.`;
  const words = [name, "--algorithm", use.algorithm];
  if (project.config) words.push("--config", project.config);
  if (project.env) words.push("--env", project.env);
  const keygen = `waxseal keygen ${words.map(shellWord).join(" ")}`;
  const advice = role.startsWith("origin")
    ? "Put the key that the origin knows in .dev.vars, or make one for it"
    : "Make it";
  return `${missing} ${advice} with: ${keygen}`;
}

/** One sentence for each secret that a policy uses as a key and a local Worker does not have. */
export async function missingKeys(policy: Policy, project: Project): Promise<string[]> {
  const variables = await readLocalVariables(project);
  const advice = new Map<string, string>();
  for (const route of routesInUse(policy)) {
    for (const need of keyNeedsOf(route)) {
      for (const ref of refsFor(need, route.keys) ?? []) {
        if ("secret" in ref && !variables[ref.secret] && !advice.has(ref.secret))
          advice.set(ref.secret, adviceFor(ref.secret, need, project));
      }
    }
  }
  return [...advice.values()];
}
