import {
  type Completion,
  type CompletionContext,
  type CompletionResult,
  startCompletion,
} from "@codemirror/autocomplete";
import { findNodeAtLocation, getLocation, type JSONPath, parseTree } from "jsonc-parser";
import type { Vocabulary } from "../../protocol.ts";
import { alternatives, describe, type JsonSchema, schemasAt, takesFormat } from "./schema.ts";

/** What a choice replaces in `text`: the whole token under the cursor, with its quotes. */
interface Token {
  text: string;
  start: number;
  end: number;
}

/** An object's member names. The half-typed token is masked, or parsing would stop at it. */
function namesAt(path: JSONPath, { text, start, end }: Token, filler: string): string[] {
  const tree = parseTree(text.slice(0, start) + filler + text.slice(end));
  const object = tree && findNodeAtLocation(tree, path);
  return (object?.type === "object" ? (object.children ?? []) : []).map(
    ({ children }) => children?.[0]?.value,
  );
}

/**
 * Replaces the token and what was typed since. The cursor ends `back` characters before its end.
 */
function replacing({ text, start, end }: Token, insert: string, back = 0): Completion["apply"] {
  return (view) => {
    const changes = { from: start, to: end + view.state.doc.length - text.length, insert };
    view.dispatch({
      changes,
      selection: { anchor: start + insert.length - back },
      userEvent: "input.complete",
    });
    if (back > 0) startCompletion(view);
  };
}

/** The empty value of the kind that a member usually has. */
function emptyValue(schemas: readonly JsonSchema[]): string {
  const first = schemas.find(({ type }) => type);
  if (first?.const !== undefined) return JSON.stringify(first.const);
  return { string: '""', object: "{}", array: "[]" }[`${first?.type}`] ?? "";
}

function members(path: JSONPath, token: Token, { schema: root }: Vocabulary): Completion[] {
  const rest = token.text.slice(token.end);
  const hasValue = /^\s*:/.test(rest);
  const comma = /^(?:\s|\/\/.*\n)*"/.test(rest) ? "," : "";
  const taken = new Set(namesAt(path, token, hasValue ? '""' : `"":0${comma}`));
  const all = new Map(
    schemasAt(root, path).flatMap(({ properties = {} }) => Object.entries(properties)),
  );
  return [...all]
    .filter(([name]) => !taken.has(name))
    .map(([label, schema], index) => {
      const schemas = alternatives(root, schema);
      const value = emptyValue(schemas);
      const back = comma.length + (/^(""|\{\}|\[\])$/.test(value) ? 1 : 0);
      const apply = hasValue
        ? replacing(token, `"${label}"`)
        : replacing(token, `"${label}": ${value}${comma}`, back);
      return { label, info: describe(schemas), boost: -index, apply };
    });
}

function values(path: JSONPath, token: Token, { schema: root, formats }: Vocabulary): Completion[] {
  const schemas = schemasAt(root, path);
  const choices = new Map<unknown, string | undefined>();
  if (takesFormat(root, schemas)) {
    for (const name of namesAt(["formats"], token, '""')) choices.set(name, "in this policy");
    for (const { name, steps } of formats)
      if (!choices.has(name)) choices.set(name, steps.join(" → "));
  }
  for (const schema of schemas) {
    const fixed = schema.const === undefined ? schema.enum : [schema.const];
    for (const value of fixed ?? (schema.type === "boolean" ? [true, false] : []))
      if (!choices.has(value)) choices.set(value, undefined);
  }
  return [...choices].map(([value, detail], index) => ({
    label: `${value}`,
    detail,
    boost: -Math.min(index, 99),
    apply: replacing(token, JSON.stringify(value)),
  }));
}

/** The names in every `tables` of the policy. */
function tableNames(text: string): string[] {
  const tree = parseTree(text);
  const routes = (tree && findNodeAtLocation(tree, ["routes"])?.children) ?? [];
  const tables = [tree && findNodeAtLocation(tree, ["defaults"]), ...routes].flatMap(
    (settings) => (settings && findNodeAtLocation(settings, ["tables"])?.children) ?? [],
  );
  return [...new Set(tables.map(({ children }) => `${children?.[0]?.value}`))];
}

/** Within `${…}`: a variable, a filter, or the name of a table. */
function variables(context: CompletionContext, words: Vocabulary): CompletionResult | undefined {
  const { pos, state } = context;
  const open = context.matchBefore(/(?<!\$)\$\{[^}"]*$/);
  if (!open) return undefined;
  const next = state.sliceDoc(pos, pos + 1);
  const close = /[|}]/.test(next) ? "" : "}";
  const [, table] = /\|table\(([^)]*)$/.exec(open.text) ?? [];
  if (table !== undefined) {
    const end = next === ")" ? "" : `)${close}`;
    const options = tableNames(`${state.doc}`).map((label) => ({ label, apply: label + end }));
    return { from: pos - table.length, options };
  }
  const bar = open.text.lastIndexOf("|");
  if (bar < 0) {
    const options = words.variables.map((label) => ({
      label,
      apply: label.endsWith(".") ? label : label + close,
    }));
    return { from: open.from + 2, options };
  }
  const token = { text: `${state.doc}`, start: open.from + bar + 1, end: pos };
  const options = words.filters.map(({ name, argument }) => ({
    label: name,
    detail: argument && `(${argument})`,
    apply: argument ? replacing(token, `${name}()${close}`, close.length + 1) : name + close,
  }));
  return { from: token.start, options };
}

/**
 * Completes member names and values from the policy's JSON Schema, and `${variables}` inside
 * strings.
 */
export function complete(context: CompletionContext, words: Vocabulary): CompletionResult | null {
  const { pos, explicit, state } = context;
  if (context.tokenBefore(["LineComment", "BlockComment"])) return null;
  const variable = variables(context, words);
  if (variable) return variable;

  const text = state.doc.toString();
  const { path, previousNode, isAtPropertyKey } = getLocation(text, pos);
  const string = previousNode && text[previousNode.offset] === '"' ? previousNode : undefined;
  const word = context.matchBefore(/[\w$-]*/) ?? { from: pos };
  let [token, from]: [Token, number] = [{ text, start: word.from, end: pos }, word.from];
  if (string && string.offset < pos) {
    const end = string.offset + string.length;
    const closed = string.length > 1 && text[end - 1] === '"';
    if (closed && pos >= end) return null;
    [token, from] = [{ text, start: string.offset, end: closed ? end : pos }, string.offset + 1];
  } else if (!explicit && from === pos) return null;

  const options = isAtPropertyKey
    ? members(path.slice(0, -1), token, words)
    : values(path, token, words);
  return { from, options, validFor: /^[\w$-]+$/ };
}
