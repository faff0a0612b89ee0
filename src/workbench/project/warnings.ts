// What would go wrong with a valid policy once it runs with a project's wrangler configuration and
// secrets.

import { isIP } from "node:net";
import { relative } from "node:path";
import { attempt, ignoring } from "../../fault.ts";
import { everyRoute, type Policy } from "../../policy/compile.ts";
import type { Route } from "../../policy/route.ts";
import type { Edit } from "../edits/draft.ts";
import { accepts, atSetting, type Concern, routePath } from "../lint/concern.ts";
import { warningsOf } from "../lint/findings.ts";
import { hexKeysOf } from "../lint/keys.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import { UserError } from "../user-error.ts";
import {
  type Environment,
  environmentName,
  environmentsOf,
  findConfig,
  type Project,
  readConfig,
  selectEnvironment,
} from "./config.ts";
import { bypassesThroughVariable, publicLentKeys, whyTooMany } from "./deployment.ts";
import { secretsReadBy, whyNotLoaded } from "./required-secrets.ts";
import { type Gap, gapsOf, type SetupNeeds, setupFor, usesOriginVariable } from "./setup.ts";
import { environmentIfAny, localSecrets } from "./variables.ts";

/** Names that resolve only on one computer or one private network. */
const PRIVATE_NAME = /^[^.]+$|\.(localhost|localdomain|local|internal|lan|home\.arpa)$/;

/** Says why a deployed Worker could not fetch this URL, though it works under `waxseal dev`. */
export function whyUnfetchable(url: string): string | undefined {
  if (!URL.canParse(url)) return undefined;
  const host = new URL(url).hostname.replace(/\.$/, "");
  const what = isIP(host.replace(/^\[|\]$/g, ""))
    ? "an IP address"
    : PRIVATE_NAME.test(host) && "not a public name";
  if (!what) return undefined;
  return (
    `Cloudflare cannot fetch ${host}, which is ${what}. ` +
    "Give the origin a public host name before you deploy."
  );
}

export interface DeployWarning {
  severity: "warning";
  rule: string;
  /** The file that it is about, where that is not the policy. */
  file?: string;
  /** `routes[2].origin`, `env.staging.vars.ORIGIN` */
  place: string;
  message: string;
  line?: number;
  column?: number;
  unlisted?: number;
}

function inConfig(
  { config, keys }: Environment,
  setting: string,
  rule: string,
  message: string,
): DeployWarning {
  const place = [...keys, setting].join(".");
  return { severity: "warning", rule, file: config.file, place, message };
}

/** A warning about the configuration belongs to no route, so the defaults accept it. */
const unlessAccepted = ({ defaults }: Policy, warnings: DeployWarning[]): DeployWarning[] =>
  warnings.filter(({ rule }) => !accepts(defaults, rule));

const unfetchableInPolicy = (policy: Policy): Concern[] =>
  everyRoute(policy).flatMap((route) => {
    const message = route.origin instanceof URL && whyUnfetchable(route.origin.href);
    return message ? [{ rule: "unfetchable-origin", ...atSetting(route, "origin"), message }] : [];
  });

const exposures = (policy: Policy, environment: Environment): Concern[] => [
  ...publicLentKeys(policy, environment),
  ...bypassesThroughVariable(policy, environment),
];

function unfetchableVariable(environment: Environment): DeployWarning[] {
  const why = whyUnfetchable(environment.origin ?? "");
  return why ? [inConfig(environment, "vars.ORIGIN", "unfetchable-origin", why)] : [];
}

/** With no configuration to read, the policy's secrets may still be too many by themselves. */
function tooManySecrets(policy: Policy, environments: readonly Environment[]): DeployWarning[] {
  const [rule, secrets] = ["too-many-secrets", secretsReadBy(policy)];
  return (environments.length > 0 ? environments : [undefined]).flatMap((environment) => {
    const message = whyTooMany(secrets, environment);
    if (!message) return [];
    return environment
      ? inConfig(environment, "vars", rule, message)
      : { severity: "warning", rule, place: "", message };
  });
}

/** A binding that was copied with its id makes a push to staging a push to production too. */
function sharedNamespace(environment: Environment): DeployWarning[] {
  const id = environment.policies?.id;
  const others = environmentsOf(environment.config).filter(
    (other) => id && other.name !== environment.name && other.policies?.id === id,
  );
  if (others.length === 0) return [];
  const message =
    `POLICIES is the same namespace in ${others.map(({ label }) => label).join(" and ")}, ` +
    "so a push changes the policy there too.";
  return [inConfig(environment, "kv_namespaces", "shared-namespace", message)];
}

function missingBinding(environment: Environment, { setting, lacks }: Gap): DeployWarning {
  const isInherited = setting === "main" || setting === "migrations";
  const why = environment.name && !isInherited ? " Environments do not inherit bindings." : "";
  const message = `${environment.label} lacks ${lacks}.${why}`;
  return inConfig(environment, setting, "missing-binding", message);
}

/** Warnings, and the lines that would add the missing bindings. */
export interface Review {
  warnings: DeployWarning[];
  edits: Edit[];
}

function reviewBindings(needs: readonly SetupNeeds[]): Review {
  const warnings = needs.flatMap(({ environment, gaps }) =>
    gaps.map((gap) => missingBinding(environment, gap)),
  );
  return { warnings, edits: setupFor(needs).edits };
}

