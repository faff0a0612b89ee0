// Compares the settings that are too long to show whole, part by part: a reshape by its entries, an
// entry by the members of its template, a table by its rows, and a list by its items.

import { grouped } from "../../collections.ts";
import { compactJson, type ExactJson, withPlainEscapes } from "../exact-json.ts";
import { counted } from "../words.ts";

export interface SettingChange {
  name: string;
  /** Null where the setting is absent, or does not apply. */
  before: string | null;
  after: string | null;
}

/** A setting's value: `exact` is compared, and `shown` is for people. */
export interface Value {
  exact: string;
  shown: string;
  parts?: readonly Part[];
  /** It is short enough to show whole, unless the other side is not. */
  isShort?: boolean;
}

export interface Part {
  /** `reshape[1] $.rows[*]` */
  name: string;
  /** What it is known by in the other policy too: a path, or a member's name. */
  key: string;
  json: string;
  /** Those of a template that is an object. */
  parts?: readonly Part[] | undefined;
}

const MAX_SHOWN_ROWS = 10;
const MAX_CHANGES = 100;

const jsonOf = (value: ExactJson): string => compactJson(value, withPlainEscapes);

export const exactOf = (parts: readonly Part[]): string =>
  JSON.stringify(parts.map(({ key, json }) => [key, json]));

const membersOf = (object: ExactJson, nameOf: (key: string) => string): Part[] =>
  object.entries.map(([key, value]) => ({
    name: nameOf(`${key}`),
    key: `${key}`,
    json: jsonOf(value),
  }));

/** How its entries are grouped into versions makes no difference. */
export function reshapeValue(setting: string, spec: ExactJson): Value {
  const versions = spec.type === "array" ? spec.entries : [[undefined, spec] as const];
  const parts = versions.flatMap(([index, paths]) =>
    paths.entries.map(([path, template]): Part => {
      const name = `${setting}${index === undefined ? "" : `[${index}]`} ${path}`;
      const members = membersOf(template, (key) => `${name} ${JSON.stringify(key)}`);
      const isObject = template.type === "object";
      return {
        name,
        key: `${path}`,
        json: jsonOf(template),
        parts: isObject ? members : undefined,
      };
    }),
  );
  if (parts.length === 0) return { exact: jsonOf(spec), shown: jsonOf(spec) };
  return { exact: exactOf(parts), shown: parts.map(({ key }) => key).join(", "), parts };
}

/** Nor does the order of a table's rows. */
export function tableValue(name: string, table: ExactJson): Value {
  const parts = membersOf(table, (key) => `${name}.${key}`);
  parts.sort((a, b) => (a.key < b.key ? -1 : 1));
  const shown = parts.length > MAX_SHOWN_ROWS ? counted(parts.length, "row") : jsonOf(table);
  return { exact: exactOf(parts), shown, parts };
}

/** Nor that of the values which a `when` lists. */
export function choicesValue(name: string, spec: ExactJson): Value {
  const choices = spec.type === "array" ? spec.entries.map(([, each]) => each) : [spec];
  const texts = choices.map(jsonOf).sort();
  const parts = texts.map((json) => ({ name: `${name}[]`, key: json, json }));
  const shown = parts.length > MAX_SHOWN_ROWS ? counted(parts.length, "value") : jsonOf(spec);
  return { exact: exactOf(parts), shown, parts, isShort: parts.length <= MAX_SHOWN_ROWS };
}

/**
 * Each new part's old self. Those that are the same come first, since a path may have an entry in
 * each version, and a new version moves all the others down the list.
 */
function paired(before: readonly Part[], after: readonly Part[]): Map<Part, Part> {
  const pairs = new Map<Part, Part>();
  for (const idOf of [(part: Part) => exactOf([part]), ({ key }: Part) => key]) {
    const taken = new Set(pairs.values());
    const free = grouped(
      before.filter((old) => !taken.has(old)),
      idOf,
    );
    for (const now of after) {
      const old = pairs.has(now) ? undefined : free.get(idOf(now))?.shift();
      if (old) pairs.set(now, old);
    }
  }
  return pairs;
}

/** A change where the same things stand in another order. */
export function orderChange(name: string, before: string[], after: string[]): SettingChange[] {
  const [old, now] = [before.join(", "), after.join(", ")];
  return old === now ? [] : [{ name: `${name}, in order`, before: old, after: now }];
}

/** What differs between the parts of what is called `name`. */
export function partChanges(
  name: string,
  before: readonly Part[],
  after: readonly Part[],
): SettingChange[] {
  const pairs = paired(before, after);
  const kept = new Set(pairs.values());
  const changes = [
    ...before
      .filter((old) => !kept.has(old))
      .map((old) => ({ name: old.name, before: old.json, after: null })),
    ...after.flatMap((now): SettingChange[] => {
      const old = pairs.get(now);
      if (old?.json === now.json) return [];
      if (old?.parts && now.parts) return partChanges(now.name, old.parts, now.parts);
      return [{ name: now.name, before: old?.json ?? null, after: now.json }];
    }),
  ];
  const labels = (parts: Part[]): string[] =>
    parts.map((old) => old.name.slice(name.length).trim());
  const inNewOrder = after.flatMap((now) => pairs.get(now) ?? []);
  changes.push(
    ...orderChange(name, labels(before.filter((old) => kept.has(old))), labels(inNewOrder)),
  );
  if (changes.length <= MAX_CHANGES) return changes;
  const more = counted(changes.length - MAX_CHANGES, "more change");
  return [...changes.slice(0, MAX_CHANGES), { name, before: "…", after: more }];
}
