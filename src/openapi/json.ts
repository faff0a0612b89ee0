// Reads and copies the document's JSON, whatever types the origin gave its members.

import { isRecord } from "../collections.ts";

/** A JSON object of the document. No member can be trusted to have its proper type. */
export type Node = Record<string, unknown>;

export const nodeOf = (value: unknown): Node => (isRecord(value) ? value : {});

export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

export const textIn = (value: unknown): string => (typeof value === "string" ? value : "");

export const entriesOf = (value: unknown): [string, unknown][] => Object.entries(nodeOf(value));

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
