import type { Document } from "./document.ts";
import { isEqual, isNode, listOf, type Node, nonEmpty, without } from "./json.ts";
import { IDENTITY } from "./shape.ts";
import { type Keyed, Variants } from "./variants.ts";

export type SchemaMapper<State> = (schema: unknown, state: State) => unknown;

/** Rewrites one schema's own keywords. It calls `map` for the schemas of members and items. */
type Rewrite<State> = (schema: Node, state: State, map: SchemaMapper<State>) => Node;

/** What may no longer be true of a schema that has changed. */
const STALE = [
  ...IDENTITY,
  ..."example examples default discriminator x-discriminator-mapping".split(" "),
  ..."not if then else dependentRequired dependentSchemas".split(" "),
];

/**
 * Makes a function that applies `rewrite` throughout a schema, following references and branches.
 * It returns the very same schema where nothing changes, and copies shared schemas that do.
 */
export function schemaMapper<State extends Keyed>(
  doc: Document,
  rewrite: Rewrite<State>,
): SchemaMapper<State> {
  const variants = new Variants<State>(doc, map);

  function map(schema: unknown, state: State): unknown {
    if (!isNode(schema)) return schema;
    doc.spendOnSchema(schema);
    const { $ref, oneOf } = schema;
    if ($ref && doc.target($ref) === undefined) return {};
    const each = (list: unknown): unknown[] | undefined =>
      nonEmpty(listOf(list).map((part) => map(part, state)));
    const result = {
      ...schema,
      $ref: $ref && variants.of($ref as string, state),
      allOf: each(schema.allOf),
      anyOf: each(schema.anyOf),
      oneOf: each(oneOf),
    };
    const rewritten = rewrite(result, state, map);
    if (isEqual(rewritten, schema)) return schema;
    // Branches that have changed may now match the same value.
    const choice = rewritten.oneOf && { anyOf: rewritten.anyOf ?? rewritten.oneOf };
    return { ...without(rewritten, [...STALE, "oneOf"]), ...(choice ?? {}) };
  }
  return map;
}

/** Remembers what `make` gives for each document, so that operations share their copies. */
export function perDocument<T>(make: (doc: Document) => T): (doc: Document) => T {
  const made = new WeakMap<Document, T>();
  return (doc) => {
    if (!made.has(doc)) made.set(doc, make(doc));
    return made.get(doc) as T;
  };
}
