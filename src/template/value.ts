import { type Bytes, textOf, utf8 } from "../bytes/bytes.ts";
import { isNull, unquoted } from "../json/object/object.ts";
import type { Scalar } from "./scope.ts";

/** A JSON value in its exact bytes, so that a 64-bit id or `1.50` survives. */
export interface JsonValue {
  json: Bytes;
}

/** What a variable or a filter gives. Bytes are a body or a digest. */
export type Value = Scalar | Bytes | JsonValue;

const isJsonValue = (value: Value): value is JsonValue =>
  typeof value === "object" && value !== null && "json" in value;

export const isAbsent = (value: Value): boolean =>
  value === undefined || value === null || (isJsonValue(value) && isNull(value.json));

/** A value in a text template: a JSON string loses its quotes, and no value is empty. */
export function asText(value: Value): string {
  if (typeof value === "string") return value;
  if (isAbsent(value)) return "";
  if (isJsonValue(value)) return unquoted(value.json);
  return value instanceof Uint8Array ? textOf(value) : `${value}`;
}

export const asBytes = (value: Value): Bytes =>
  value instanceof Uint8Array ? value : utf8(asText(value));

/** A value in a JSON template, with its own type. */
export function asJson(value: Value): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value ?? null);
  return isJsonValue(value) ? textOf(value.json) : JSON.stringify(textOf(value));
}
