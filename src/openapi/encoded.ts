// A body that is encoded, encrypted or quoted is a string, with the inner schema beside it.
import type { Document } from "./document.ts";
import type { Node } from "./json.ts";
import { NULL, STRING, typesOf } from "./shape.ts";

export const DECODED = "x-decoded-schema";

/** The schema of a string that spells out a value of `schema` in the media type `type`. */
export const textHolding = (schema: unknown, type: string): Node => ({
  type: "string",
  description: `${type} as in \`${DECODED}\``,
  [DECODED]: schema,
});

/** The schema inside such a string. One that is no string's is taken to be the inner one. */
export function decodedSchema(doc: Document, schema: unknown): unknown {
  const { [DECODED]: decoded, contentSchema } = doc.resolve(schema);
  const isText = (typesOf(doc, schema) & ~NULL) === STRING;
  return decoded ?? contentSchema ?? (isText ? {} : schema);
}
