// From payloads to the `content` of a request or a response.
import { isJson, mediaType } from "../http/media.ts";
import { anyOf } from "./dialect.ts";
import type { Document } from "./document.ts";
import { entriesOf, type Node, nonEmpty } from "./json.ts";
import { type Payload, statusOf } from "./payload.ts";

/** The Media Type Object for payloads of one type, given the schema that covers them all. */
function mediaOf(payloads: Payload[], schema: unknown): Node {
  const [first] = payloads;
  if (first?.media && payloads.length === 1) return first.media;
  const all = payloads.flatMap((payload) =>
    payload.examples.map(
      ([name, example]) => [name || `${statusOf(payload)}`, example, name] as const,
    ),
  );
  const [only] = all;
  if (only && all.length === 1 && !only[2]) return { schema, example: only[1].value };
  const examples = new Map<string, Node>();
  for (const [name, example] of all)
    examples.set(examples.has(name) ? `${name}-${examples.size}` : name, example);
  return { schema, examples: nonEmpty(Object.fromEntries(examples)) };
}

/** Swagger 2.0's one schema for several types, as OpenAPI 3 would have it. JSON comes first. */
export function contentOfSwagger({ schema, examples }: Node, types: unknown[]): Node {
  const names = (nonEmpty(types) ?? ["application/json"]).filter(
    (type) => typeof type === "string",
  );
  const isData = (type: string): number => Number(isJson(mediaType(type)));
  const shown = new Map(entriesOf(examples));
  return Object.fromEntries(
    names
      .sort((a, b) => isData(b) - isData(a))
      .map((type) => [type, { schema, example: shown.get(type) }]),
  );
}

export function grouped<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items)
    if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return groups;
}

/** The content that covers these payloads, by type. */
export function contentOf(doc: Document, payloads: Payload[]): Node {
  const byType = grouped(
    payloads.filter(({ kind }) => kind !== "empty"),
    ({ type }) => mediaType(type),
  );
  return Object.fromEntries(
    [...byType.values()].map((group) => [
      group[0]?.type,
      mediaOf(
        group,
        anyOf(
          doc,
          group.map(({ schema }) => schema),
        ),
      ),
    ]),
  );
}
