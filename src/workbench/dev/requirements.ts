import { isShared, needsPrivate } from "../../crypto/import.ts";
import type { KeyNeed } from "../../format/leg.ts";
import { type Policy, routesInUse } from "../../policy/compile.ts";
import { refsFor } from "../../policy/keys.ts";
import { keyNeedsOf } from "../../policy/plan.ts";
import { describeEdits } from "../edits/draft.ts";
import {
  describeEnvironment,
  type Environment,
  type Project,
  selectEnvironment,
} from "../project/config.ts";
import { entryOf, usageOf } from "../project/entry.ts";
import { missingFlags, policiesGap, setupFor } from "../project/setup.ts";
import { readLocalVariables } from "../project/variables.ts";
import { UserError } from "../user-error.ts";
import { shellWord } from "../words.ts";

// The two ways in which a Worker runs well under `dev` while the policy does nothing at all.

const lacksWaxseal = (environment: Environment): boolean =>
  usageOf(entryOf(environment)).kind === "none";

/** Names all that is missing at once, with the lines to add. */
function notSetUp(environment: Environment): UserError {
  const gaps = policiesGap(environment);
  const wrap = lacksWaxseal(environment);
  const settings = wrap ? missingFlags(environment) : [];
  const { edits, notes } = setupFor([{ environment, gaps, settings, wrap }]);
  const where = `${environment.config.file}: ${describeEnvironment(environment)}`;
  const problems = gaps.map(({ what, effect }) => `${where} lacks ${what}, so ${effect}.`);
  if (wrap)
    problems.push(
      `${entryOf(environment)?.file} does not use waxseal, so every response would leave unsigned.`,
    );
  const parts = [problems.join("\n"), describeEdits(edits), ...notes];
  return new UserError(parts.filter(Boolean).join("\n\n"));
}

export function assertHasPolicies(project: Project): void {
  const environment = selectEnvironment(project);
  if (policiesGap(environment).length > 0) throw notSetUp(environment);
}

/**
 * Only for a Worker that failed the health check: one that passes may import waxseal by any name.
 */
export function assertImportsWaxseal(project: Project): void {
  const environment = selectEnvironment(project);
  if (lacksWaxseal(environment)) throw notSetUp(environment);
}

function adviceFor(name: string, { role, use, direction }: KeyNeed, project: Project): string {
  const missing = `${name}, for keys.${role}, is not set.`;
  if (!isShared(use) && !needsPrivate(use, direction))
    return `${missing} Put the other side's public key in .dev.vars.`;
  const words = [name, "--algorithm", use.algorithm];
  if (project.config) words.push("--config", project.config);
  if (project.env) words.push("--env", project.env);
  const keygen = `waxseal keygen ${words.map(shellWord).join(" ")}`;
  return role.startsWith("origin")
    ? `${missing} Put the key that the origin knows in .dev.vars, or make one for it with: ` +
        `${keygen}`
    : `${missing} Make it with: ${keygen}`;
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
