import type { Format } from "../../format/format.ts";
import type { FieldRules } from "../../json/rules/rule-tree.ts";
import { refsFor, roleIn } from "../../policy/keys.ts";
import { planOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import { FORMAT_SETTINGS, SETTINGS } from "../../policy/settings.ts";
import { memberJson, writtenJson } from "../exact-json.ts";

/** The settings that hold field rules, and a route's sets of them, the defaults' included. */
export const FIELD_RULES: Record<string, (route: Route) => readonly FieldRules[]> = {
  // A route that serves the OpenAPI document applies no rules to it.
  fields: ({ fields, openapi }) => (openapi ? [] : (fields?.sets ?? [])),
  requestFields: ({ requestFields }) => requestFields?.sets ?? [],
};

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

/** All that bears on a request, after defaults and format names are resolved, by setting. */
type Treatment = ReadonlyMap<string, Value>;

export interface SettingDifference {
  /** `format`, `keys.sign`, `headers.response.x-trace` */
  name: string;
  /** Null where the setting does not apply. */
  before: string | null;
  after: string | null;
}

const plain = (text: string): Value => ({ exact: text, shown: text });

const isFormat = (value: unknown): value is Format =>
  typeof value === "object" && value !== null && "steps" in value;

/** Thousands of routes may share one format or one list of keys. */
function memoize<Key extends object, Result>(work: (key: Key) => Result): (key: Key) => Result {
  const known = new WeakMap<Key, Result>();
  return (key) => {
    if (!known.has(key)) known.set(key, work(key));
    return known.get(key) as Result;
  };
}

/** The order of a step's options means nothing, unlike that of a template's members. */
function optionsJson(options: unknown): string {
  if (typeof options !== "object" || !options || Array.isArray(options))
    return writtenJson(options);
  const names = Object.keys(options).sort();
  return `{${names.map((name) => `${name}:${memberJson(options, name)}`)}}`;
}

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

const applies = (setting: string, verdict: Decision["verdict"]): boolean =>
  verdict === "served" || (SETTINGS.get(setting)?.alsoFor?.includes(verdict) ?? false);

/** The keys that the route's formats use. A change to any other key changes no message. */
function usedKeys({ route, verdict }: Decision): [string, Value][] {
  const { legs } = planOf(route);
  return FORMAT_SETTINGS.filter((name) => applies(name, verdict))
    .flatMap((name) => legs[name].needs)
    .flatMap((need): [string, Value][] => {
      const keys = refsFor(need, route.keys);
      return keys ? [[`keys.${roleIn(route.keys, need)}`, keysValue(keys)]] : [];
    });
}

const membersOf = (prefix: string, object: unknown): [string, Value][] =>
  Object.entries(object ?? {}).map(([name, value]) => [prefix + name, plain(writtenJson(value))]);

/** A setting's entries. Of two with one name, the later holds. */
function resolve({ route, verdict }: Decision, name: string): [string, Value][] {
  const written = route.written.map((layer) => (layer as Record<string, unknown>)[name]);
  if (name === "keys") return [];

  if (name === "headers") {
    return route.written
      .flatMap(({ headers }) => [
        // A refused request is not sent on.
        ...membersOf("headers.request.", verdict === "refused" ? {} : headers?.request),
        ...membersOf("headers.response.", headers?.response),
      ])
      .map(([header, value]) => [header.toLowerCase(), value]);
  }
  if (SETTINGS.get(name)?.merge === "by name")
    return written.flatMap((each) => membersOf(`${name}.`, each));
  const sets = FIELD_RULES[name]?.(route);
  if (sets) return sets.length > 0 ? [[name, plain(sets.map(writtenJson).join(" and "))]] : [];
  const compiled = (route as unknown as Record<string, unknown>)[name];
  if (isFormat(compiled)) return [[name, formatValue(compiled)]];
  // The compiled value knows the default, so spelling a default out is no change.
  const isSimple = compiled instanceof URL || /^(string|number|boolean)$/.test(typeof compiled);
  const value = isSimple ? compiled : written.findLast((each) => each !== undefined);
  return value === undefined ? [] : [[name, plain(JSON.stringify(value))]];
}

/** One template reads another part of the path where the pattern puts its parameter elsewhere. */
function usedParams({ pattern }: Route, settings: Treatment): [string, Value][] {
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

function settingsOf(decision: Decision): Treatment {
  const { route, verdict } = decision;
  const names = [...SETTINGS.keys()].filter((name) => applies(name, verdict));
  const settings = new Map(names.flatMap((name) => resolve(decision, name)));
  return new Map([...settings, ...usedParams(route, settings), ...usedKeys(decision)]);
}

const treatmentsOf = memoize((_: Route): Partial<Record<Decision["verdict"], Treatment>> => ({}));

function treatmentOf(decision: Decision): Treatment {
  const known = treatmentsOf(decision.route);
  const treatment = known[decision.verdict] ?? settingsOf(decision);
  known[decision.verdict] = treatment;
  return treatment;
}

export function treatedAlike(before: Decision, after: Decision): boolean {
  if (before.verdict !== after.verdict) return false;
  const [old, now] = [treatmentOf(before), treatmentOf(after)];
  if (old.size !== now.size) return false;
  for (const [name, { exact }] of old) if (now.get(name)?.exact !== exact) return false;
  return true;
}

export function differences(before: Decision, after: Decision): SettingDifference[] {
  if (before.verdict !== after.verdict) {
    const words = ({ verdict }: Decision): string =>
      verdict === "refused" ? "refused with 405" : "let through";
    return [{ name: "request", before: words(before), after: words(after) }];
  }
  const [old, now] = [treatmentOf(before), treatmentOf(after)];
  const changed = [...new Set([...old.keys(), ...now.keys()])].flatMap(
    (name): SettingDifference[] => {
      const [was, is] = [old.get(name), now.get(name)];
      if (was?.exact === is?.exact) return [];
      const note = was?.shown === is?.shown ? ", defined differently" : "";
      return [{ name, before: was?.shown ?? null, after: is ? is.shown + note : null }];
    },
  );
  // A key that is added or removed along with its format is not worth a line of its own.
  if (!changed.some(({ name }) => /format$/i.test(name))) return changed;
  return changed.filter(
    ({ name }) => !name.startsWith("keys.") || (old.has(name) && now.has(name)),
  );
}
