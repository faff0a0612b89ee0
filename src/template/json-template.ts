import type { Diagnostics } from "../schema/diagnostics.ts";
import { namesOf, writtenNumbers } from "../schema/written.ts";
import { compileText, type TextTemplate, variablesIn } from "./text-template.ts";
import type { Variable } from "./variables.ts";

export interface TemplateMember {
  name: TextTemplate;
  value: JsonTemplate;
}

export interface ObjectTemplate {
  type: "object";
  members: readonly TemplateMember[];
  /** How many members stand before `"...": "${body}"`, if the object has it. */
  spreadAt?: number;
}

export type JsonTemplate =
  | { type: "literal"; json: string }
  | { type: "variable"; variable: Variable }
  | { type: "text"; text: TextTemplate }
  | { type: "body" }
  | { type: "array"; items: readonly JsonTemplate[] }
  | ObjectTemplate;

const isBody = ({ name }: Variable): boolean => name === "body";

function compileString(
  source: string,
  allowed: readonly string[],
  place: Diagnostics,
): JsonTemplate {
  const text = compileText(source, allowed, place);
  const [variable] = variablesIn(text);
  if (!variable) return { type: "literal", json: JSON.stringify(text.join("")) };
  if (text.length === 1 && isBody(variable) && variable.filters.length === 0)
    return { type: "body" };
  if (allowed.includes("body") && variablesIn(text).some(isBody)) {
    place.report("${body} must be a whole value, with no filter.");
  }
  return text.length === 1 ? { type: "variable", variable } : { type: "text", text };
}

/** Compiles `holder[key]`. It takes the holder because that knows how a number was written. */
export function compileJson(
  holder: object,
  key: string | number,
  allowed: readonly string[],
  parent: Diagnostics,
): JsonTemplate {
  const value = (holder as Record<string | number, unknown>)[key];
  const place = parent.at(key);
  if (typeof value === "string") return compileString(value, allowed, place);
  if (typeof value !== "object" || value === null) {
    const json = typeof value === "bigint" ? `${value}` : JSON.stringify(value ?? null);
    return { type: "literal", json: writtenNumbers.get(holder)?.get(key) ?? json };
  }
  if (Array.isArray(value)) {
    return {
      type: "array",
      items: value.map((_, index) => compileJson(value, index, allowed, place)),
    };
  }

  const members: TemplateMember[] = [];
  const object: ObjectTemplate = { type: "object", members };
  const inNames = allowed.filter((name) => name !== "body");
  for (const name of namesOf(value)) {
    const member = compileJson(value, name, allowed, place);
    if (name !== "...")
      members.push({ name: compileText(name, inNames, place.at(name)), value: member });
    else if (member.type === "body") object.spreadAt = members.length;
    else place.at(name).report('"..." can only spread "${body}".');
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

export const containsBody = (node: JsonTemplate): boolean =>
  node.type === "body" || (node.type === "object" && node.spreadAt !== undefined);

/** The variables in a template's values. */
export const variablesOf = (template: JsonTemplate): Variable[] =>
  nodesOf(template).flatMap((node) =>
    node.type === "variable" ? [node.variable] : node.type === "text" ? variablesIn(node.text) : [],
  );
