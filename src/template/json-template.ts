import type { Diagnostics } from "../schema/diagnostics.ts";
import { namesOf, writtenJson } from "../schema/written.ts";
import { compileText, hasDigest, type TextTemplate, type Variable, variablesIn } from "./parse.ts";

export interface TemplateMember {
  name: TextTemplate;
  value: JsonTemplate;
}

export interface ObjectTemplate {
  type: "object";
  members: readonly TemplateMember[];
  /** How many members stand before `"...": "${body}"` or `"...": "${rest}"`, if it has that. */
  spreadAt?: number;
}

export type JsonTemplate =
  | { type: "literal"; json: string }
  | { type: "variable"; variable: Variable }
  | { type: "text"; text: TextTemplate }
  /** `${body}`, or `${body|string}`, which makes even JSON a string. Both can stream. */
  | { type: "body"; as: "value" | "string" }
  | { type: "array"; items: readonly JsonTemplate[] }
  | ObjectTemplate;

const isBody = ({ covers }: Variable): boolean => covers === "body";

function compileString(
  source: string,
  allowed: readonly string[],
  diagnostics: Diagnostics,
): JsonTemplate {
  const text = compileText(source, allowed, diagnostics);
  const [variable] = variablesIn(text);
  if (!variable) return { type: "literal", json: JSON.stringify(text.join("")) };
  const filters = variable.filters.map(({ name }) => name).join();
  if (text.length === 1 && isBody(variable) && allowed.includes("body")) {
    if (filters === "") return { type: "body", as: "value" };
    if (filters === "string") return { type: "body", as: "string" };
  }
  const isInText = (each: Variable): boolean => isBody(each) && !hasDigest(each);
  if (text.length > 1 && allowed.includes("body") && variablesIn(text).some(isInText)) {
    diagnostics.report("${body} must be a whole value, not a part of a text.");
  }
  return text.length === 1 ? { type: "variable", variable } : { type: "text", text };
}

const canSpread = (node: JsonTemplate): boolean =>
  node.type === "variable"
    ? node.variable.of === "rest" && node.variable.filters.length === 0
    : node.type === "body" && node.as === "value";

/** Compiles `holder[key]`. It takes the holder because that knows how a number was written. */
export function compileJson(
  holder: object,
  key: string | number,
  allowed: readonly string[],
  parent: Diagnostics,
): JsonTemplate {
  const value = (holder as Record<string | number, unknown>)[key];
  const diagnostics = parent.at(key);
  if (typeof value === "string") return compileString(value, allowed, diagnostics);
  if (typeof value !== "object" || value === null)
    return { type: "literal", json: writtenJson(holder, key) };
  if (Array.isArray(value)) {
    return {
      type: "array",
      items: value.map((_, index) => compileJson(value, index, allowed, diagnostics)),
    };
  }

  const members: TemplateMember[] = [];
  const object: ObjectTemplate = { type: "object", members };
  const inNames = allowed.filter((name) => !name.startsWith("body"));
  const spread = allowed.includes("rest") ? "rest" : "body";
  for (const name of namesOf(value)) {
    const member = compileJson(value, name, allowed, diagnostics);
    if (name !== "...")
      members.push({ name: compileText(name, inNames, diagnostics.at(name)), value: member });
    else if (canSpread(member)) object.spreadAt = members.length;
    else diagnostics.at(name).report(`"..." can only spread "\${${spread}}".`);
  }
  return object;
}

/** A template and every template inside it. */
export function nodesOf(template: JsonTemplate): JsonTemplate[] {
  if (template.type === "array") return [template, ...template.items.flatMap(nodesOf)];
  if (template.type === "object")
    return [template, ...template.members.flatMap(({ value }) => nodesOf(value))];
  return [template];
}

/** The values of an object and of the objects in it, each with the names that lead to it. */
export function valuesByPath(template: JsonTemplate): [path: string[], value: JsonTemplate][] {
  if (template.type !== "object") return [[[], template]];
  return template.members.flatMap(({ name, value }) =>
    valuesByPath(value).map(([path, inner]): [string[], JsonTemplate] => [
      [name.join(""), ...path],
      inner,
    ]),
  );
}

/** Whether it is an object with `"..."`. */
export const isSpreading = (node: JsonTemplate): node is ObjectTemplate & { spreadAt: number } =>
  node.type === "object" && node.spreadAt !== undefined;

export const containsBody = (node: JsonTemplate): boolean =>
  node.type === "body" || isSpreading(node);

/** The variables in a template's values. */
export const variablesOf = (template: JsonTemplate): Variable[] =>
  nodesOf(template).flatMap((node) =>
    node.type === "variable" ? [node.variable] : node.type === "text" ? variablesIn(node.text) : [],
  );

/** The variables in a template's names and values. */
export const allVariablesOf = (template: JsonTemplate): Variable[] => [
  ...nodesOf(template).flatMap((node) =>
    node.type === "object" ? node.members.flatMap(({ name }) => variablesIn(name)) : [],
  ),
  ...variablesOf(template),
];
