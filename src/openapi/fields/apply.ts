import { isJsonLines, mediaType } from "../../http/media.ts";
import { isFailure } from "../../http/status.ts";
import { recase } from "../../json/rules/case.ts";
import type { FieldRules, Fields, RuleState } from "../../json/rules/fields.ts";
import type { UrlRewriter } from "../../json/rules/scalars.ts";
import type { Route } from "../../policy/route.ts";
import type { Document } from "../document.ts";
import type { Node } from "../json.ts";
import { entriesOf, exampleValue, isEqual, listOf, nonEmpty, stringify, textIn } from "../json.ts";
import type { Payload } from "../payload.ts";
import { setBody, statusOf } from "../payload.ts";
import type { SchemaMapper } from "../schema/walker.ts";
import { perDocument, schemaMapper } from "../schema/walker.ts";
import { FieldSchemas } from "./schemas.ts";
import { filteredValue } from "./values.ts";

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

// The origin's schema describes a request after `requestFields`. Callers need the one before.

/** The names that a state's paths mention, by the names under which the origin gets them. */
const namedAt = new WeakMap<RuleState, Map<string, string>>();

function namesInPaths(state: RuleState): Map<string, string> {
  let names = namedAt.get(state);
  if (!names) {
    // Of two names that become one, the later here wins, and that is the one that is not dropped.
    const members = state.namedMembers().map(({ name }) => ({ name, at: state.member(name) }));
    members.sort((a, b) => Number(b.at.dropped) - Number(a.at.dropped));
    names = new Map(members.map(({ name, at }) => [at.sentName(name), name]));
    namedAt.set(state, names);
  }
  return names;
}

/**
 * The name to send so that the origin gets `name`, or undefined if the rules drop it. Under
 * `case`, several would do: a name in a path comes first, and then the other style's spelling.
 */
function callersName(state: RuleState, name: string): string | undefined {
  const { style } = state.global;
  const respelled = style && recase(name, style === "snake" ? "camel" : "snake");
  const sent = [namesInPaths(state).get(name), respelled, name].find(
    (each) => each !== undefined && state.member(each).sentName(each) === name,
  );
  return sent === undefined || state.member(sent).dropped ? undefined : sent;
}

function beforeRules(schema: Node, state: RuleState, map: SchemaMapper<RuleState>): Node {
  const inside = (part: unknown, at: RuleState): unknown =>
    at.pathsEnd && !at.global.style ? part : map(part, at);
  const properties = entriesOf(schema.properties).flatMap(([name, part]) => {
    const sent = callersName(state, name);
    return sent === undefined ? [] : [[sent, inside(part, state.member(sent))]];
  });
  const required = listOf(schema.required).flatMap(
    (name) => callersName(state, textIn(name)) ?? [],
  );
  const { prefixItems } = schema;
  return {
    ...schema,
    properties: schema.properties && Object.fromEntries(properties),
    required: nonEmpty(required),
    additionalProperties: inside(schema.additionalProperties, state.member()),
    items: inside(schema.items, state.item()),
    prefixItems: prefixItems && listOf(prefixItems).map((part, at) => inside(part, state.item(at))),
  };
}

const mapperOf = perDocument((doc) => schemaMapper(doc, beforeRules));

/** The schema of the bodies that the rules turn into bodies of `schema`. */
export const beforeRequestFields = (doc: Document, fields: Fields, schema: unknown): unknown =>
  mapperOf(doc)(schema, fields.root(true));
