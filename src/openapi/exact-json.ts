// JSON that keeps each number as it was written. One that JavaScript would round or respell, such
// as 1.50, is parsed to a string: a mark, then its text. So use `typeOfValue` here, not `typeof`.

import { utf8 } from "../bytes/bytes.ts";
import { attempt } from "../fault.ts";
import type { JsonValue } from "../template/scope.ts";

/** A lone surrogate, which no well-formed text starts with. */
const MARK = "\udc00";
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const needsMark = (token: string): boolean =>
  token[0] === '"' ? /^"\\udc00/i.test(token) : `${Number(token)}` !== token;

/** The text must be valid JSON. */
export const parse = (text: string): unknown =>
  JSON.parse(
    text.replace(TOKEN, (token) => (needsMark(token) ? JSON.stringify(MARK + token) : token)),
  );

export function stringify(value: unknown): string {
  const text = JSON.stringify(value ?? null);
  if (!text.includes('"\\udc00')) return text;
  return text.replace(TOKEN, (token) =>
    token.startsWith('"\\udc00') ? JSON.parse(token).slice(1) : token,
  );
}

/** A value as a template's filters take it. */
export const asValue = (value: unknown): JsonValue => ({ json: utf8(stringify(value)) });

/** A number's value, as near as JavaScript has it. NaN for anything else. */
export const numberOf = (value: unknown): number => Number(stringify(value));

/** A string as it is, and any other value as its JSON. A marked number stays marked. */
export const stringOrJson = (value: unknown): string =>
  typeof value === "string" ? value : stringify(value);

/** A value's type, as JSON Schema names it. */
export function typeOfValue(value: unknown): string {
  if (typeof value === "object")
    return value === null ? "null" : Array.isArray(value) ? "array" : "object";
  const text = stringify(value);
  return /^-?\d+$/.test(text) ? "integer" : /^[-\d]/.test(text) ? "number" : typeof value;
}

/**
 * An example's value. Authors often paste JSON in as a string; one that only looks like JSON gives
 * undefined.
 */
export function exampleValue(value: unknown): unknown {
  if (typeof value !== "string" || !/^\s*[{[]/.test(value)) return value;
  return attempt(() => JSON.parse(value) && parse(value));
}
