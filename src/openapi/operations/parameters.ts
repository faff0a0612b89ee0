// An operation's parameters, and those that its callers send for a `rewrite` or `query` to read.

import { grouped } from "../../collections.ts";
import { decodeLeniently } from "../../http/address.ts";
import { splitAtQuery } from "../../policy/query.ts";
import { variablesOfRespond } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import {
  headersReadBy,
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

/** The headers that an HTTP client or Cloudflare sets by itself. */
const SET_ON_THE_WAY = /^(host|content-(type|length)|cf-.*|x-forwarded-.*|x-real-ip)$/i;

/** Equal for two spellings of one parameter. */
const placeOf = (location: unknown, name: unknown): string =>
  `${textIn(location)} ${location === "header" ? textIn(name).toLowerCase() : textIn(name)}`;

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
  function readsFor(location: string, name: string, template: TextTemplate): Read[] {
    const filled = parametersIn(doc, parameters, location).find((each) => each.name === name);
    const { schema, required } = propertyOf(doc, filled ?? {});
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
    name.startsWith("params.")
      ? placeOf("path", publicNameOf(address, member))
      : placeOf(name.replace(/\..*/s, ""), member),
  );
  const variables = all.map(({ variable }) => variable);
  const headers = headersReadBy(variables).filter((name) => !SET_ON_THE_WAY.test(name));
  const listed = new Set([
    ...passed.map((each) => doc.resolve(each)).map((each) => placeOf(each.in, each.name)),
    ...[...route.requestFormat.addsHeaders.keys()].map((name) => placeOf("header", name)),
  ]);
  const added = (location: string, names: string[]): Node[] =>
    names.flatMap((name) => {
      const place = placeOf(location, name);
      if (listed.has(place)) return [];
      listed.add(place);
      const { schema = TEXT, required } = merged(byPlace.get(place) ?? []);
      const field = { schema, required: required || location === "path" };
      return [parameterOf(doc, location, name, field)];
    });
  return [
    ...passed.map((each) => {
      const parameter = doc.resolve(each);
      const { required } = merged(byPlace.get(placeOf(parameter.in, parameter.name)) ?? []);
      return required && !parameter.required ? { ...parameter, required } : each;
    }),
    ...added("path", inPath),
    ...added("query", parametersReadBy(variables)),
    ...added("header", headers),
  ];
}
