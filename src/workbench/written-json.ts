import { namesOf, writtenNumbers } from "../schema/written.ts";

/** One member or item of what `parseJsonc` read, as compact JSON with its digits as written. */
export function memberJson(holder: object, key: string | number): string {
  const value = (holder as Record<string | number, unknown>)[key];
  return writtenNumbers.get(holder)?.get(key) ?? writtenJson(value);
}

/** As `JSON.stringify`, but what `parseJsonc` read keeps its member order and every digit. */
export function writtenJson(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (Array.isArray(value)) return `[${value.map((_, index) => memberJson(value, index))}]`;
  return `{${namesOf(value).map((name) => `${JSON.stringify(name)}:${memberJson(value, name)}`)}}`;
}
