// What a local Worker needs before a policy can apply: the KV binding, code that uses waxseal, and
// the policy's keys. Without the first two it may run well and still leave every response unsigned.

import { isShared, needsPrivate } from "../../crypto/import.ts";
import type { KeyNeed } from "../../format/format.ts";
import type { Policy } from "../../policy/compile.ts";
import { describeEdits } from "../edits/draft.ts";
import { type Environment, type Project, selectEnvironment } from "../project/config.ts";
import { entryOf, usageOf } from "../project/entry.ts";
import { keySecretsOf, whyNotLoaded } from "../project/required-secrets.ts";
import { missingFlags, policiesGap, setupFor } from "../project/setup.ts";
import { localSecrets } from "../project/variables.ts";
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

/** What to do about each secret that a policy uses as a key and a local Worker does not have. */
export async function missingKeys(policy: Policy, project: Project): Promise<string[]> {
  const environment = selectEnvironment(project);
  const variables = await localSecrets(project);
  return [...keySecretsOf(policy)].flatMap(([name, need]) => {
    const unlisted = whyNotLoaded(environment, name) ?? [];
    return variables[name] ? unlisted : [adviceFor(name, need, project)].concat(unlisted);
  });
}
