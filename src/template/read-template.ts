import { type Bytes, textOf, transform, utf8 } from "../bytes/bytes.ts";
import { attempt } from "../fault.ts";
import {
  firstName,
  isNull,
  memberValue,
  repeatsName,
  splitMembers,
  unquoted,
  withoutMembers,
} from "../json/object/object.ts";
import { checkJson } from "../json/scan/check.ts";
import { type NameSet, nameSetOf } from "../json/scan/name-table.ts";
import { listItems, OPEN_ARRAY, OPEN_OBJECT, opensContainer, QUOTE } from "../json/scan/tokens.ts";
import {
  type JsonTemplate,
  nodesOf,
  type ObjectTemplate,
  type TemplateMember,
  variablesOf,
} from "./json-template.ts";
import { isRouteVar, readsBody, type TextTemplate, type Variable, variablesIn } from "./parse.ts";
import { type Found, readText, withRouteVars } from "./read-text.ts";
import { asText, type Scope } from "./scope.ts";

/** What received JSON holds at the places that a template names. */
export interface Reading {
  /** It has the template's members, apart from those that would be null. */
  shaped: boolean;
  /** It has the template's literals, null aside. */
  literals: boolean;
  /** The first `${vars.…}` that it has another value for. */
  wrongVar: string | undefined;
  found: Found[];
  /** The variables that stood there as numbers. */
  numbers: Set<string>;
  /** What stood at `${body}` or `${body|string}`, or is left for a spread. */
  body?: Bytes;
  /** What stood at `${body.a.b}`, and at `${body}` with other filters. */
  bodyParts: [Variable, Bytes][];
  /** The same from within a text, where a value has lost its type. */
  bodyPartsInText: [Variable, Bytes][];
  /** The objects that have members which the template does not name, and the first such names. */
  extras: { template: ObjectTemplate; json: Bytes; taken: NameSet; names: string[] }[];
}

export interface ReadOptions {
  /** Gives the values of `${vars.…}`. Without it, they match anything. */
  scope?: Scope;
  /** The JSON was made from a form or XML, where a number or an object travels as its text. */
  fromText?: boolean;
  /** A signature over `${sorted}` came first, and took out the empty members that it leaves out. */
  lacksEmpty?: boolean;
}

interface Reader extends ReadOptions {
  reading: Reading;
}

const isRealLiteral = (node: JsonTemplate): boolean =>
  node.type === "literal" && node.json !== "null";

export const hasLiterals = (template: JsonTemplate): boolean =>
  nodesOf(template).some(isRealLiteral);

function mayBeNull(node: JsonTemplate): boolean {
  if (node.type === "literal") return !isRealLiteral(node);
  if (node.type === "variable") return node.variable.mayBe === "absent";
  return node.type === "body";
}

/** The object or array that a string spells out, as a form's field may. Else the JSON as it is. */
export function unquotedIfContainer(json: Bytes): Bytes {
  const inside = json[0] === QUOTE && attempt(() => transform(checkJson(), utf8(unquoted(json))));
  return inside && opensContainer(inside[0]) ? inside : json;
}

const withVars = (text: TextTemplate, { scope }: Reader): TextTemplate =>
  scope ? withRouteVars(text, scope) : text;

/** The name that each of a template's members has in the object, if it can have one. */
function namesIn(
  template: ObjectTemplate,
  json: Bytes,
  reader: Reader,
): Map<TemplateMember, string | undefined> {
  const names = new Map<TemplateMember, string | undefined>();
  const taken = new Set<string | undefined>();
  // A name that is spelled out has the first claim. One with variables takes a fitting member
  // among the rest.
  const inTurn = template.members.toSorted(
    (a, b) => variablesIn(a.name).length - variablesIn(b.name).length,
  );
  for (const member of inTurn) {
    const pattern = withVars(member.name, reader);
    const name =
      variablesIn(pattern).length === 0
        ? pattern.join("")
        : firstName(json, (each) => !taken.has(each) && readText(pattern, each) !== undefined);
    names.set(member, taken.has(name) ? undefined : name);
    taken.add(name);
  }
  return names;
}

