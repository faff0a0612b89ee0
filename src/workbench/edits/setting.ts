import { isTable } from "../project/config.ts";

/** A setting to add to a configuration. A list's items join those of the list that is there. */
export interface Setting {
  /** `["env", "staging", "kv_namespaces"]` */
  keys: readonly string[];
  value: unknown;
}

/** `nested(["a", "b"], 1)` is `{ a: { b: 1 } }`. */
export const nested = (keys: readonly string[], value: unknown): unknown =>
  keys.reduceRight((inner, key) => ({ [key]: inner }), value);

/** A value on one line. JSON and TOML differ only in how they write a member's name. */
export function inline(value: unknown, label: (name: string) => string): string {
  if (Array.isArray(value)) return `[${value.map((item) => inline(item, label)).join(", ")}]`;
  if (!isTable(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(([name, each]) => label(name) + inline(each, label));
  return `{ ${members.join(", ")} }`;
}
