// Settings as flat tables, and the difference between two such tables. `diff` makes them in two
// ways: as they are written, and as they apply to a request once defaults and names are resolved.

import { cached, memoize } from "../../collections.ts";
import type { Format } from "../../format/format.ts";
import { refsFor, roleIn } from "../../policy/keys.ts";
import { planOf } from "../../policy/plan.ts";
import type { Respond } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import { FORMAT_SETTINGS, SETTINGS } from "../../policy/settings.ts";
import { compactJson, exactFromValue, type JsonEntry, withPlainEscapes } from "../exact-json.ts";
import { ruleSetsOf, setValue } from "./field-rules.ts";

/** What a policy decides for a request. */
export interface Decision {
  route: Route;
  /** A route with a `requestFormat` refuses with 405 what misses its method or `when`. */
  verdict: "served" | "refused" | "preflight";
}

/** A setting's value: `exact` is compared, and `shown` is for people. */
interface Value {
  exact: string;
  shown: string;
}

/** Values by names such as `format`, `keys.sign` and `headers.response.x-trace`. */
export type SettingTable = ReadonlyMap<string, Value>;

type Row = [name: string, value: Value];

export interface SettingChange {
  name: string;
  /** Null where the setting is absent, or does not apply. */
  before: string | null;
  after: string | null;
}

const plain = (text: string): Value => ({ exact: text, shown: text });

export function settingChanges(
  before: SettingTable = new Map(),
  after: SettingTable = new Map(),
): SettingChange[] {
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((name): SettingChange[] => {
    const [old, now] = [before.get(name), after.get(name)];
    if (old?.exact === now?.exact) return [];
    const note = old?.shown === now?.shown ? ", defined differently" : "";
    return [{ name, before: old?.shown ?? null, after: now ? now.shown + note : null }];
  });
}

/** The names whose members each get a row, such as `keys` and `headers.request`. */
const GROUPS = new Set(
  [...SETTINGS].flatMap(([name, { listsMembers, groups = [] }]) =>
    listsMembers ? [name, ...groups.map((group) => `${name}.${group}`)] : [],
  ),
);

/** Settings as compact JSON, with their member order and digits, which are part of what is sent. */
export const writtenRows = (members: Iterable<JsonEntry>, prefix = ""): Row[] =>
  [...members].flatMap(([key, value]): Row[] =>
    value.type === "object" && GROUPS.has(prefix + key)
      ? writtenRows(value.entries, `${prefix}${key}.`)
      : [[prefix + key, plain(compactJson(value, withPlainEscapes))]],
  );

const jsonOf = (value: unknown): string => compactJson(exactFromValue(value));

/** The order of a step's options means nothing, unlike that of a template's members. */
function optionsJson(options: unknown): string {
  const tree = exactFromValue(options);
  if (tree.type !== "object") return compactJson(tree);
  return `{${tree.entries.map(([name, value]) => `${name}:${compactJson(value)}`).sort()}}`;
}

/** These two are remembered, since thousands of routes may share one format or one list of keys. */
const formatValue = memoize(
  ({ name, steps }: Format): Value => ({
    exact: steps.map((step) => step.name + optionsJson(step.options)).join(),
    shown: name,
  }),
);

const keysValue = memoize((keys: readonly object[]): Value => {
  const exact = JSON.stringify(keys.map((key) => Object.entries(key).sort()));
  const names = keys.slice(0, 3).map((key) => {
    const { secret = "a public key", id } = key as { secret?: string; id?: string };
    return id === undefined ? secret : `${secret} (${id})`;
  });
  return { exact, shown: names.join(", ") + (keys.length > 3 ? ` of ${keys.length} keys` : "") };
});

function applies(setting: string, verdict: Decision["verdict"]): boolean {
  const { forCheck, alsoFor = [] } = SETTINGS.get(setting) ?? {};
  return verdict === "served" ? !forCheck : alsoFor.includes(verdict);
}

/** The keys that the route's formats use. A change to any other key changes no message. */
function usedKeys({ route, verdict }: Decision): Row[] {
  const { legs } = planOf(route);
  return FORMAT_SETTINGS.filter((name) => applies(name, verdict))
    .flatMap((name) => legs[name].needs)
    .flatMap((need): Row[] => {
      const keys = refsFor(need, route.keys);
      return keys ? [[`keys.${roleIn(route.keys, need)}`, keysValue(keys)]] : [];
    });
}

const membersOf = (prefix: string, object: unknown): Row[] =>
  Object.entries(object ?? {}).map(([name, value]) => [prefix + name, plain(jsonOf(value))]);

