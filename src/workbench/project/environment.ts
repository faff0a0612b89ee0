import { UserError } from "../user-error.ts";
import {
  type Config,
  findConfig,
  isTable,
  listAt,
  type Project,
  readConfig,
  requireConfig,
  textAt,
  valueAt,
} from "./config.ts";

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
}

/** The top level, then each named environment. */
export function environmentsOf(config: Config): [Environment, ...Environment[]] {
  const sections = valueAt(config.data, "env");
  return [
    { config, name: undefined, keys: [], section: config.data },
    ...Object.entries(isTable(sections) ? sections : {}).map(([name, section]) => ({
      config,
      name,
      keys: ["env", name],
      section,
    })),
  ];
}

/** The environment that the user asked for. To wrangler, an empty name is the top level. */
export const environmentName = ({ env }: Project): string | undefined =>
  (env ?? process.env.CLOUDFLARE_ENV) || undefined;

/**
 * The environment that the user asked for. An unknown name is refused: where a configuration has no
 * environments, wrangler only warns and goes on with the top level, which is often production.
 */
export function selectEnvironment(project: Project): Environment {
  const config = readConfig(requireConfig(project));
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

/**
 * The environment whose section gives an inheritable setting, such as `main`: its own, or the top.
 */
export const holderOf = (environment: Environment, setting: string): Environment =>
  valueAt(environment.section, setting) === undefined
    ? environmentsOf(environment.config)[0]
    : environment;

/** The name under which it is deployed. */
export function workerNameOf({ config, name, section }: Environment): string | undefined {
  const base = textAt(config.data, "name");
  return textAt(section, "name") ?? (base && name ? `${base}-${name}` : base);
}

/** Its entry for POLICIES in `kv_namespaces`. */
export const policiesBindingOf = ({ section }: Environment): unknown =>
  listAt(section, "kv_namespaces").find((each) => valueAt(each, "binding") === POLICIES_BINDING);

/** `environment "staging"`, or `the top level`. */
export const describeEnvironment = ({ name }: Environment): string =>
  name === undefined ? "the top level" : `environment ${JSON.stringify(name)}`;
