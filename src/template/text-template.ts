import type { Diagnostics } from "../schema/diagnostics.ts";
import type { Scope } from "./scope.ts";
import { asText } from "./value.ts";
import { compileVariable, type Variable } from "./variables.ts";

/** Literal text and variables, in order. */
export type TextTemplate = readonly (string | Variable)[];

export function compileText(
  source: string,
  allowed: readonly string[],
  diagnostics: Diagnostics,
): TextTemplate {
  const parts: (string | Variable)[] = [];
  let literal = "";
  for (const [token, inside, closed] of source.matchAll(/\$\$\{|\$\{([^}]*)(\}?)|\$|[^$]+/g)) {
    if (inside === undefined) {
      literal += token === "$${" ? "${" : token;
      continue;
    }
    if (!closed)
      return (
        diagnostics.report('a "${" is never closed. Write "$${" for a literal one.') ?? [source]
      );
    if (literal) parts.push(literal);
    literal = "";
    parts.push(compileVariable(inside, allowed, diagnostics));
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
      const value = asText(part.value(scope));
      text += escaped ? escaped(value, part) : value;
    }
  }
  return text;
}

/**
 * Control characters could start another header, and the bytes of non-ASCII text are not agreed on.
 */
export const headerSafe = (text: string): string =>
  text.replace(/[^\x20-\x7e]+/g, (unsafe) => encodeURIComponent(unsafe.toWellFormed()));

export const renderHeader = (template: TextTemplate, scope: Scope): string =>
  headerSafe(renderText(template, scope));
