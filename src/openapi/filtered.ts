import { isJsonLines, mediaType } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import type { FieldSchemas } from "./field-schemas.ts";
import { filteredValue } from "./field-values.ts";
import { exampleValue, print, same } from "./json.ts";
import { become, type Payload, statusOf } from "./payload.ts";

/** Runs field rules over a payload. False if it is a file that they cannot read. */
export function filtered(rules: FieldSchemas, payload: Payload): boolean {
  const { kind, schema, examples, media } = payload;
  const success = !isFailure(statusOf(payload));
  if (!rules.fields.appliesTo(success)) return true;
  const root = rules.fields.root(success);
  const left = (example: unknown): unknown => filteredValue(example, root) ?? null;

  if (isJsonLines(mediaType(payload.type))) {
    // Documents tell JSON Lines as one line, as a list of lines, or as text.
    const { type, items } = rules.doc.resolve(schema);
    const line = (part: unknown): unknown => rules.body(media?.itemSchema ?? part ?? {}, root);
    const text = type === "string" && !media?.itemSchema;
    become(payload, {
      schema: type === "array" ? { type, items: line(items) } : text ? { type } : line(schema),
    });
  } else if (kind === "json") {
    become(payload, { schema: rules.body(schema, root) }, left);
    // An example in another file, or one that could not be read, may show anything.
    const allRead =
      examples.length ===
      Object.keys(media?.examples ?? {}).length + Number(media?.example !== undefined);
    if (allRead && payload.schema === schema && same(payload.examples, examples))
      payload.media = media;
  } else if (kind === "text") {
    // Text that is JSON is filtered as JSON.
    become(payload, {}, (example) => {
      const value = exampleValue(example);
      return value && typeof value === "object" ? print(left(value)) : value;
    });
  }
  return kind !== "file" || !payload.media;
}
