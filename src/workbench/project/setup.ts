import { everyRoute, type Policy } from "../../policy/compile.ts";
import { REPLAYS_BINDING } from "../../replay/replays.ts";
import { codeEdits, WRAP_BY_HAND } from "../edits/code.ts";
import { configEdits, type Setting } from "../edits/config.ts";
import type { Edit } from "../edits/draft.ts";
import {
  type Environment,
  environmentsOf,
  holderOf,
  isTable,
  listAt,
  POLICIES_BINDING,
  policiesBindingOf,
  textAt,
  valueAt,
} from "./config.ts";
import { entryOf, exportsReplays, usageOf } from "./entry.ts";

// The bindings that a policy needs, and what an environment lacks of them.

const REPLAYS_CLASS = "Replays";

/** Something that an environment lacks. */
export interface Gap {
  /** The setting that should have it, such as `kv_namespaces`. */
  setting: string;
  /** `the KV binding POLICIES` */
  what: string;
  /** What goes wrong without it. */
  effect: string;
  /** What to add. Empty where only the user knows the value. */
  fix: Setting[];
  /** The fix is in the code: it must export the class `Replays`. */
  exportReplays?: true;
}

const namesIn = (section: unknown, list: string): unknown[] =>
  listAt(section, list).map((each) => valueAt(each, "binding"));

export function policiesGap(environment: Environment): Gap[] {
  if (policiesBindingOf(environment)) return [];
  const keys = [...environment.keys, "kv_namespaces"];
  return [
    {
      setting: "kv_namespaces",
      what: `the KV binding ${POLICIES_BINDING}`,
      effect: "the Worker cannot read the policy",
      fix: [{ keys, value: [{ binding: POLICIES_BINDING }] }],
    },
  ];
}

/** A class is declared by a migration, or under `exports`. wrangler refuses a mix of the two. */
function classDeclaration(environment: Environment): Setting[] {
  const exporter = holderOf(environment, "exports");
  const exported = valueAt(exporter.section, "exports");
  const classes = Object.values(isTable(exported) ? exported : {});
  if (classes.some((each) => valueAt(each, "type") === "durable-object")) {
    const keys = [...exporter.keys, "exports", REPLAYS_CLASS];
    const value = { type: "durable-object", storage: "sqlite" };
    return valueAt(exported, REPLAYS_CLASS) ? [] : [{ keys, value }];
  }
  const { keys, section } = holderOf(environment, "migrations");
  const isDeclared = listAt(section, "migrations").some((migration) =>
    listAt(migration, "new_sqlite_classes").includes(REPLAYS_CLASS),
  );
  const value = [{ tag: "waxseal-replays", new_sqlite_classes: [REPLAYS_CLASS] }];
  return isDeclared ? [] : [{ keys: [...keys, "migrations"], value }];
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
    const fix = [{ keys: [...environment.keys, ...keys], value }];
    const what = `the Durable Object binding ${REPLAYS_BINDING}`;
    gaps.push({ setting: "durable_objects", what, effect, fix });
  }
  const fix = classDeclaration(environment);
  if (fix.length > 0)
    gaps.push({ setting: "migrations", what: `the SQLite class ${REPLAYS_CLASS}`, effect, fix });
  const entry = entryOf(environment);
  if (entry?.text !== undefined && !exportsReplays(entry)) {
    const what = `the export ${REPLAYS_CLASS} in ${entry.file}`;
    gaps.push({ setting: "main", what, effect, fix: [], exportReplays: true });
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
      fix: [],
    }));
}

/** ORIGIN may also be a secret, so it is missed only where another environment has the variable. */
function originGap(policy: Policy, environment: Environment): Gap[] {
  const has = ({ section }: Environment): boolean => !!valueAt(section, "vars", "ORIGIN");
  const isUsed = everyRoute(policy).some(({ origin }) => origin === undefined);
  if (!isUsed || has(environment) || !environmentsOf(environment.config).some(has)) return [];
  const effect = "routes that name no origin have none";
  return [{ setting: "vars", what: "the variable ORIGIN", effect, fix: [] }];
}

/** Secrets are not in the configuration, but bindings to a Secrets Store are. */
function storedSecretGaps(secrets: readonly string[], environment: Environment): Gap[] {
  const setting = "secrets_store_secrets";
  const elsewhere = environmentsOf(environment.config).flatMap(({ section }) =>
    namesIn(section, setting),
  );
  return secrets
    .filter((name) => elsewhere.includes(name))
    .filter((name) => !namesIn(environment.section, setting).includes(name))
    .map((name) => ({
      setting,
      what: `the Secrets Store binding ${name}`,
      effect: "routes that use it answer 500 unless a secret has that name",
      fix: [],
    }));
}

/** A Worker whose code gives the policy needs no KV, unless one of its environments has it. */
function readsKv(environment: Environment): boolean {
  const usage = usageOf(entryOf(environment));
  const inCode = usage.kind === "library" && usage.hasPolicyInCode;
  return !inCode || environmentsOf(environment.config).some(policiesBindingOf);
}

const usesOnce = (policy: Policy): boolean => everyRoute(policy).some(({ once }) => once);

/** All that an environment lacks for this policy. */
export function gapsOf(policy: Policy, environment: Environment): Gap[] {
  return [
    ...(readsKv(environment) ? policiesGap(environment) : []),
    ...(usesOnce(policy) ? replaysGaps(environment) : []),
    ...serviceGaps(policy, environment),
    ...originGap(policy, environment),
    ...storedSecretGaps(secretNames(policy), environment),
  ];
}

function secretNames(policy: Policy): string[] {
  const refs = everyRoute(policy).flatMap((route) => [
    ...Object.values(route.keys).flat(),
    ...route.headers.request.values(),
  ]);
  return [...new Set([...refs, ...policy.publish].flatMap((ref) => textAt(ref, "secret") ?? []))];
}

// The lines that put waxseal into a Worker, or give it a binding that it lacks.

/** The flags that waxseal needs, each with the compatibility date from which it is the default. */
const FLAGS = { nodejs_compat: "2026-08-04", enable_request_signal: "2026-11-17" };

/** What is to change in one environment. */
export interface Work {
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

export const compatibilityDateOf = (environment: Environment): string | undefined =>
  textAt(holderOf(environment, "compatibility_date").section, "compatibility_date");

export function missingFlags(environment: Environment): Setting[] {
  const { keys, section } = holderOf(environment, "compatibility_flags");
  const present = listAt(section, "compatibility_flags");
  const date = compatibilityDateOf(environment) ?? "";
  return Object.entries(FLAGS)
    .filter(([flag, defaultFrom]) => date < defaultFrom && !present.includes(flag))
    .map(([flag]) => ({ keys: [...keys, "compatibility_flags"], value: [flag] }));
}

/** The edits for several environments of one configuration. They often share an entry file. */
export function setupFor(works: readonly Work[]): Setup {
  const config = works[0]?.environment.config;
  const settings = works.flatMap(({ gaps, settings = [] }) => [
    ...settings,
    ...gaps.flatMap(({ fix }) => fix),
  ]);
  const edits = config ? configEdits(config, settings) : [];
  const notes: string[] = [];

  const withEntries = works.map((work) => ({ ...work, entry: entryOf(work.environment) }));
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
