// Runs templates backwards: from the schema of the place that a variable fills in the origin's
// request, to that of the value which the caller must send.

import { grouped, nonEmpty } from "../../collections.ts";
import type { ValuePath } from "../../json/replace/parts.ts";
import { isSpreading, type JsonTemplate } from "../../template/json-template.ts";
import {
  readsValue,
  type TextTemplate,
  type Variable,
  valuePathOf,
  variablesIn,
} from "../../template/parse.ts";
import type { ReshapeEntry } from "../../template/reshape.ts";
import { asJson, asText, type Table } from "../../template/scope.ts";
import type { Document } from "../document.ts";
import { asValue, parse } from "../exact-json.ts";
import { nodeOf } from "../json.ts";
import type { Endpoint, Read } from "../payload.ts";
import { anyOf, oneOfValues, orNull } from "../schema/dialect.ts";
import {
  copyWithMembers,
  INTEGER,
  isNullable,
  lacking,
  NUMBER,
  objectWith,
  type Property,
  TEXT,
  Type,
  typesOf,
} from "../schema/shape.ts";
import { always, apartFromNull, enumOf, valuesAt } from "../schema/values.ts";

/** The members that `${rest}` lacks because the entry reads them, or a part of them. */
export const membersReadBy = ({ variables }: ReshapeEntry): string[] =>
  variables.filter(readsValue).flatMap((variable) =>
    valuePathOf(variable)
      .slice(0, 1)
      .filter((step) => typeof step === "string"),
  );

/** A name of a table that a JSON value other than a string can have too. */
const SPELLING = /^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?)$/;

/** A table's names. Without `"*"`, the origin's values that no entry gives still pass as they are. */
function namesOf(doc: Document, table: Table, schema: unknown, isJson: boolean): unknown {
  const names = [...table.keys()].filter((name) => name !== "*");
  const spelled = isJson ? names.filter((name) => SPELLING.test(name)).map(parse) : [];
  const taken = new Set([...names, ...[...table.values()].map(asText)]);
  const passing = (table.has("*") ? [] : apartFromNull(doc, always(schema)).schemas)
    .flatMap((each) => enumOf(doc, each) ?? [])
    .filter((value) => !taken.has(asText(asValue(value))));
  const values = [...spelled, ...names.filter((name) => name !== "null"), ...passing];
  return values.length > 0 ? oneOfValues(doc, values) : {};
}

/** What a filter must be given, so that its result fits the schema. */
function beforeFilter(
  { doc, route }: Endpoint,
  filter: Variable["filters"][number],
  schema: unknown,
  isJson: boolean,
): unknown {
  const { kind, name, argument } = filter;
  // A parameter is text whatever its schema says, but a member has a type of its own.
  const orElse = (own: unknown, other: unknown): unknown =>
    isJson ? anyOf(doc, [own, other]) : own;
  const table = filter.table === undefined ? undefined : route.tables.get(filter.table);
  if (table) return namesOf(doc, table, schema, isJson);
  if (kind === "fallback") return schema;
  if (kind === "boolean" || name === "number") return orElse(schema, TEXT);
  if (name === "string" || name === "text") return orElse(schema, NUMBER);
  if (kind === "time" || name === "epoch" || name === "epochMs") return orElse(TEXT, INTEGER);
  if (kind !== "number") return TEXT;
  const isWhole =
    name === "plus" && /^[-+]?\d+$/.test(argument) && doc.resolve(schema).type === "integer";
  return isWhole ? INTEGER : NUMBER;
}

/** Whether its filters change at most the value's type, so that what is said of it stays true. */
export const keepsValue = ({ filters }: Variable): boolean =>
  filters.every(({ name }) => /^(default|or|string|text|number|boolean)$/.test(name));

/** What a variable must be to fill this place, and what the variables in its filters must be. */
function readsOf(endpoint: Endpoint, variable: Variable, place: Property): Read[] {
  const { doc, route } = endpoint;
  const isJson = variable.type === "json";
  const others: Read[] = [];
  let { schema, required } = { schema: {}, ...place };
  let takesNull = isNullable(typesOf(doc, schema));
  for (const filter of variable.filters.toReversed()) {
    const isFallback = filter.kind === "fallback";
    if (isFallback)
      [required, takesNull, schema] = [false, true, lacking(doc, schema, ["default"])];
    const table = readsValue(variable) ? route.tables.get(filter.table ?? "") : undefined;
    const forNull = table?.get("null") ?? table?.get("*");
    if (forNull !== undefined && asJson(forNull) !== "null") required = false;
    takesNull ||= table?.has("null") ?? false;
    if (filter.other)
      others.push(
        ...readsOf(endpoint, filter.other, { schema: isFallback ? schema : NUMBER, required }),
      );
    schema = beforeFilter(endpoint, filter, schema, isJson);
  }
  if (isJson && takesNull && !isNullable(typesOf(doc, schema))) schema = orNull(doc, schema);
  const { description } = doc.resolve(place.schema);
  if (description && keepsValue(variable) && !doc.resolve(schema).description)
    schema = { ...nodeOf(schema), description };
  return [{ variable, schema, required }, ...others];
}

