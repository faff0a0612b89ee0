import { type Bytes, textOf } from "../bytes/bytes.ts";
import { listItems, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "../json/items.ts";
import {
  allMembers,
  isNull,
  memberValue,
  repeatsName,
  unquoted,
  withMembers,
} from "../json/object.ts";
import { type JsonTemplate, nodesOf, type ObjectTemplate } from "./json-template.ts";
import { readText, unfiltered, variablesIn } from "./text-template.ts";

/** What received JSON holds at the places that a template names. */
export interface Reading {
  /** It has the template's members, apart from those that would be null. */
  shaped: boolean;
  /** It has the template's literals, null aside. */
  literals: boolean;
  /** Each variable's text. */
  values: Map<string, string>;
  /** The variables that stood there as numbers. */
  numbers: Set<string>;
  body?: Bytes;
}

const MAY_BE_ABSENT = /^(params\.|query\.|header\.|response\.|keyId$)/;

const isRealLiteral = (node: JsonTemplate): boolean =>
  node.type === "literal" && node.json !== "null";

export const hasLiterals = (template: JsonTemplate): boolean =>
  nodesOf(template).some(isRealLiteral);

function mayBeNull(node: JsonTemplate): boolean {
  if (node.type === "literal") return !isRealLiteral(node);
  return (
    node.type === "body" || (node.type === "variable" && MAY_BE_ABSENT.test(node.variable.name))
  );
}

function readObject(template: ObjectTemplate, json: Bytes, reading: Reading): void {
  const members = allMembers(json);
  const taken = new Set<string>();
  // A name that is spelled out has the first claim; one with variables takes a fitting member among the rest.
  const inTurn = template.members.toSorted(
    (a, b) => variablesIn(a.name).length - variablesIn(b.name).length,
  );
  for (const { name, value } of inTurn) {
    const member = members.find((each) => !taken.has(each.name) && readText(name, each.name));
    if (member) taken.add(member.name);
    read(value, member && memberValue(json, member), reading);
  }
  // With a repeated name, two readers could take different values from it.
  const ambiguous = repeatsName(members.filter(({ name }) => taken.has(name)));
  if (ambiguous || (taken.size === 0 && template.members.length > 0)) reading.shaped = false;
  if (template.spreadAt !== undefined) reading.body = withMembers(json, (name) => !taken.has(name));
}

function read(node: JsonTemplate, json: Bytes | undefined, reading: Reading): void {
  const opener =
    node.type === "object" ? OPEN_OBJECT : node.type === "array" ? OPEN_ARRAY : undefined;
  if (!json || (opener && json[0] !== opener)) {
    reading.shaped &&= mayBeNull(node);
    reading.literals &&= !hasLiterals(node);
  } else if (node.type === "object") {
    readObject(node, json, reading);
  } else if (node.type === "array") {
    const items = listItems(json, node.items.length);
    for (const [index, item] of node.items.entries()) read(item, items[index], reading);
  } else if (node.type === "body") {
    reading.body = json;
  } else if (node.type === "literal") {
    // A literal is never an object or an array, and a large one is not worth parsing to find that out.
    const isScalar = json[0] !== OPEN_OBJECT && json[0] !== OPEN_ARRAY;
    reading.literals &&=
      !isRealLiteral(node) || (isScalar && JSON.parse(node.json) === JSON.parse(textOf(json)));
  } else if (node.type === "text") {
    readText(node.text, unquoted(json), reading.values);
  } else if (!isNull(json) && !reading.values.has(node.variable.name)) {
    reading.values.set(node.variable.name, unfiltered(node.variable, unquoted(json)));
    if (json[0] !== QUOTE) reading.numbers.add(node.variable.name);
  }
}

/** Runs a template backwards over checked, trimmed JSON. */
export function readTemplate(template: JsonTemplate, json: Bytes): Reading {
  const reading: Reading = { shaped: true, literals: true, values: new Map(), numbers: new Set() };
  read(template, json, reading);
  return reading;
}
