import { dirname, join } from "node:path";
import { parse } from "dotenv";
import { devVarsPath, readDevVars } from "../dev-vars.ts";
import { exists, readText } from "../files.ts";
import { UserError } from "../user-error.ts";
import { isTable, type Project, textAt, valueAt } from "./config.ts";
import { entryOf, usageOf } from "./entry.ts";
import { selectEnvironment } from "./environment.ts";

/** The variables and secrets of a local Worker. wrangler reads `.env` only without `.dev.vars`. */
export async function readLocalVariables(project: Project): Promise<Record<string, unknown>> {
  const { config, section } = selectEnvironment(project);
  const dotEnv = join(dirname(config.path), ".env");
  const usesDotEnv = !(await exists(await devVarsPath(project))) && (await exists(dotEnv));
  const secrets = usesDotEnv ? parse(await readText(dotEnv)) : await readDevVars(project);
  const vars = valueAt(section, "vars");
  return { ...(isTable(vars) && vars), ...secrets };
}

/** Where the deployed Worker sends routes that name no origin, if its configuration tells. */
export function configuredOrigin(project: Project): string | undefined {
  try {
    const environment = selectEnvironment(project);
    const usage = usageOf(entryOf(environment));
    if (usage.kind === "library" && usage.hasOriginInCode) return undefined;
    return textAt(environment.section, "vars", "ORIGIN");
  } catch (error) {
    // A preview needs no configuration, and `check` reports a broken one.
    if (error instanceof UserError) return undefined;
    throw error;
  }
}
