// Finds and reads a project's wrangler configuration and its environments. It does not load
// wrangler, which takes a second or two and need not be installed.

import { existsSync, readFileSync, statSync } from "node:fs";
import { relative, resolve } from "node:path";
import { type ParseError, parse as parseJsonc } from "jsonc-parser";
import { parse as parseToml, TomlError } from "smol-toml";
import { isRecord, ownMember } from "../../collections.ts";
import { lineAndColumn } from "../../policy/error.ts";
import { syntaxProblem } from "../../policy/parse.ts";
import { decodeText, fileError } from "../files.ts";
import { UserError } from "../user-error.ts";

/** In the order in which wrangler looks for them. */
export const CONFIG_NAMES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];

/** Which Worker is meant. */
export interface Project {
  /** Its wrangler configuration. Default: the nearest, from the current folder upwards. */
  config?: string | undefined;
  /** One of its wrangler environments. Default: the variable CLOUDFLARE_ENV, as in wrangler. */
  env?: string | undefined;
}

export interface Config {
  /** The file's absolute path. */
  path: string;
  /** Its path from the current folder, for messages. */
  file: string;
  text: string;
  /** What it holds. Only wrangler validates that, so read it with `valueAt` and `listAt`. */
  data: unknown;
}

/** The first of these names that exists in the folder, or else in the nearest folder above it. */
export function findUpwards(folder: string, names: readonly string[]): string | undefined {
  const found = names.map((name) => resolve(folder, name)).find((path) => existsSync(path));
  const parent = resolve(folder, "..");
  return found ?? (parent === resolve(folder) ? undefined : findUpwards(parent, names));
}

/** The absolute path of the project's configuration, if it has one. */
export function findConfig({ config }: Project): string | undefined {
  if (config === undefined) return findUpwards(".", CONFIG_NAMES);
  if (existsSync(config) && statSync(config).isFile()) return resolve(config);
  throw new UserError(`${config}: no such wrangler configuration file.`);
}

export const isToml = (path: string): boolean => path.endsWith(".toml");

/** Parses a configuration's text. A `UserError` gives the place of a syntax error. */
export function parseConfig(text: string, file: string): unknown {
  if (isToml(file)) {
    try {
      return parseToml(text, { integersAsBigInt: "asNeeded" });
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      throw new UserError(`${file}:${error.line}:${error.column} ${error.message.split("\n")[0]}`);
    }
  }
  const errors: ParseError[] = [];
  const data = parseJsonc(text, errors, { allowTrailingComma: true });
  if (!errors[0]) return data;
  const { offset, message } = syntaxProblem(text, errors[0]);
  throw new UserError(`${file}:${lineAndColumn(text, offset).join(":")} ${message}`);
}

export function readConfig(path: string): Config {
  const file = relative(".", path);
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw fileError(file, error);
  }
  const text = decodeText(new Uint8Array(bytes), file);
  return { path: resolve(path), file, text, data: parseConfig(text, file) };
}

/** `valueAt(data, "vars", "ORIGIN")` is `data.vars.ORIGIN`, or undefined if any part is absent. */
export const valueAt = (data: unknown, ...keys: readonly string[]): unknown =>
  keys.reduce((table, key) => (isRecord(table) ? ownMember(table, key) : undefined), data);

export function listAt(data: unknown, ...keys: readonly string[]): unknown[] {
  const value = valueAt(data, ...keys);
  return Array.isArray(value) ? value : [];
}

export function tableAt(data: unknown, ...keys: readonly string[]): Record<string, unknown> {
  const value = valueAt(data, ...keys);
  return isRecord(value) ? value : {};
}

export function textAt(data: unknown, ...keys: readonly string[]): string | undefined {
  const value = valueAt(data, ...keys);
  return typeof value === "string" ? value : undefined;
}

