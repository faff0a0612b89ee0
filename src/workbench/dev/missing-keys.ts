import { isShared, needsPrivate } from "../../crypto/import.ts";
import type { KeyNeed } from "../../format/leg.ts";
import type { Policy } from "../../policy/compile.ts";
import { routesInUse } from "../../policy/compile.ts";
import { refsFor } from "../../policy/keys.ts";
import { keyNeedsOf } from "../../policy/plan.ts";
import type { Project } from "../project/config.ts";
import { readLocalVariables } from "../project/variables.ts";
import { shellWord } from "../words.ts";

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
