// Reads and copies the document's JSON, whatever types the origin gave its members.

import { isRecord } from "../collections.ts";

/** A JSON object of the document. No member can be trusted to have its proper type. */
export type Node = Record<string, unknown>;

export const nodeOf = (value: unknown): Node => (isRecord(value) ? value : {});

export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

export const textIn = (value: unknown): string => (typeof value === "string" ? value : "");

export const entriesOf = (value: unknown): [string, unknown][] => Object.entries(nodeOf(value));

/** A member by a name from the document, which may be `constructor` or `__proto__`. */
export const ownMember = (holder: unknown, name: string): unknown =>
  Object.hasOwn(Object(holder), name) ? (holder as Node)[name] : undefined;

/** A member for which `change` gives undefined is left out. */
export const mapValues = (
  holder: unknown,
  change: (value: unknown, name: string) => unknown,
): Node =>
  Object.fromEntries(
    entriesOf(holder)
      .map(([name, value]) => [name, change(value, name)])
      .filter(([, value]) => value !== undefined),
  );

export const without = (holder: unknown, names: readonly string[]): Node =>
  mapValues(holder, (value, name) => (names.includes(name) ? undefined : value));

/** Equal as JSON. Parts that were left alone are the same objects, so this seldom looks deep. */
export function isEqual(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (!one || !other || typeof one !== "object" || typeof other !== "object") return false;
  return (
    Array.isArray(one) === Array.isArray(other) &&
    Object.keys({ ...one, ...other }).every((name) =>
      isEqual(ownMember(one, name), ownMember(other, name)),
    )
  );
}

/** The first of `name`, `name_2`, `name_3` and so on that is not taken. */
export function freeName(name: string, isTaken: (name: string) => boolean): string {
  let free = name;
  for (let count = 2; isTaken(free); count++) free = `${name}_${count}`;
  return free;
}

/** Undefined for an empty list or map. In a document these are noise, and some are invalid. */
export const nonEmpty = <T extends object>(values: T): T | undefined =>
  Object.keys(values).length > 0 ? values : undefined;
