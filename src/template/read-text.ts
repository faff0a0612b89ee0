import { textOf, utf8 } from "../bytes/bytes.ts";
import { isReadable, isRouteVar, type TextTemplate, unfiltered, type Variable } from "./parse.ts";
import { asText, type Scope } from "./scope.ts";

/** A variable, and the text that a received message has in its place. */
export type Found = readonly [variable: Variable, text: string];

/** The template with each `${vars.…}` written out, so that it is compared like a literal. */
export function withRouteVars(
  template: TextTemplate,
  scope: Scope,
  escaped: (text: string) => string = (text) => text,
): TextTemplate {
  const parts: (string | Variable)[] = [];
  for (const each of template) {
    const isFixed = typeof each !== "string" && isRouteVar(each);
    const part = isFixed ? escaped(asText(each.value(scope))) : each;
    if (typeof part !== "string") parts.push(part);
    else if (typeof parts.at(-1) === "string") parts.push(`${parts.pop()}${part}`);
    else if (part) parts.push(part);
  }
  return parts;
}

const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)/;

/** The length of a time at the start of `text`. A time may hold the separator that follows it. */
function timeLength({ name, filters }: Variable, text: string): number | undefined {
  const isIso = name === "time" && filters.length === 0;
  return isIso ? ISO_TIME.exec(text)?.[0].length : filters.at(-1)?.length;
}

/** Runs a text template backwards. Undefined if the text lacks one of its literals. */
export function readText(template: TextTemplate, text: string): Found[] | undefined {
  const found: Found[] = [];
  let at = 0;
  for (const [index, part] of template.entries()) {
    if (typeof part === "string") {
      if (!text.startsWith(part, at)) return undefined;
      at += part.length;
      continue;
    }
    const next = template[index + 1];
    const length = next && timeLength(part, text.slice(at));
    let end = text.length;
    if (typeof next === "string" && index + 2 === template.length) end -= next.length;
    else if (length) end = at + length;
    else if (typeof next === "string") end = text.indexOf(next, at);
    if (end < at) return undefined;
    found.push([part, text.slice(at, end)]);
    at = end;
  }
  return at === text.length ? found : undefined;
}

export const valueIn = ([variable, text]: Found): string =>
  variable.filters.length === 0 ? text : textOf(unfiltered(variable, utf8(text)));

/** Each readable variable's value, from the first place that has it. */
export function valuesIn(found: readonly Found[]): Map<string, string> {
  const values = new Map<string, string>();
  for (const each of found) {
    const [variable] = each;
    if (isReadable(variable) && !values.has(variable.name))
      values.set(variable.name, valueIn(each));
  }
  return values;
}

/** The name of the first `${vars.NAME}` that has neither a value nor a fallback. */
export function unsetVar(
  variables: readonly Variable[],
  vars: ReadonlyMap<string, string> | undefined,
): string | undefined {
  return variables
    .filter((each) => isRouteVar(each) && !each.filters.some(({ kind }) => kind === "fallback"))
    .map(({ member }) => member)
    .find((name) => !vars?.has(name));
}
