import { textOf, utf8 } from "../bytes/bytes.ts";
import { decode } from "../bytes/decode.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import { compileVariable, type Scope, type Variable } from "./variables.ts";

/** Literal text and variables, in order. */
export type TextTemplate = readonly (string | Variable)[];

export function compileText(
  source: string,
  allowed: readonly string[],
  place: Diagnostics,
): TextTemplate {
  const parts: (string | Variable)[] = [];
  let literal = "";
  for (const [token, inside, closed] of source.matchAll(/\$\$\{|\$\{([^}]*)(\}?)|\$|[^$]+/g)) {
    if (inside === undefined) {
      literal += token === "$${" ? "${" : token;
      continue;
    }
    if (!closed)
      return place.report('a "${" is never closed. Write "$${" for a literal one.') ?? [source];
    if (literal) parts.push(literal);
    literal = "";
    parts.push(compileVariable(inside, allowed, place));
  }
  return literal ? [...parts, literal] : parts;
}

export const variablesIn = (template: TextTemplate): Variable[] =>
  template.filter((part) => typeof part !== "string");

export function renderText(
  template: TextTemplate,
  scope: Scope,
  escaped?: (text: string, variable: Variable) => string,
): string {
  let text = "";
  for (const part of template) {
    if (typeof part === "string") {
      text += part;
    } else {
      const value = `${part.value(scope) ?? ""}`;
      text += escaped ? escaped(value, part) : value;
    }
  }
  return text;
}

/** Control characters could start another header, and the bytes of other non-ASCII text are not agreed on. */
export const renderHeader = (template: TextTemplate, scope: Scope): string =>
  renderText(template, scope).replace(/[^\x20-\x7e]+/g, (text) =>
    encodeURIComponent(text.toWellFormed()),
  );

/** Undoes a variable's filters, as far as that can be done. */
export const unfiltered = ({ filters }: Variable, text: string): string =>
  filters.includes("url") ? textOf(decode(["url"], utf8(text))) : text;

/** Reads the variables back from text that a template made, into `values`. False if it has another shape. */
export function readText(
  template: TextTemplate,
  text: string,
  values = new Map<string, string>(),
): boolean {
  let at = 0;
  for (const [index, part] of template.entries()) {
    if (typeof part === "string") {
      if (!text.startsWith(part, at)) return false;
      at += part.length;
      continue;
    }
    const next = template[index + 1];
    let end = text.length;
    if (typeof next === "string")
      end = index + 2 === template.length ? end - next.length : text.indexOf(next, at);
    if (end < at) return false;
    if (!values.has(part.name)) values.set(part.name, unfiltered(part, text.slice(at, end)));
    at = end;
  }
  return at === text.length;
}
