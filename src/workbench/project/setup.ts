// Works out what an environment lacks for waxseal or for a policy, such as a binding or a flag, and
// the lines that would add it.

import { everyRoute, type Policy } from "../../policy/compile.ts";
import { REPLAYS_BINDING } from "../../replay/replays.ts";
import { codeEdits, WRAP_BY_HAND } from "../edits/code.ts";
import { configEdits, type Setting } from "../edits/config.ts";
import type { Edit } from "../edits/draft.ts";
import {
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
  /** The setting that should have it, such as `kv_namespaces`. */
  setting: string;
  /** `the KV binding POLICIES` */
  what: string;
  /** What goes wrong without it. */
  effect: string;
  /** What to add to the configuration. Unset where only the user knows the value. */
  fix?: Setting;
  /** The fix is in the code: it must export the class `Replays`. */
  exportReplays?: true;
}

const namesIn = (section: unknown, list: string): unknown[] =>
  listAt(section, list).map((each) => valueAt(each, "binding"));

export function policiesGap({ policies, keys }: Environment): Gap[] {
  if (policies) return [];
  const setting = "kv_namespaces";
  const fix = { keys: [...keys, setting], value: [{ binding: POLICIES_BINDING }] };
  const what = `the KV binding ${POLICIES_BINDING}`;
  return [{ setting, what, effect: "the Worker cannot read the policy", fix }];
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
  const effect = 'routes with "once" cannot serve';
  if (!binding) {
    const value = [{ name: REPLAYS_BINDING, class_name: REPLAYS_CLASS }];
    const fix = { keys: [...environment.keys, ...keys], value };
    const what = `the Durable Object binding ${REPLAYS_BINDING}`;
    gaps.push({ setting: "durable_objects", what, effect, fix });
  }
  const fix = classDeclaration(environment);
  if (fix)
    gaps.push({ setting: "migrations", what: `the SQLite class ${REPLAYS_CLASS}`, effect, fix });
  const entry = entryOf(environment);
  if (entry?.text !== undefined && !exportsReplays(entry)) {
    const what = `the export ${REPLAYS_CLASS} in ${entry.file}`;
    gaps.push({ setting: "main", what, effect, exportReplays: true });
  }
  return gaps;
}

function serviceGaps(policy: Policy, { section }: Environment): Gap[] {
  const wanted = everyRoute(policy).flatMap(({ origin }) =>
    typeof origin === "object" && "service" in origin ? origin.service : [],
  );
  return [...new Set(wanted)]
    .filter((name) => !namesIn(section, "services").includes(name))
    .map((name) => ({
      setting: "services",
      what: `the service binding ${name}`,
      effect: "routes with that origin answer 502",
    }));
}

/** ORIGIN may be a secret, so it counts as missing only if another environment has the variable. */
function originGap(policy: Policy, environment: Environment): Gap[] {
  const has = ({ section }: Environment): boolean => !!valueAt(section, "vars", "ORIGIN");
  const isUsed = everyRoute(policy).some(({ origin }) => origin === undefined);
  if (!isUsed || has(environment) || !environmentsOf(environment.config).some(has)) return [];
  const effect = "routes that name no origin have none";
  return [{ setting: "vars", what: "the variable ORIGIN", effect }];
}

/** The name of every secret in a policy, whether or not a step uses it. */
function secretNames(policy: Policy): string[] {
  const refs = everyRoute(policy).flatMap((route) => [
    ...Object.values(route.keys).flat(),
    ...route.headers.request.values(),
  ]);
  return [...new Set([...refs, ...policy.publish].flatMap((ref) => textAt(ref, "secret") ?? []))];
}

/**
 * The Secrets Store bindings that another environment has and this one lacks. Plain secrets cannot
 * be checked, since they are not in the configuration.
 */
function storedSecretGaps(policy: Policy, environment: Environment): Gap[] {
  const setting = "secrets_store_secrets";
  const elsewhere = environmentsOf(environment.config).flatMap(({ section }) =>
    namesIn(section, setting),
  );
  return secretNames(policy)
    .filter((name) => elsewhere.includes(name))
    .filter((name) => !namesIn(environment.section, setting).includes(name))
    .map((name) => ({
      setting,
      what: `the Secrets Store binding ${name}`,
      effect: "routes that use it answer 500 unless a secret has that name",
    }));
}

/** A Worker whose code gives the policy needs no KV, unless one of its environments has it. */
const readsKv = (environment: Environment): boolean =>
  !usageOf(environment).hasPolicyInCode ||
  environmentsOf(environment.config).some(({ policies }) => policies);

/** All that an environment lacks for this policy. */
export function gapsOf(policy: Policy, environment: Environment): Gap[] {
  return [
    ...(readsKv(environment) ? policiesGap(environment) : []),
    ...(everyRoute(policy).some(({ once }) => once) ? replaysGaps(environment) : []),
    ...serviceGaps(policy, environment),
    ...originGap(policy, environment),
    ...storedSecretGaps(policy, environment),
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

export interface Setup {
  edits: Edit[];
  /** What could not be given as exact lines. */
  notes: string[];
}

export function missingFlags(environment: Environment): Setting[] {
  const keys = inheritedKeys(environment, "compatibility_flags");
  const present = listAt(environment.config.data, ...keys);
  const date = inheritedText(environment, "compatibility_date") ?? "";
  return Object.entries(FLAGS)
    .filter(([flag, defaultFrom]) => date < defaultFrom && !present.includes(flag))
    .map(([flag]) => ({ keys, value: [flag] }));
}

/** The edits for several environments of one configuration. They often share an entry file. */
export function setupFor(needs: readonly SetupNeeds[]): Setup {
  const config = needs[0]?.environment.config;
  const settings = needs.flatMap(({ gaps, settings = [] }) => [
    ...settings,
    ...gaps.flatMap(({ fix }) => fix ?? []),
  ]);
  const edits = config ? configEdits(config, settings) : [];
  const notes: string[] = [];

  const withEntries = needs.map((each) => ({ ...each, entry: entryOf(each.environment) }));
  for (const entry of new Map(withEntries.map(({ entry }) => [entry?.path, entry])).values()) {
    if (!entry) continue;
    const sharing = withEntries.filter((each) => each.entry?.path === entry.path);
    const inCode = codeEdits(entry, {
      wrap: sharing.some(({ wrap }) => wrap),
      exportReplays: sharing.some(({ gaps }) => gaps.some((gap) => gap.exportReplays)),
    });
    if (inCode) edits.push(...inCode);
    else notes.push(`${entry.file} has no default export that is an object. ${WRAP_BY_HAND}`);
  }
  return { edits, notes };
}
