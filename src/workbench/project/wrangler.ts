// Points wrangler at a project's configuration and environment: as a child process, and in the
// lines that the user is given to run.

import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { stripVTControlCharacters } from "node:util";
import { attempt } from "../../fault.ts";
import { UserError } from "../user-error.ts";
import {
  CONFIG_NAMES,
  type Config,
  findUpwards,
  type Project,
  selectEnvironment,
} from "./config.ts";

/** Written by a build tool, such as Vite's plugin, to send wrangler to the configuration it made. */
const REDIRECT = join(".wrangler", "deploy", "config.json");

/**
 * The file that would lead wrangler astray, if it ran beside this configuration with no `--config`.
 * It looks for each name in every folder above before it tries the next name, so another Worker's
 * `../wrangler.jsonc` wins over `./wrangler.toml`.
 */
export function rivalOf({ path }: Config): string | undefined {
  const folder = realpathSync(dirname(path));
  const found = CONFIG_NAMES.map((name) => findUpwards(folder, [name])).find(Boolean);
  if (found !== join(folder, basename(path))) return found;
  const redirect = findUpwards(folder, [REDIRECT]);
  return redirect === join(folder, REDIRECT) ? undefined : redirect;
}

/** The project's own wrangler comes first, since that is the one that will deploy. */
function wranglerScript(config: string): string {
  for (const from of [config, join(process.cwd(), "package.json"), import.meta.url]) {
    const manifest = attempt(() => createRequire(from).resolve("wrangler/package.json"));
    if (manifest) return join(dirname(manifest), "bin", "wrangler.js");
  }
  throw new UserError(
    "wrangler is not installed in this project. Install it with: npm install --save-dev wrangler",
  );
}

export function spawnWrangler(
  project: Project,
  args: readonly string[],
  { stdio, env }: { stdio: StdioOptions; env?: NodeJS.ProcessEnv },
): ChildProcess {
  const config = selectEnvironment(project).config.path;
  const where = [`--config=${config}`];
  if (project.env !== undefined) where.push(`--env=${project.env}`);
  // The banner and `request.cf` each need the network, and local commands must work offline.
  const offline = { WRANGLER_HIDE_BANNER: "true", CLOUDFLARE_CF_FETCH_ENABLED: "false" };
  return spawn(process.execPath, [wranglerScript(config), ...args, ...where], {
    stdio,
    env: { ...offline, ...process.env, ...env },
  });
}

export class WranglerError extends UserError {}

/**
 * Runs wrangler to its end, and resolves to its standard output. At the log level "error", wrangler
 * prints no notices there, so the output of `kv key get` is exactly the value.
 */
export async function runWrangler(
  project: Project,
  args: readonly string[],
  level: "error" | "log",
): Promise<Buffer> {
  const child = spawnWrangler(project, args, {
    stdio: ["ignore", "pipe", "pipe"],
    env: { WRANGLER_LOG: level },
  });
  const [output, errors, [code, signal]] = await Promise.all([
    buffer(child.stdout as NodeJS.ReadableStream),
    buffer(child.stderr as NodeJS.ReadableStream),
    once(child, "close"),
  ]);
  if (code === 0) return output;
  const lines = stripVTControlCharacters(`${errors}`)
    .split("\n")
    .filter((line) => line.trim() && !/^\s+at |Logs were written/.test(line));
  const said = lines.map((line) => `  ${line.replace(/^\S* ?\[ERROR\] /, "")}`).join("\n");
  throw new WranglerError(
    `wrangler ${args.slice(0, 3).join(" ")} failed${said ? `:\n${said}` : ` (${signal ?? code}).`}`,
  );
}
