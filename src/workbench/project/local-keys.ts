import { everyRoute } from "../../policy/compile.ts";
import { locate } from "../../policy/error.ts";
import { readDevVars } from "../dev-vars.ts";
import { distinct, keyPath } from "../lint/concern.ts";
import { hexKeysOf } from "../lint/hex-keys.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import { UserError } from "../user-error.ts";
import type { Project } from "./config.ts";
import { readLocalVariables } from "./variables.ts";
import type { DeployWarning } from "./warnings.ts";

/** A policy can be checked with no wrangler configuration, or beside files that cannot be read. */
async function localSecrets(project: Project): Promise<Record<string, unknown>> {
  for (const read of [readLocalVariables, readDevVars]) {
    try {
      return await read(project);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
    }
  }
  return {};
}

/** What the local secrets show to be doubtful in a valid policy. */
export async function localKeyWarnings(
  text: string,
  options: Project & PolicyOptions,
): Promise<DeployWarning[]> {
  const secrets = await localSecrets(options);
  if (Object.keys(secrets).length === 0) return [];
  const policy = compileWith(text, options);
  const concerns = everyRoute(policy).flatMap((route) =>
    hexKeysOf(route, secrets).map(({ role, index, message }) => ({
      rule: "hex-key",
      path: keyPath(policy, route, role, index),
      message,
    })),
  );
  return locate(policy.text, distinct(concerns)).map((problem) => ({
    severity: "warning",
    rule: "hex-key",
    ...problem,
  }));
}
