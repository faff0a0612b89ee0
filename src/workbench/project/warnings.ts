// What would go wrong with a valid policy once it is deployed with a wrangler configuration.
import { locate } from "../../policy/error.ts";
import type { PolicyDocument } from "../../policy/schema.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import { type Project, textAt } from "./config.ts";
import {
  describeEnvironment,
  type Environment,
  environmentsOf,
  policiesBindingOf,
  selectEnvironment,
} from "./environment.ts";
import { whyUnfetchable } from "./origins.ts";

export interface DeployWarning {
  severity: "warning";
  rule: "unfetchable-origin" | "shared-namespace";
  /** The file that it is about, where that is not the policy. */
  file?: string;
  /** `routes[2].origin`, `env.staging.vars.ORIGIN` */
  place: string;
  message: string;
  line?: number;
  column?: number;
}

function inConfig(
  { config, keys }: Environment,
  setting: string,
  rule: DeployWarning["rule"],
  message: string,
): DeployWarning {
  const place = [...keys, setting].join(".");
  return { severity: "warning", rule, file: config.file, place, message };
}

function unfetchableInPolicy(text: string, document: PolicyDocument): DeployWarning[] {
  const origins = [
    { path: ["defaults", "origin"], origin: document.defaults?.origin },
    ...(document.routes ?? []).map(({ origin }, at) => ({
      path: ["routes", at, "origin"],
      origin,
    })),
  ];
  const problems = origins.flatMap(({ path, origin }) => {
    const message = typeof origin === "string" && whyUnfetchable(origin);
    return message ? [{ path, message }] : [];
  });
  return locate(text, problems).map((problem) => ({
    severity: "warning",
    rule: "unfetchable-origin",
    ...problem,
  }));
}

export function unfetchableVariable(environment: Environment): DeployWarning[] {
  const why = whyUnfetchable(textAt(environment.section, "vars", "ORIGIN") ?? "");
  return why ? [inConfig(environment, "vars.ORIGIN", "unfetchable-origin", why)] : [];
}

/** A binding that was copied with its id makes a push to staging a push to production too. */
function sharedNamespace(environment: Environment): DeployWarning[] {
  const idOf = (each: Environment): string | undefined => textAt(policiesBindingOf(each), "id");
  const id = idOf(environment);
  const others = environmentsOf(environment.config).filter(
    (other) => id && other.name !== environment.name && idOf(other) === id,
  );
  if (others.length === 0) return [];
  const message = `POLICIES is the same namespace in ${others.map(describeEnvironment).join(" and ")}, so a push changes the policy there too.`;
  return [inConfig(environment, "kv_namespaces", "shared-namespace", message)];
}

/** The warnings for deploying a valid policy to each of these environments. */
export function deployWarnings(
  policyText: string,
  environments: readonly Environment[],
  options: PolicyOptions,
): DeployWarning[] {
  const { text, document } = compileWith(policyText, options);
  return [...unfetchableInPolicy(text, document), ...environments.flatMap(unfetchableVariable)];
}

/** The warnings for pushing a valid policy to Cloudflare. */
export function publishWarnings(text: string, target: Project & PolicyOptions): DeployWarning[] {
  const environment = selectEnvironment(target);
  return [...deployWarnings(text, [environment], target), ...sharedNamespace(environment)];
}

/** One line, in the form of the policy's other findings. */
export function warningLine(policyFile: string, warning: DeployWarning): string {
  const { file = policyFile, line, column, place, message } = warning;
  return `${file}:${line ? `${line}:${column}` : ""} warning: ${place ? `${place}: ` : ""}${message}`;
}