/** The names that one of a section's lists binds, such as `services`. */
export const bindingsIn = (section: unknown, list: string): unknown[] =>
  listAt(section, list).map((each) => valueAt(each, "binding"));

export const POLICIES_BINDING = "POLICIES";

/** One Worker that a configuration can deploy: its top level, or one of its `env` sections. */
export interface Environment {
  config: Config;
  /** Undefined for the top level. */
  name: string | undefined;
  /** The keys that lead to its section: `["env", "staging"]`, or none. */
  keys: string[];
  /** Its own section. Bindings and variables are read only from here: they are not inherited. */
  section: unknown;
  /** For messages: `environment "staging"`, or `the top level`. */
  label: string;
  /** The name under which it is deployed. */
  workerName: string | undefined;
  /** Its variable ORIGIN. */
  origin: string | undefined;
  /** Its KV binding POLICIES. One that the first deploy provisions has no id. */
  policies: { id: string | undefined; previewId: string | undefined } | undefined;
}

function environmentOf(config: Config, name: string | undefined): Environment {
  const keys = name === undefined ? [] : ["env", name];
  const section = valueAt(config.data, ...keys);
  const base = textAt(config.data, "name");
  const kv = listAt(section, "kv_namespaces").find(
    (each) => valueAt(each, "binding") === POLICIES_BINDING,
  );
  return {
    config,
    name,
    keys,
    section,
    label: name === undefined ? "the top level" : `environment ${JSON.stringify(name)}`,
    workerName: textAt(section, "name") ?? (base && name ? `${base}-${name}` : base),
    origin: textAt(section, "vars", "ORIGIN"),
    policies: kv ? { id: textAt(kv, "id"), previewId: textAt(kv, "preview_id") } : undefined,
  };
}

/** The top level, then each named environment. */
export function environmentsOf(config: Config): [Environment, ...Environment[]] {
  const named = Object.keys(tableAt(config.data, "env"));
  return [environmentOf(config, undefined), ...named.map((name) => environmentOf(config, name))];
}

/** Where an inheritable setting, such as `main`, is written: in this section, or at the top. */
export const inheritedKeys = ({ keys, section }: Environment, setting: string): string[] =>
  valueAt(section, setting) === undefined ? [setting] : [...keys, setting];

export const inheritedValue = (environment: Environment, setting: string): unknown =>
  valueAt(environment.config.data, ...inheritedKeys(environment, setting));

export const inheritedText = (environment: Environment, setting: string): string | undefined =>
  textAt(environment.config.data, ...inheritedKeys(environment, setting));

/** The environment that the user asked for. To wrangler, an empty name is the top level. */
export const environmentName = ({ env }: Project): string | undefined =>
  (env ?? process.env.CLOUDFLARE_ENV) || undefined;

/**
 * The environment that the user asked for. An unknown name is refused: where a configuration has no
 * environments, wrangler only warns and goes on with the top level, which is often production.
 */
export function selectEnvironment(project: Project): Environment {
  const path = findConfig(project);
  if (!path)
    throw new UserError(
      "There is no wrangler.toml here or above. " +
        "Name one with --config, or make one with: waxseal init",
    );
  const config = readConfig(path);
  const name = environmentName(project);
  const all = environmentsOf(config);
  const found = all.find((each) => each.name === name);
  if (found) return found;
  const source = project.env === undefined ? "the variable CLOUDFLARE_ENV" : "--env";
  const names = all.slice(1).map((each) => JSON.stringify(each.name));
  const advice =
    names.length > 0
      ? `It has ${names.join(", ")}.`
      : `It has no environments: add that one, or do without ${source}.`;
  throw new UserError(
    `${config.file} has no environment ${JSON.stringify(name)}, which ${source} names. ${advice}`,
  );
}

/** Refuses an unknown environment in a command that also works with no configuration at all. */
export function assertEnvironmentExists(project: Project): void {
  if (project.env && findConfig(project)) selectEnvironment(project);
}
