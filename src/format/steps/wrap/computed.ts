// A code that passes through a table or arithmetic, as in `${code|table(codes)}`, cannot be read
// back. So the codes that an envelope knows are computed too, and all are compared as they are sent.

import { memoize } from "../../../collections.ts";
import type { Code } from "../../../http/status.ts";
import { type JsonTemplate, valuesByPath, variablesOf } from "../../../template/json-template.ts";
import { hasDigest, isReadable, tablesReadBy, type Variable } from "../../../template/parse.ts";
import { type Found, valuesIn } from "../../../template/read-text.ts";
import { asText, type Scope } from "../../../template/scope.ts";

const isComputed = (variable: Variable): boolean =>
  variable.of === "reply" && !isReadable(variable) && !hasDigest(variable);

/** As `valuesIn`, with a computed code or message as it stands, where no place has it plain. */
export function statedValues(found: readonly Found[]): Map<string, string> {
  const values = valuesIn(found);
  for (const [variable, text] of found)
    if (isComputed(variable) && !values.has(variable.name)) values.set(variable.name, text);
  return values;
}

const codeVariablesOf = memoize((template: JsonTemplate): Variable[] => {
  const places = variablesOf(template).filter(({ name }) => name === "code");
  return places.some(isReadable) ? [] : places.filter(isComputed);
});

/** The variable that has a template's code, if that is only ever computed. */
export const computedCodeOf = (template: JsonTemplate | undefined): Variable | undefined =>
  template && codeVariablesOf(template)[0];

export const textFor = (variable: Variable, value: Code, scope: Scope): string =>
  asText(variable.value({ ...scope, given: new Map([[variable.name, value]]) }));

/** A code as it is sent. Undefined if it gets what any unknown code gets, which tells nothing. */
export function distinctTextFor(variable: Variable, code: Code, scope: Scope): string | undefined {
  const text = textFor(variable, code, scope);
  const { tables } = scope.context.state;
  const hasRow = tablesReadBy([variable]).some((name) => tables?.get(name)?.has(`${code}`));
  return hasRow || text !== textFor(variable, "*", scope) ? text : undefined;
}

const statusesFrom = (first: number, count: number): number[] =>
  Array.from({ length: count }, (_, index) => first + index);

/**
 * Whether a `${status}` is a failure's. A computed one is, unless `received` gives it, or only
 * successes do.
 */
export function hasFailureStatus(found: readonly Found[], received: number, scope: Scope): boolean {
  return found.some(([variable, text]) => {
    if (variable.name !== "status") return false;
    if (!isComputed(variable)) return /^[45]\d\d$/.test(text);
    const gives = (status: number): boolean => textFor(variable, status, scope) === text;
    if (gives(received)) return false;
    return !statusesFrom(200, 100).some(gives) || statusesFrom(400, 200).some(gives);
  });
}

/** Whether two templates have different literals in one place, as `"ok": true` and `false`. */
export function differByLiteral(one: JsonTemplate, other: JsonTemplate): boolean {
  const literalsOf = (template: JsonTemplate): [string, string][] =>
    valuesByPath(template).flatMap(([path, node]): [string, string][] =>
      node.type === "literal" && node.json !== "null" ? [[JSON.stringify(path), node.json]] : [],
    );
  const literals = new Map(literalsOf(one));
  return literalsOf(other).some(([path, json]) => (literals.get(path) ?? json) !== json);
}

/** The template with its computed code left as it is. */
export function withPlainCode(template: JsonTemplate): JsonTemplate {
  const code = computedCodeOf(template);
  const plain = (variable: Variable): Variable =>
    variable === code
      ? { ...variable, filters: [], value: (scope) => variable.get?.(scope, "") }
      : variable;
  function copy(node: JsonTemplate): JsonTemplate {
    if (node.type === "variable") return { ...node, variable: plain(node.variable) };
    if (node.type === "text")
      return {
        ...node,
        text: node.text.map((part) => (typeof part === "string" ? part : plain(part))),
      };
    if (node.type === "array") return { ...node, items: node.items.map(copy) };
    if (node.type !== "object") return node;
    return { ...node, members: node.members.map((each) => ({ ...each, value: copy(each.value) })) };
  }
  return copy(template);
}