/** With its status first, whether that is written or not. */
function respondValue(spec: unknown, { status }: Respond): Value {
  const content = exactFromValue(spec).entries.filter(([name]) => name !== "status");
  return plain(jsonOf({ status, ...Object.fromEntries(content) }));
}

/** A setting's rows for a request. Of two with one name, the later holds. */
function resolvedRows({ route, verdict }: Decision, name: string): Row[] {
  // Only the keys that are used count, and `usedKeys` gives those.
  if (name === "keys") return [];
  if (name === "headers") {
    const isSentOn = verdict !== "refused" && !route.respond;
    return route.written
      .flatMap(({ headers }) => [
        ...membersOf("headers.request.", isSentOn ? headers?.request : {}),
        ...membersOf("headers.response.", headers?.response),
      ])
      .map(([header, value]) => [header.toLowerCase(), value]);
  }
  const written = route.written.map((layer): unknown => Reflect.get(layer, name));
  const { merge } = SETTINGS.get(name) ?? {};
  if (merge === "by name") return written.flatMap((each) => membersOf(`${name}.`, each));
  if (merge === "add") {
    const sets = ruleSetsOf(route, name).map(setValue);
    const joined = (part: keyof Value): string => sets.map((set) => set[part]).join(" and ");
    return sets.length > 0 ? [[name, { exact: joined("exact"), shown: joined("shown") }]] : [];
  }
  const format = FORMAT_SETTINGS.find((setting) => setting === name);
  if (format) return [[name, formatValue(route[format])]];
  const compiled: unknown = Reflect.get(route, name);
  // It is not set, or is undone by `false`, or has no effect beside `respond`.
  if (compiled === undefined) return [];
  const spec = written.findLast((each) => each !== undefined);
  if (name === "respond") return [[name, respondValue(spec, compiled as Respond)]];
  // The compiled value knows the default, so spelling a default out is no change.
  const isSimple = compiled instanceof URL || /^(string|number|boolean)$/.test(typeof compiled);
  return [[name, plain(JSON.stringify(isSimple ? compiled : spec))]];
}

/** Where each `${params.…}` in use comes from: `id` differs between `/:id/x` and `/x/:id`. */
function usedParams({ pattern }: Route, settings: SettingTable): Row[] {
  const places = pattern.segments.flatMap((segment, index): [string, string][] =>
    typeof segment === "string" ? [] : [[segment.param, `segment ${index + 1}`]],
  );
  if (pattern.rest) places.push(["*", `the path from segment ${pattern.segments.length + 1}`]);
  const values = places.length > 0 ? [...settings.values()] : [];
  const isUsed = (variable: string): boolean =>
    values.some(({ exact }) => exact.includes(`${variable}}`) || exact.includes(`${variable}|`));
  return places
    .filter(([param]) => isUsed(`\${params.${param}`))
    .map(([param, place]) => [`params.${param}`, plain(place)]);
}

const treatments = memoize((_: Route) => new Map<Decision["verdict"], SettingTable>());

/** All the settings that bear on a request that gets this decision. */
function treatmentOf(decision: Decision): SettingTable {
  const { route, verdict } = decision;
  return cached(treatments(route), verdict, () => {
    const names = [...SETTINGS.keys()].filter((name) => applies(name, verdict));
    const table = new Map(names.flatMap((name) => resolvedRows(decision, name)));
    return new Map([...table, ...usedParams(route, table), ...usedKeys(decision)]);
  });
}

export function treatedAlike(before: Decision, after: Decision): boolean {
  if (before.verdict !== after.verdict) return false;
  const [old, now] = [treatmentOf(before), treatmentOf(after)];
  if (old.size !== now.size) return false;
  for (const [name, { exact }] of old) if (now.get(name)?.exact !== exact) return false;
  return true;
}

function inWords({ route: { respond }, verdict }: Decision): string {
  if (verdict === "refused") return "refused with 405";
  return respond ? `answered with ${respond.status} by respond` : "let through";
}

export function treatmentChanges(before: Decision, after: Decision): SettingChange[] {
  if (before.verdict !== after.verdict)
    return [{ name: "request", before: inWords(before), after: inWords(after) }];
  const [old, now] = [treatmentOf(before), treatmentOf(after)];
  const changed = settingChanges(old, now);
  // A key that is added or removed along with its format is not worth a line of its own. Any name
  // that ends in "format" counts as a format here, even `vars.dateFormat`.
  if (!changed.some(({ name }) => /format$/i.test(name))) return changed;
  return changed.filter(
    ({ name }) => !name.startsWith("keys.") || (old.has(name) && now.has(name)),
  );
}
