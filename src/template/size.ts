// How much of a body a template repeats, so that memory can be found before it is rendered.

import { type Encoding, GROWTH } from "../bytes/encoding.ts";
import { readsBody, readsRequestBody, type Variable, withFallbacks } from "./parse.ts";
import { isJsonValue, type Scope, type Value } from "./scope.ts";

function growthOf({ kind, name }: Variable["filters"][number]): number {
  if (kind === "digest") return 0;
  if (kind === "encoding") return GROWTH[name as Encoding];
  // JSON in a string has each quote and backslash escaped.
  return name === "string" ? 2 : 1;
}

function lengthOf(value: Value): number {
  if (typeof value === "string" || value instanceof Uint8Array) return value.length;
  return isJsonValue(value) ? value.json.length : 0;
}

/** A variable's value before its filters, where that comes from a body, as `${message}` may. */
function sourceOf(variable: Variable, scope: Scope): Value {
  if (readsBody(variable) && variable.covers !== "member") return scope.body?.whole();
  const isOfBody = readsBody(variable) || readsRequestBody(variable) || variable.of === "reply";
  return isOfBody ? variable.get?.(scope, variable.member) : undefined;
}

/** About how many bytes these variables make of the message's body and the request's. */
export function bytesRenderedBy(variables: readonly Variable[], scope: Scope): number {
  let total = 0;
  for (const variable of withFallbacks(variables)) {
    const length = lengthOf(sourceOf(variable, scope));
    total += variable.filters.reduce((size, filter) => size * growthOf(filter), length);
  }
  return total;
}
