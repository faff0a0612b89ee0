// Settings as flat tables, and the difference between two such tables. `diff` makes them in two
// ways: as they are written, and as they apply to a request once defaults and names are resolved.

import { cached, memoize } from "../../collections.ts";
import type { Format } from "../../format/format.ts";
import { refsFor, roleIn } from "../../policy/keys.ts";
import { planOf, variablesBySetting } from "../../policy/plan.ts";
import { RESHAPE_SETTINGS } from "../../policy/reshape.ts";
import type { Respond } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import { FORMAT_SETTINGS, formatIn, SETTINGS } from "../../policy/settings.ts";
import { tablesReadBy } from "../../template/parse.ts";
import type { ExactJson, JsonEntry } from "../exact-json.ts";
import { compactJson, exactFromValue, withPlainEscapes } from "../exact-json.ts";
import { ruleSetsOf, setValue } from "./field-rules.ts";
import { keysValue, keysWrittenAs } from "./keys.ts";
import type { SettingChange, Value } from "./parts.ts";
import { choicesValue, orderChange, partChanges, reshapeValue, tableValue } from "./parts.ts";

/** What a policy decides for a request. */
export interface Decision {
  route: Route;
  /** A route with a `requestFormat` refuses with 405 what misses its method or `when`. */
  verdict: "served" | "refused" | "preflight";
}

/** Values by names such as `format`, `keys.sign` and `headers.response.x-trace`. */
export type SettingTable = ReadonlyMap<string, Value>;

type Row = [name: string, value: Value];

const plain = (text: string): Value => ({ exact: text, shown: text });

const isReshape = (name: string): boolean => RESHAPE_SETTINGS.some((setting) => setting === name);

/** The table's name, if this is the row of one. */
export const tableIn = (name: string): string | undefined => /^tables\.(.*)/s.exec(name)?.[1];

/** The new parameters of `query` are sent in the order in which they are written. */
function queryOrderChange(before: SettingTable, after: SettingTable): SettingChange[] {
  const inOrder = (table: SettingTable): string[] =>
    [...table]
      .filter(([name]) => name.startsWith("query."))
      .filter(([name]) =>
        [before, after].every((each) => (each.get(name)?.exact ?? "null") !== "null"),
      )
      .map(([name]) => name.slice("query.".length));
  return orderChange("query", inOrder(before), inOrder(after));
}

/** Thousands of routes may share one changed table. */
const changesBetween = memoize((_: Value) => new WeakMap<Value, SettingChange[]>());

function rowChanges(name: string, old: Value | undefined, now: Value | undefined): SettingChange[] {
  if (old?.exact === now?.exact) return [];
  if (old?.parts && now?.parts && !(old.isShort && now.isShort))
    return cached(changesBetween(old), now, () =>
      partChanges(name, old.parts ?? [], now.parts ?? []),
    );
  // A reshape that comes or goes is listed by its entries, and a table as a whole.
  if (isReshape(name) && !(old && now) && (old ?? now)?.parts)
    return partChanges(name, old?.parts ?? [], now?.parts ?? []);
  const note = old?.shown === now?.shown ? ", defined differently" : "";
  return [{ name, before: old?.shown ?? null, after: now ? now.shown + note : null }];
}

/** The changes by the name of the row that they are in. */
export function changesByRow(
  before: SettingTable = new Map(),
  after: SettingTable = new Map(),
): Map<string, SettingChange[]> {
  const rows = [...new Set([...before.keys(), ...after.keys()])].map(
    (name) => [name, rowChanges(name, before.get(name), after.get(name))] as const,
  );
  rows.push(["query order", queryOrderChange(before, after)]);
  return new Map(rows.filter(([, changes]) => changes.length > 0));
}

/** The names whose members each get a row, such as `keys` and `headers.request`. */
const GROUPS = new Set([
  ...[...SETTINGS].flatMap(([name, { listsMembers, groups = [] }]) =>
    listsMembers ? [name, ...groups.map((group) => `${name}.${group}`)] : [],
  ),
  ...["when", "when.header", "when.query", "when.cookie", "when.share"],
]);

/** A secret's name is shown as it is written. */
function writtenKeys(name: string, json: string): Value {
  const refs = keysWrittenAs(JSON.parse(json));
  if (!refs) return plain(json);
  const value = keysValue(name, refs);
  return value.isShort && refs.every((ref) => "secret" in ref) ? { ...value, shown: json } : value;
}

function writtenValue(name: string, json: ExactJson): Value {
  if (isReshape(name)) return reshapeValue(name, json);
  if (name.startsWith("when.")) return choicesValue(name, json);
  if (name.startsWith("keys.") || name === "publish") return writtenKeys(name, compactJson(json));
  const isTable = tableIn(name) !== undefined && json.type === "object";
  return isTable ? tableValue(name, json) : plain(compactJson(json, withPlainEscapes));
}

/** Settings as compact JSON, with their member order and digits, which are part of what is sent. */
export const writtenRows = (members: Iterable<JsonEntry>, prefix = ""): Row[] =>
  [...members].flatMap(([key, value]): Row[] =>
    value.type === "object" && GROUPS.has(prefix + key)
      ? writtenRows(value.entries, `${prefix}${key}.`)
      : [[prefix + key, writtenValue(prefix + key, value)]],
  );

const jsonOf = (value: unknown): string => compactJson(exactFromValue(value));