/**
 * For `dev`, which can reach any origin, and takes variables from `--origin` and `.dev.vars` too.
 */
export function reviewForDev(text: string, options: Project & PolicyOptions): Review {
  const environment = selectEnvironment(options);
  const gaps = gapsOf(compileWith(text, options), environment);
  return reviewBindings([{ environment, gaps: gaps.filter(({ setting }) => setting !== "vars") }]);
}

function review(policy: Policy, environments: readonly Environment[]): Review {
  const needs = environments.map((each) => ({ environment: each, gaps: gapsOf(policy, each) }));
  const { warnings, edits } = reviewBindings(needs);
  const exposed = environments.flatMap((each) => exposures(policy, each));
  const all = [
    ...warningsOf(policy, exposed),
    ...warningsOf(policy, unfetchableInPolicy(policy)),
    ...environments.flatMap(unfetchableVariable),
    ...warnings,
    ...tooManySecrets(policy, environments),
  ];
  return { warnings: unlessAccepted(policy, all), edits };
}

/** The environment that is named, or else every one. A project with no configuration has none. */
function environmentsToCheck(project: Project): Environment[] {
  const path = findConfig(project);
  if (!path) return [];
  return environmentName(project) ? [selectEnvironment(project)] : environmentsOf(readConfig(path));
}

/** For `check`: a valid policy in each of those environments. */
export function reviewProject(text: string, options: Project & PolicyOptions): Review {
  const policy = compileWith(text, options);
  const path = findConfig(options);
  if (!path) return review(policy, []);
  try {
    return review(policy, environmentsToCheck(options));
  } catch (error) {
    // `check` is about the policy, so a broken configuration is only a warning unless it was named.
    if (!(error instanceof UserError) || options.config || environmentName(options)) throw error;
    const message = `bindings were not checked. ${error.message}`;
    const file = relative(".", path);
    const unread = { severity: "warning", rule: "unreadable-config", place: "" } as const;
    const unchecked = unlessAccepted(policy, [{ ...unread, file, message }]);
    return { warnings: [...review(policy, []).warnings, ...unchecked], edits: [] };
  }
}

/** The warnings for pushing a valid policy to Cloudflare. */
export function publishWarnings(text: string, target: Project & PolicyOptions): DeployWarning[] {
  const environment = selectEnvironment(target);
  const policy = compileWith(text, target);
  const { warnings } = review(policy, [environment]);
  return [...warnings, ...unlessAccepted(policy, sharedNamespace(environment))];
}

/** One line, in the form of the policy's other findings. */
export function warningLine(policyFile: string, warning: DeployWarning): string {
  const { file = policyFile, line, column, place, message } = warning;
  const position = line ? `${line}:${column}` : "";
  return `${file}:${position} warning: ${place ? `${place}: ` : ""}${message}`;
}

/** A `.dev.vars` that cannot be read must not stop the check of a policy. */
const readableSecrets = async (project: Project): Promise<Record<string, string>> =>
  (await localSecrets(project).catch(ignoring(UserError))) ?? {};

/** Warns of those local secrets that a policy needs and that wrangler would not load. */
export function unlistedSecrets(
  policy: Policy,
  project: Project,
  secrets: object,
): DeployWarning[] {
  const environment = environmentIfAny(project);
  if (!environment || accepts(policy.defaults, "unlisted-secret")) return [];
  return [...secretsReadBy(policy), "ORIGIN"].flatMap((name) => {
    const why = Object.hasOwn(secrets, name) && whyNotLoaded(environment, name);
    return why ? inConfig(environment, "secrets.required", "unlisted-secret", why) : [];
  });
}

/** Warns of local secrets that a valid policy would not get, or would misread as Base64. */
export async function localKeyWarnings(
  text: string,
  options: Project & PolicyOptions,
): Promise<DeployWarning[]> {
  const secrets = await readableSecrets(options);
  if (Object.keys(secrets).length === 0) return [];
  const policy = compileWith(text, options);
  const concerns = hexKeysOf(everyRoute(policy), secrets);
  return [...warningsOf(policy, concerns), ...unlistedSecrets(policy, options, secrets)];
}

/** A warning about the configuration, as a concern of each route that it affects. */
const onRoutes = (
  policy: Policy,
  { rule, file, place, message }: DeployWarning,
  affects: (route: Route) => boolean,
): Concern[] =>
  everyRoute(policy)
    .filter(affects)
    .map((route) => ({
      rule,
      routes: [route],
      path: routePath(route),
      message: `${file}, ${place}: ${message}`,
    }));

/** For the page: all that `check` finds in a project and that applies to certain routes. */
export async function projectConcerns(policy: Policy, project: Project): Promise<Concern[]> {
  // A configuration that cannot be read must not stop the editor.
  const environments = attempt(() => environmentsToCheck(project), UserError) ?? [];
  const secrets = await readableSecrets(project);
  const ofEnvironments = environments.flatMap((each) => [
    ...exposures(policy, each),
    ...unfetchableVariable(each).flatMap((found) => onRoutes(policy, found, usesOriginVariable)),
    ...gapsOf(policy, each).flatMap((gap) =>
      gap.affects ? onRoutes(policy, missingBinding(each, gap), gap.affects) : [],
    ),
  ]);
  const hexKeys = hexKeysOf(everyRoute(policy), secrets);
  return [...unfetchableInPolicy(policy), ...ofEnvironments, ...hexKeys];
}
