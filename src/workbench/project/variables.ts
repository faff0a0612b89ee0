// A Worker's variables and local secrets, from `.dev.vars`, `.env` and its configuration. Also
// keeps the secrets out of git.

import { spawnSync } from "node:child_process";
import { appendFile, readFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { parse } from "dotenv";
import { attempt } from "../../fault.ts";
import { exists, failedOn, readText, replaceFile } from "../files.ts";
import { UserError } from "../user-error.ts";
import {
  type Environment,
  environmentName,
  findConfig,
  type Project,
  selectEnvironment,
  tableAt,
} from "./config.ts";
import { usageOf } from "./entry.ts";

const textIfAny = async (path: string): Promise<string> =>
  (await exists(path)) ? readText(path) : "";

/** The file of local secrets that wrangler reads for a project. */
export async function devVarsPath(project: Project, folder?: string): Promise<string> {
  const config = findConfig(project);
  const plain = join(folder ?? (config ? dirname(config) : "."), ".dev.vars");
  // wrangler reads `.dev.vars.staging` in place of `.dev.vars`. It is used only if it exists, since
  // creating it would hide the secrets in the plain file.
  const env = environmentName(project);
  return env && (await exists(`${plain}.${env}`)) ? `${plain}.${env}` : plain;
}

/** A project's local secrets, by name. */
export const readDevVars = async (
  project: Project,
  folder?: string,
): Promise<Record<string, string>> => parse(await textIfAny(await devVarsPath(project, folder)));

/** Sets one secret. An earlier value stays as a comment, since a lost key cannot be made again. */
export async function setDevVar(path: string, name: string, value: string): Promise<void> {
  const text = await textIfAny(path);
  const earlier = new RegExp(
    `^[ \\t]*(export[ \\t]+)?${name}[ \\t]*=[ \\t]*("[^"]*"|'[^']*'|\`[^\`]*\`)?.*`,
    "gm",
  );
  const kept = text.replace(earlier, (entry) => entry.replace(/^(?=.)/gm, "# "));
  const end = text.includes("\r\n") ? "\r\n" : "\n";
  const line = `${name}="${value.trim().replaceAll("\n", "\\n")}"${end}`;
  await replaceFile(path, `${kept}${/(^|\n)$/.test(kept) ? "" : end}${line}`, 0o600);
}

/** git goes on committing a file that it tracks, even if .gitignore names it. */
export const isTrackedByGit = (path: string): boolean =>
  spawnSync("git", ["ls-files", "--error-unmatch", basename(path)], { cwd: dirname(path) })
    .status === 0;

/**
 * Adds to the folder's .gitignore those patterns that it lacks, and says whether there were any.
 */
export async function ignoreInGit(folder: string, patterns: readonly string[]): Promise<boolean> {
  const path = join(folder, ".gitignore");
  const text = await readFile(path, "utf8").catch(() => "");
  const bare = (pattern: string): string => pattern.trim().replace(/^\/|\/$/g, "");
  const present = new Set(text.split("\n").map(bare));
  const missing = patterns.filter((pattern) => !present.has(bare(pattern)));
  if (missing.length === 0) return false;
  await appendFile(path, `${/(^|\n)$/.test(text) ? "" : "\n"}${missing.join("\n")}\n`).catch(
    failedOn(path),
  );
  return true;
}

/** wrangler reads the `.env` beside `.dev.vars` only if there is no `.dev.vars`. */
export async function secretsFileInUse(devVars: string): Promise<string> {
  const dotEnv = join(dirname(devVars), ".env");
  return !(await exists(devVars)) && (await exists(dotEnv)) ? dotEnv : devVars;
}

/** The files that a local Worker gets its secrets from, whether they exist or not. The last wins. */
export async function secretsFiles(project: Project): Promise<string[]> {
  const devVars = await devVarsPath(project);
  if (await exists(devVars)) return [devVars];
  const env = environmentName(project);
  const names = env ? [".env", `.env.${env}`] : [".env"];
  return names
    .flatMap((name) => [name, `${name}.local`])
    .map((name) => join(dirname(devVars), name));
}

/** The secrets and variables that are written down for a local Worker. A table becomes JSON. */
export async function localSecrets(project: Project): Promise<Record<string, string>> {
  const vars = Object.entries(tableAt(environmentIfAny(project)?.section ?? {}, "vars")).map(
    ([name, value]) => [name, typeof value === "string" ? value : JSON.stringify(value)],
  );
  const texts = await Promise.all((await secretsFiles(project)).map(textIfAny));
  return Object.assign(Object.fromEntries(vars), ...texts.map((text) => parse(text)));
}

/** For a command that needs no configuration. `check` reports a broken one. */
export const environmentIfAny = (project: Project): Environment | undefined =>
  attempt(() => selectEnvironment(project), UserError);

/** Where the deployed Worker sends routes that name no origin, if its configuration tells. */
export function configuredOrigin(project: Project): string | undefined {
  const environment = environmentIfAny(project);
  return environment && !usageOf(environment).hasOriginInCode ? environment.origin : undefined;
}
