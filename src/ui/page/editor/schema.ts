import type { JSONPath } from "jsonc-parser";

/** The keywords that the editor reads, of those that `toJsonSchema` writes. */
export interface JsonSchema {
  $ref?: string;
  definitions?: Record<string, JsonSchema>;
  anyOf?: JsonSchema[];
  allOf?: JsonSchema[];
  type?: string;
  description?: string;
  const?: unknown;
  enum?: unknown[];
  items?: JsonSchema | boolean;
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
}

/** A schema and every alternative that it stands for. */
export function alternatives(
  root: JsonSchema,
  schema: JsonSchema | boolean | undefined,
): JsonSchema[] {
  if (typeof schema !== "object") return [];
  const name = schema.$ref?.split("/").at(-1) ?? "";
  const named = root.definitions?.[name];
  const parts = [named, ...(schema.anyOf ?? []), ...(schema.allOf ?? [])];
  return [schema, ...parts.flatMap((part) => alternatives(root, part))];
}

function child(
  { items, properties = {}, additionalProperties }: JsonSchema,
  key: string | number,
): JsonSchema | boolean | undefined {
  if (typeof key === "number") return items;
  return Object.hasOwn(properties, key) ? properties[key] : additionalProperties;
}

/** The schemas that a value at this place may follow. */
export function schemasAt(root: JsonSchema, path: JSONPath): JsonSchema[] {
  return path.reduce<JsonSchema[]>(
    (schemas, key) => schemas.flatMap((schema) => alternatives(root, child(schema, key))),
    alternatives(root, root),
  );
}

export const describe = (schemas: readonly JsonSchema[]): string | undefined =>
  schemas.find(({ description }) => description)?.description;

/** Whether a format is valid here, that is, the schema is that of a member of `formats`. */
export function takesFormat(root: JsonSchema, schemas: readonly JsonSchema[]): boolean {
  return schemasAt(root, ["formats", "any"]).some((schema) => schemas.includes(schema));
}