/** The order of a step's options means nothing, unlike that of a template's members. */
function optionsJson(options: unknown): string {
  const tree = exactFromValue(options);
  if (tree.type !== "object") return compactJson(tree);
  return `{${tree.entries.map(([name, value]) => `${name}:${compactJson(value)}`).sort()}}`;
}

/** Remembered, since thousands of routes may share one format. */
const formatValue = memoize(
  ({ name, steps }: Format): Value => ({
    exact: steps.map((step) => step.name + optionsJson(step.options)).join(),
    shown: name,
  }),
);

function applies(setting: string, verdict: Decision["verdict"]): boolean {
  const { forCheck, alsoFor = [] } = SETTINGS.get(setting) ?? {};
  return verdict === "served" ? !forCheck : alsoFor.includes(verdict);
}

/** The values of lists of keys, reshapes and tables, which many routes may inherit. */
const sharedValues = new WeakMap<object, Value>();

/** The keys that the route's formats use. A change to any other key changes no message. */
function usedKeys({ route, verdict }: Decision): Row[] {
  const { legs } = planOf(route);
  return FORMAT_SETTINGS.filter((name) => applies(name, verdict))
    .flatMap((name) => legs[name].needs)
    .flatMap((need): Row[] => {
      const keys = refsFor(need, route.keys);
      const name = `keys.${roleIn(route.keys, need)}`;
      return keys ? [[name, cached(sharedValues, keys, () => keysValue(name, keys))]] : [];
    });
}

const sharedRow = (name: string, spec: object): Row => [
  name,
  cached(sharedValues, spec, () => writtenValue(name, exactFromValue(spec))),
];

/** The tables that the route's templates use. A route's own replaces that of the defaults. */
function usedTables({ route, verdict }: Decision): Row[] {
  if (route.tables.size === 0) return [];
  const variables = variablesBySetting(route).flatMap(([setting, used]) =>
    applies(setting, verdict) ? used : [],
  );
  const used = new Set(tablesReadBy(variables));
  return route.written
    .flatMap(({ tables = {} }) => Object.entries(tables))
    .filter(([name]) => used.has(name))
    .map(([name, table]) => sharedRow(`tables.${name}`, table));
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
  // Only the keys and tables that are used count, and `usedKeys` and `usedTables` give those.
  if (name === "keys" || name === "tables" || (name === "query" && route.respond)) return [];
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
    const joined = (part: "exact" | "shown"): string => sets.map((set) => set[part]).join(" and ");
    return sets.length > 0 ? [[name, { exact: joined("exact"), shown: joined("shown") }]] : [];
  }
  const format = FORMAT_SETTINGS.find((setting) => setting === name);
  if (format) return [[name, formatValue(formatIn(route, format))]];
  const compiled: unknown = Reflect.get(route, name);
  // It is not set, or is undone by `false`, or has no effect beside `respond`.
  if (compiled === undefined) return [];
  const spec = written.findLast((each) => each !== undefined);
  if (isReshape(name))
    return route.openapi && name === "reshape" ? [] : [sharedRow(name, spec as object)];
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
  const isUsed = (param: string): boolean =>
    [`\${params.${param}}`, `\${params.${param}|`, `(params.${param})`].some((use) =>
      values.some(({ exact }) => exact.includes(use)),
    );
  return places
    .filter(([param]) => isUsed(param))
    .map(([param, place]) => [`params.${param}`, plain(place)]);
}

const treatments = memoize((_: Route) => new Map<Decision["verdict"], SettingTable>());

/** All the settings that bear on a request that gets this decision. */
function treatmentOf(decision: Decision): SettingTable {
  const { route, verdict } = decision;
  return cached(treatments(route), verdict, () => {
    const names = [...SETTINGS.keys()].filter((name) => applies(name, verdict));
    const table = new Map(names.flatMap((name) => resolvedRows(decision, name)));
    const used = [...usedTables(decision), ...usedParams(route, table), ...usedKeys(decision)];
    return new Map([...table, ...used]);
  });
}

export function treatedAlike(before: Decision, after: Decision): boolean {
  if (before.verdict !== after.verdict) return false;
  const [old, now] = [treatmentOf(before), treatmentOf(after)];
  if (old.size !== now.size) return false;
  for (const [name, { exact }] of old) if (now.get(name)?.exact !== exact) return false;
  return before.route.query.size < 2 || queryOrderChange(old, now).length === 0;
}

function inWords({ route: { respond }, verdict }: Decision): string {
  if (verdict === "refused") return "refused with 405";
  return respond ? `answered with ${respond.status} by respond` : "let through";
}

export function treatmentChanges(before: Decision, after: Decision): SettingChange[] {
  if (before.verdict !== after.verdict)
    return [{ name: "request", before: inWords(before), after: inWords(after) }];
  const [old, now] = [treatmentOf(before), treatmentOf(after)];
  const rows = [...changesByRow(old, now)];
  // A key that is added or removed along with its format is not worth a line of its own. Any name
  // that ends in "format" counts as a format here, even `vars.dateFormat`.
  const hasNewFormat = rows.some(([name]) => /format$/i.test(name));
  const goesWithFormat = (name: string): boolean =>
    hasNewFormat && name.startsWith("keys.") && !(old.has(name) && now.has(name));
  return rows.flatMap(([name, changes]) => (goesWithFormat(name) ? [] : changes));
}
