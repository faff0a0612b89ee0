// An operation's parameters, and those that its callers send for a `rewrite` or `query` to read.

import { grouped } from "../../collections.ts";
import { decodeLeniently } from "../../policy/pattern.ts";
import { splitAtQuery } from "../../policy/query.ts";
import { variablesOfRespond } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import {
  parametersReadBy,
  type TextTemplate,
  type Variable,
  withFallbacks,
} from "../../template/parse.ts";
import { variablesOfReshape } from "../../template/reshape.ts";
import type { Document } from "../document.ts";
import { mapValues, type Node, textIn, without } from "../json.ts";
import type { Endpoint, Read } from "../payload.ts";
import { merged, readsOfText } from "../reshape/undo.ts";
import { objectWith, type Property, TEXT, Type, typesOf } from "../schema/shape.ts";
import { type Address, publicNameOf } from "./addresses.ts";

const SCALAR_TYPES: unknown[] = ["string", "number", "integer", "boolean"];
/** What a Swagger 2.0 parameter may have of a schema. */
const SWAGGER_KEYWORDS = "type format enum pattern minimum maximum minLength maxLength".split(" ");

/** A Parameter Object. */
export function parameterOf(doc: Document, location: string, name: string, field: Property): Node {
  const schema = doc.resolve(field.schema);
  const { description = schema.description, required } = field;
  const parameter = { name, in: location, required: required || undefined, description };
  if (doc.version > 2) return { ...parameter, schema: field.schema };
  const keywords = mapValues(schema, (value, keyword) =>
    SWAGGER_KEYWORDS.includes(keyword) ? value : undefined,
  );
  return { ...parameter, ...(SCALAR_TYPES.includes(schema.type) ? keywords : TEXT) };
}

/** The reverse of `parameterOf`. */
function propertyOf(doc: Document, parameter: Node): Property {
  const { type, schema = TEXT, description, required } = parameter;
  if (type === "file") return { schema: { ...TEXT, format: "binary" }, required };
  if (doc.version === 2)
    return { schema: without(parameter, ["name", "in", "required", "collectionFormat"]), required };
  return { schema: description ? { ...doc.resolve(schema), description } : schema, required };
}

/** The object whose members are these parameters. */
export const objectOfParameters = (doc: Document, parameters: Node[]): Node =>
  objectWith(parameters.map((each) => [textIn(each.name), propertyOf(doc, each)]));

export const parametersIn = (doc: Document, parameters: unknown[], location: string): Node[] =>
  parameters.map((each) => doc.resolve(each)).filter((each) => each.in === location);

/** The query parameters that `rewrite` and then `query` set, or remove with null. */
function setBy({ rewrite = [], query }: Route): Map<string, TextTemplate | null> {
  const pairs: (string | Variable)[][] = [[]];
  for (const part of splitAtQuery(rewrite)[1]) {
    const [first = "", ...others] = typeof part === "string" ? part.split("&") : [part];
    pairs.at(-1)?.push(first);
    pairs.push(...others.map((start) => [start]));
  }
  const named = pairs.flatMap(([start, ...value]): [string, TextTemplate][] => {
    const [, name, text = ""] = /^([^=]+)(?:=(.*))?$/s.exec(textIn(start)) ?? [];
    return name ? [[decodeLeniently(name), [text, ...value].filter(Boolean)]] : [];
  });
  return new Map([...named, ...query]);
}

/** The query parameters that the route's replies show. */
const shownBy = ({ respond, reshape = [] }: Route): Variable[] =>
  withFallbacks([
    ...(respond ? variablesOfRespond(respond) : []),
    ...variablesOfReshape(reshape),
  ]).filter(({ takes }) => takes === "query parameter");

export const changesQuery = ({ route, fromQuery = [] }: Address): boolean =>
  fromQuery.length + setBy(route).size + shownBy(route).length > 0;

/**
 * The parameters that a caller sends, so that the origin gets these. What the route sets is gone,
 * and what its templates read is there instead, as are the `reads` of the body's.
 */
export function callersParameters(
  endpoint: Endpoint,
  address: Address,
  parameters: unknown[],
  reads: Read[],
): unknown[] {
  const { doc, route } = endpoint;
  const find = (list: unknown[], location: string, name: string): Node | undefined =>
    parametersIn(doc, list, location).find((each) => each.name === name);
  function readsFor(location: string, name: string, template: TextTemplate): Read[] {
    const { schema, required } = propertyOf(doc, find(parameters, location, name) ?? {});
    // A variable is one text, however the origin splits it.
    const isText = typesOf(doc, schema) & Type.container;
    const { description } = doc.resolve(schema);
    return readsOfText(endpoint, template, {
      schema: isText ? { ...TEXT, description } : schema,
      required,
    });
  }
  const set = setBy(route);
  const all = [
    ...(address.fromQuery ?? []).flatMap(([name, variable]) => readsFor("path", name, [variable])),
    ...[...set].flatMap(([name, template]) => readsFor("query", name, template ?? [])),
    ...reads,
    ...shownBy(route).map((variable): Read => ({ variable })),
  ];

  const inPath = [...address.path.matchAll(/\{([^{}]+)\}/g)].map(([, name = ""]) => name);
  const passed = parameters.filter((parameter) => {
    const { in: location, name } = doc.resolve(parameter);
    if (location === "path") return inPath.includes(textIn(name));
    return location !== "query" || !set.has(textIn(name));
  });
  const byPlace = grouped(all, ({ variable: { name, member } }) =>
    name.startsWith("params.") ? `path ${publicNameOf(address, member)}` : name,
  );
  const added = (location: string, name: string, key: string): Node[] => {
    if (find(passed, location, name)) return [];
    const { schema = TEXT, required } = merged(byPlace.get(key) ?? []);
    return [
      parameterOf(doc, location, name, { schema, required: required || location === "path" }),
    ];
  };
  return [
    ...passed,
    ...inPath.flatMap((name) => added("path", name, `path ${name}`)),
    ...[...new Set(parametersReadBy(all.map(({ variable }) => variable)))].flatMap((name) =>
      added("query", name, `query.${name}`),
    ),
  ];
}