function readObject(template: ObjectTemplate, json: Bytes, reader: Reader): void {
  const { reading } = reader;
  const names = namesIn(template, json, reader);
  const taken = nameSetOf([...names.values()].filter((name) => name !== undefined));
  const { named, others } = splitMembers(json, taken);
  for (const [{ value }, name] of names) {
    const member = named.find((each) => each.name === name);
    read(value, member && memberValue(json, member), reader);
  }
  // With a repeated name, two readers could take different values from it.
  if (repeatsName(named) || (named.length === 0 && names.size > 0)) reading.shaped = false;
  if (template.spreadAt !== undefined) reading.body = withoutMembers(json, taken);
  else if (others.length > 0) reading.extras.push({ template, json, taken, names: others });
}

function hasLiteral(literal: string, json: Bytes, { fromText }: Reader): boolean {
  // A literal is never an object or an array, and a large one is not worth parsing to find that
  // out.
  if (opensContainer(json[0])) return false;
  if (fromText && unquoted(json) === literal) return true;
  return JSON.parse(literal) === JSON.parse(textOf(json));
}

function readVariable(variable: Variable, json: Bytes, { reading, scope, fromText }: Reader): void {
  if (isRouteVar(variable)) {
    if (scope && asText({ json }) !== asText(variable.value(scope))) {
      reading.wrongVar ??= variable.name;
    }
  } else if (readsBody(variable)) {
    reading.bodyParts.push([variable, json]);
  } else if (!isNull(json)) {
    const isFirst = !reading.found.some(([{ name }]) => name === variable.name);
    const keepsType = fromText ? variable.filters.length === 0 : json[0] !== QUOTE;
    if (isFirst && keepsType) reading.numbers.add(variable.name);
    reading.found.push([variable, unquoted(json)]);
  }
}

function mayBeEmpty(node: JsonTemplate, scope: Scope | undefined): boolean {
  if (node.type !== "variable") return node.type === "literal" && node.json === '""';
  const { variable } = node;
  if (isRouteVar(variable)) return scope !== undefined && variable.value(scope) === "";
  return variable.mayBe === "empty";
}

function readInText(text: TextTemplate, json: Bytes, reader: Reader): void {
  const { reading, scope } = reader;
  const found = readText(withVars(text, reader), unquoted(json));
  if (!found && scope) reading.wrongVar ??= variablesIn(text).find(isRouteVar)?.name;
  for (const each of found ?? []) {
    const [variable, value] = each;
    if (!readsBody(variable)) reading.found.push(each);
    else if (value) reading.bodyPartsInText.push([variable, utf8(JSON.stringify(value))]);
  }
}

function readMissing(node: JsonTemplate, { reading, scope, lacksEmpty }: Reader): void {
  if (lacksEmpty && mayBeEmpty(node, scope)) return;
  reading.shaped &&= mayBeNull(node);
  reading.literals &&= !hasLiterals(node);
  if (scope) reading.wrongVar ??= variablesOf(node).find(isRouteVar)?.name;
}

function read(node: JsonTemplate, given: Bytes | undefined, reader: Reader): void {
  const { reading } = reader;
  const opener =
    node.type === "object" ? OPEN_OBJECT : node.type === "array" ? OPEN_ARRAY : undefined;
  const json = given && opener && reader.fromText ? unquotedIfContainer(given) : given;
  if (!json || (opener && json[0] !== opener)) {
    readMissing(node, reader);
  } else if (node.type === "object") {
    readObject(node, json, reader);
  } else if (node.type === "array") {
    const items = listItems(json, node.items.length);
    for (const [index, item] of node.items.entries()) read(item, items[index], reader);
  } else if (node.type === "body") {
    reading.body = json;
  } else if (node.type === "literal") {
    reading.literals &&= !isRealLiteral(node) || hasLiteral(node.json, json, reader);
  } else if (node.type === "text") {
    readInText(node.text, json, reader);
  } else {
    readVariable(node.variable, json, reader);
  }
}

/** Runs a template backwards over checked, trimmed JSON. */
export function readTemplate(
  template: JsonTemplate,
  json: Bytes,
  options: ReadOptions = {},
): Reading {
  const reading: Reading = {
    shaped: true,
    literals: true,
    wrongVar: undefined,
    found: [],
    numbers: new Set(),
    bodyParts: [],
    bodyPartsInText: [],
    extras: [],
  };
  read(template, json, { ...options, reading });
  return reading;
}
