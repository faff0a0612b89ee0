// Works out what an environment lacks for waxseal or for a policy, such as a binding or a flag, and
// the lines that would add it.

import { distinctBy } from "../../collections.ts";
import { everyRoute, type Policy } from "../../policy/compile.ts";
import { secretsOfRules } from "../../policy/headers.ts";
import { refsFor } from "../../policy/keys.ts";
import { keyNeedsOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import { REPLAYS_BINDING } from "../../replay/replays.ts";
import { WRAP_BY_HAND, wrapApp } from "../edits/code.ts";
import { configEdits, type Setting } from "../edits/config.ts";
import { Draft, type Edit } from "../edits/draft.ts";
import { accepts } from "../lint/concern.ts";
import {
  bindingsIn,
  type Environment,
  environmentsOf,
  inheritedKeys,
  inheritedText,
  listAt,
  POLICIES_BINDING,
  tableAt,
  textAt,
  valueAt,
} from "./config.ts";
import { entryOf, exportsReplays, usageOf } from "./entry.ts";

const REPLAYS_CLASS = "Replays";

/** Something that an environment lacks. */
export interface Gap {
  /** The setting that should have it. `main` means that the code must export `Replays`. */
  setting: string;
  /** What is missing and what follows: `the KV binding POLICIES, so the Worker cannot…` */
  lacks: string;
  /** What to add to the configuration. Unset where only the user knows the value. */
  fix?: Setting;
  /** Whether a route needs it. Unset where it is the Worker as a whole that does. */
  affects?: (route: Route) => boolean;
}

const missingFrom = (bound: readonly unknown[], names: readonly string[]): string[] =>
  [...new Set(names)].filter((name) => !bound.includes(name));

export function policiesGap({ policies, keys }: Environment): Gap[] {
  if (policies) return [];
  const setting = "kv_namespaces";
  const fix = { keys: [...keys, setting], value: [{ binding: POLICIES_BINDING }] };
  const lacks = `the KV binding ${POLICIES_BINDING}, so the Worker cannot read the policy`;
  return [{ setting, lacks, fix }];
}

/**
 * The setting that declares the class `Replays`, unless it is declared already. That is done by a
 * migration, or under `exports`, and wrangler refuses a mix of the two.
 */
function classDeclaration(environment: Environment): Setting | undefined {
  const { data } = environment.config;
  const exportsKeys = inheritedKeys(environment, "exports");
  const exported = tableAt(data, ...exportsKeys);
  if (Object.values(exported).some((each) => valueAt(each, "type") === "durable-object")) {
    const value = { type: "durable-object", storage: "sqlite" };
    return valueAt(exported, REPLAYS_CLASS)
      ? undefined
      : { keys: [...exportsKeys, REPLAYS_CLASS], value };
  }
  const keys = inheritedKeys(environment, "migrations");
  const isDeclared = listAt(data, ...keys).some((migration) =>
    listAt(migration, "new_sqlite_classes").includes(REPLAYS_CLASS),
  );
  const value = [{ tag: "waxseal-replays", new_sqlite_classes: [REPLAYS_CLASS] }];
  return isDeclared ? undefined : { keys, value };
}

export function replaysGaps(environment: Environment): Gap[] {
  const keys = ["durable_objects", "bindings"];
  const binding = listAt(environment.section, ...keys).find(
    (each) => valueAt(each, "name") === REPLAYS_BINDING,
  );
  // The class is another Worker's, or the user's own under another name.
  if (
    binding &&
    (textAt(binding, "script_name") || textAt(binding, "class_name") !== REPLAYS_CLASS)
  )
    return [];

  const gaps: Gap[] = [];
  const affects = ({ once }: Route): boolean => once;
  const add = (setting: string, what: string, fix?: Setting): number =>
    gaps.push({ setting, lacks: `${what}, so routes with "once" cannot serve`, fix, affects });
  if (!binding)
    add("durable_objects", `the Durable Object binding ${REPLAYS_BINDING}`, {
      keys: [...environment.keys, ...keys],
      value: [{ name: REPLAYS_BINDING, class_name: REPLAYS_CLASS }],
    });
  const declaration = classDeclaration(environment);
  if (declaration) add("migrations", `the SQLite class ${REPLAYS_CLASS}`, declaration);
  const entry = entryOf(environment);
  if (entry?.text !== undefined && !exportsReplays(entry))
    add("main", `the export ${REPLAYS_CLASS} in ${entry.file}`);
  return gaps;
}

/** The settings whose bindings have a `fetch`, and so can be an origin. */
const FETCHERS = ["services", "vpc_services", "vpc_networks", "mtls_certificates"];

const serviceOf = ({ origin }: Route): string | undefined =>
  typeof origin === "object" && "service" in origin ? origin.service : undefined;

function serviceGaps(routes: readonly Route[], { section }: Environment): Gap[] {
  const wanted = routes.flatMap((route) => serviceOf(route) ?? []);
  const bound = [
    ...FETCHERS.flatMap((list) => bindingsIn(section, list)),
    ...["assets", "browser"].map((table) => valueAt(section, table, "binding")),
    // These can be of any kind.
    ...listAt(section, "unsafe", "bindings").map((each) => valueAt(each, "name")),
  ];
  return missingFrom(bound, wanted).map((name) => ({
    setting: "services",
    lacks: `the service binding ${name}, so routes with that origin answer 502`,
    affects: (route) => serviceOf(route) === name,
  }));
}

export const usesOriginVariable = ({ origin, respond }: Route): boolean =>
  origin === undefined && !respond;

/** ORIGIN may be a secret, so it counts as missing only if another environment has the variable. */
function originGap(routes: readonly Route[], environment: Environment): Gap[] {
  const has = ({ section }: Environment): boolean => !!valueAt(section, "vars", "ORIGIN");
  const isUsed = routes.some(usesOriginVariable);
  if (!isUsed || has(environment) || !environmentsOf(environment.config).some(has)) return [];
  const lacks = "the variable ORIGIN, so routes that name no origin have none";
  return [{ setting: "vars", lacks, affects: usesOriginVariable }];
}

/** The name of every secret in a policy, whether or not a step uses it. */
function secretNames(routes: readonly Route[], { publish }: Policy): string[] {
  // Many routes share one list of keys, which is read once.
  const lists = new Set(routes.flatMap(({ keys }) => Object.values(keys)));
  const rules = routes.flatMap(({ headers }) => [...headers.request.values()]);
  return [...lists, rules, publish].flat().flatMap((ref) => textAt(ref, "secret") ?? []);
}

const readsSecret = (route: Route, name: string): boolean =>
  secretsOfRules(route.headers.request).includes(name) ||
  keyNeedsOf(route).some((need) =>
    refsFor(need, route.keys)?.some((ref) => textAt(ref, "secret") === name),
  );

/**
 * The Secrets Store bindings that another environment has and this one lacks. Plain secrets cannot
 * be checked, since they are not in the configuration.
 */
function storedSecretGaps(names: readonly string[], environment: Environment): Gap[] {
  const setting = "secrets_store_secrets";
  const elsewhere = environmentsOf(environment.config).flatMap(({ section }) =>
    bindingsIn(section, setting),
  );
  const effect = "routes that use it answer 500 unless a secret has that name";
  return missingFrom(bindingsIn(environment.section, setting), names)
    .filter((name) => elsewhere.includes(name))
    .map((name) => ({
      setting,
      lacks: `the Secrets Store binding ${name}, so ${effect}`,
      affects: (route) => readsSecret(route, name),
    }));
}

/** A Worker whose code gives the policy needs no KV, unless one of its environments has it. */
const readsKv = (environment: Environment): boolean =>
  !usageOf(environment).hasPolicyInCode ||
  environmentsOf(environment.config).some(({ policies }) => policies);

/** All that an environment lacks for this policy, less what its routes accept. */
export function gapsOf(policy: Policy, environment: Environment): Gap[] {
  const routes = everyRoute(policy).filter((route) => !accepts(route, "missing-binding"));
  if (routes.length === 0) return [];
  return [
    ...(readsKv(environment) ? policiesGap(environment) : []),
    ...(routes.some(({ once }) => once) ? replaysGaps(environment) : []),
    ...serviceGaps(routes, environment),
    ...originGap(routes, environment),
    ...storedSecretGaps(secretNames(routes, policy), environment),
  ];
}

/** The flags that waxseal needs, each with the compatibility date from which it is the default. */
const FLAGS = { nodejs_compat: "2026-08-04", enable_request_signal: "2026-11-17" };

/** What is to change in one environment. */
export interface SetupNeeds {
  environment: Environment;
  gaps: readonly Gap[];
  settings?: readonly Setting[];
  /** Its code does not use waxseal yet. */
  wrap?: boolean;
}

export function missingFlags(environment: Environment): Setting[] {
  const keys = inheritedKeys(environment, "compatibility_flags");
  const present = listAt(environment.config.data, ...keys);
  const date = inheritedText(environment, "compatibility_date") ?? "";
  return Object.entries(FLAGS)
    .filter(([flag, defaultFrom]) => date < defaultFrom && !present.includes(flag))
    .map(([flag]) => ({ keys, value: [flag] }));
}

/**
 * The edits for several environments of one configuration, which often share an entry file. The
 * notes say what could not be given as exact lines.
 */
export function setupFor(needs: readonly SetupNeeds[]): { edits: Edit[]; notes: string[] } {
  const config = needs[0]?.environment.config;
  const settings = needs.flatMap(({ gaps, settings = [] }) => [
    ...settings,
    ...gaps.flatMap(({ fix }) => fix ?? []),
  ]);
  const edits = config ? configEdits(config, settings) : [];
  const notes: string[] = [];

  const entries = needs.map(({ environment }) => entryOf(environment));
  for (const entry of distinctBy(entries, (each) => each?.path)) {
    if (!entry) continue;
    const sharing = needs.filter((_, index) => entries[index]?.path === entry.path);
    const draft = new Draft(entry.file, entry.text ?? "");
    if (sharing.some(({ wrap }) => wrap) && !wrapApp(draft)) {
      notes.push(`${entry.file} has no default export that is an object. ${WRAP_BY_HAND}`);
      continue;
    }
    if (sharing.some(({ gaps }) => gaps.some(({ setting }) => setting === "main")))
      draft.apply({ offset: draft.text.length, text: 'export { Replays } from "waxseal";\n' });
    edits.push(...draft.edits());
  }
  return { edits, notes };
}
