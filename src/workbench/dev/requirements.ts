// The two ways in which a Worker runs well under `dev` while the policy does nothing at all.
import { describeEdits } from "../edits/draft.ts";
import { policiesGap } from "../project/bindings.ts";
import type { Project } from "../project/config.ts";
import { entryOf, usageOf } from "../project/entry.ts";
import {
  describeEnvironment,
  type Environment,
  selectEnvironment,
} from "../project/environment.ts";
import { missingFlags, setupFor } from "../project/setup.ts";
import { UserError } from "../user-error.ts";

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
