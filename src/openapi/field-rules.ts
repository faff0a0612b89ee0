import { isJsonLines, mediaType } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import type { FieldRules } from "../json/rules/fields.ts";
import type { UrlRewriter } from "../json/rules/scalars.ts";
import type { Route } from "../policy/route.ts";
import type { Document } from "./document.ts";
import { FieldSchemas } from "./field-schemas.ts";
import { filteredValue } from "./field-values.ts";
import { exampleValue, isEqual, stringify } from "./json.ts";
import { type Payload, setBody, statusOf } from "./payload.ts";

/** Gives each route its `fields`, as they apply to one document's schemas. */
export function fieldSchemasFor(
  doc: Document,
  publicUrl: UrlRewriter,
): (route: Route) => FieldSchemas | undefined {
  const schemas = new Map<string, FieldSchemas>();
  const ruleIds = new Map<FieldRules | string, number>();
  function idOfRules(set: FieldRules): number {
    if (!ruleIds.has(set)) {
      const text = JSON.stringify(set);
      const id = ruleIds.get(text) ?? ruleIds.size;
      ruleIds.set(text, id).set(set, id);
    }
    return ruleIds.get(set) as number;
  }
  function rulesOf({ fields }: Route): FieldSchemas | undefined {
    // Routes with equal rules share their copies of schemas.
    const key = fields?.sets.map(idOfRules).join() ?? "";
    if (fields && !schemas.has(key)) schemas.set(key, new FieldSchemas(doc, fields, publicUrl));
    return schemas.get(key);
  }
  return rulesOf;
}

/** Runs field rules over a payload. False if it is a file that they cannot read. */
export function applyFieldRules(rules: FieldSchemas, payload: Payload): boolean {
  const { kind, schema, examples, media } = payload;
  const success = !isFailure(statusOf(payload));
  if (!rules.fields.appliesTo(success)) return true;
  const root = rules.fields.root(success);
  const left = (example: unknown): unknown => filteredValue(rules, example, root) ?? null;

  if (isJsonLines(mediaType(payload.type))) {
    // Documents describe JSON Lines as one line, as a list of lines, or as text.
    const { type, items } = rules.doc.resolve(schema);
    const line = (part: unknown): unknown => rules.body(media?.itemSchema ?? part ?? {}, root);
    const text = type === "string" && !media?.itemSchema;
    setBody(payload, {
      schema: type === "array" ? { type, items: line(items) } : text ? { type } : line(schema),
    });
  } else if (kind === "json") {
    setBody(payload, { schema: rules.body(schema, root) }, left);
    // An example in another file, or one that could not be read, may show anything.
    const allRead =
      examples.length ===
      Object.keys(media?.examples ?? {}).length + Number(media?.example !== undefined);
    if (allRead && payload.schema === schema && isEqual(payload.examples, examples))
      payload.media = media;
  } else if (kind === "text") {
    // Text that is JSON is filtered as JSON.
    setBody(payload, {}, (example) => {
      const value = exampleValue(example);
      return value && typeof value === "object" ? stringify(left(value)) : value;
    });
  }
  return kind !== "file" || !payload.media;
}