/** What the variables of a text template must be to fill this place. */
export function readsOfText(endpoint: Endpoint, text: TextTemplate, place: Property): Read[] {
  const part = text.length === 1 ? place : { required: place.required };
  return variablesIn(text).flatMap((variable) => readsOf(endpoint, variable, part));
}

/** Several reads of one value, as one. */
export const merged = (reads: Property[]): Property => ({
  schema: reads.find(({ schema }) => nonEmpty(nodeOf(schema)))?.schema,
  required: reads.some(({ required }) => required),
});

/** A template and each one inside it, with the place that it fills. */
function placesOf(
  doc: Document,
  template: JsonTemplate,
  place: Property,
): [JsonTemplate, Property][] {
  const inner =
    template.type === "array"
      ? [...template.items.entries()]
      : template.type === "object"
        ? template.members.map(({ name, value }) => [name.join(""), value] as const)
        : [];
  const holder =
    inner.length > 0
      ? anyOf(doc, nonEmpty(apartFromNull(doc, always(place.schema)).schemas) ?? [{}])
      : {};
  return [
    [template, place],
    ...inner.flatMap(([step, node]) => {
      const { schemas, optional } = valuesAt(doc, holder, [step]);
      return placesOf(doc, node, {
        schema: anyOf(doc, nonEmpty(schemas) ?? [{}]),
        required: !optional,
      });
    }),
  ];
}

/** As `objectWith`, for items by their index. They are taken to be like the others. */
function arrayWith(doc: Document, items: [string, Property][]): unknown {
  const lengths = items.map(([index, { required }]) => (required ? Number(index) + 1 : 0));
  const schemas = items.map(([, { schema }]) => schema);
  return { type: "array", items: anyOf(doc, schemas), minItems: Math.max(...lengths) || undefined };
}

/** The value that has these parts. */
function assembled(doc: Document, parts: (Property & { path: ValuePath })[]): Property {
  const { required } = merged(parts);
  const { schema: whole } = merged(parts.filter(({ path }) => path.length === 0));
  const inner = parts.filter(({ path }) => path.length > 0);
  const members = [...grouped(inner, ({ path }) => `${path[0]}`)].map(
    ([name, group]): [string, Property] => {
      const below = group.map((part) => ({ ...part, path: part.path.slice(1) }));
      return [name, assembled(doc, below)];
    },
  );
  if (members.length === 0) return { schema: whole ?? {}, required };
  const isList = inner.every(({ path }) => typeof path[0] === "number");
  const holder = isList ? arrayWith(doc, members) : objectWith(members);
  if (!whole) return { schema: holder, required };
  const canHold = typesOf(doc, whole) & typesOf(doc, holder);
  return { schema: canHold ? { allOf: [whole, holder] } : whole, required };
}

/** The schema of a selected value before an entry, and what else of the request the entry reads. */
export function undoEntry(
  endpoint: Endpoint,
  entry: ReshapeEntry,
  after: unknown,
): { schema: unknown; reads: Read[] } {
  const { doc } = endpoint;
  const places = placesOf(doc, entry.template, { schema: after, required: true });
  const all = places.flatMap(([node, place]) => {
    if (node.type === "text") return readsOfText(endpoint, node.text, place);
    if (node.type !== "variable") return [];
    // What the caller leaves out is sent as null, so the origin's default never applies.
    return readsOf(endpoint, node.variable, {
      schema: lacking(doc, place.schema, ["default"]),
      required: place.required || !(typesOf(doc, place.schema) & Type.null),
    });
  });
  const reads = all.filter(({ variable }) => !readsValue(variable));
  const parts = all
    .filter((read) => !reads.includes(read))
    .map((read) => ({ ...read, path: valuePathOf(read.variable) }));
  const { schema } = assembled(doc, parts);

  const [spread, place] = places.find(([node]) => isSpreading(node)) ?? [];
  if (!spread || !isSpreading(spread) || parts.some(({ path }) => path.length === 0))
    return { schema, reads };
  const gone = [...spread.members.map(({ name }) => name.join("")), ...membersReadBy(entry)];
  return { schema: copyWithMembers(doc, place?.schema, gone, nodeOf(schema)), reads };
}
