// Applies a route's field rules to a payload. `fields` run forwards. `requestFields` run backwards,
// as the origin's schema describes a request after them, and callers need the one before.

import { cached, memoize, nonEmpty } from "../../collections.ts";
import { fileTypesOf, passesFile } from "../../format/fields.ts";
import { isJsonLines, mediaType } from "../../http/media.ts";
import { recase } from "../../json/rules/case.ts";
import type { FieldRules, Fields, RuleState } from "../../json/rules/fields.ts";
import type { Document } from "../document.ts";
import { exampleValue, stringify } from "../exact-json.ts";
import { entriesOf, listOf, type Node, textIn } from "../json.ts";
import type { Payload } from "../payload.ts";
import { memberWalker, type SchemaWalker } from "../schema/walker.ts";
import { FieldSchemas } from "./schemas.ts";
import { filteredValue } from "./values.ts";

/** Gives a route's rules and their walker. Routes with equal rules share both, and so copies. */
const walkersOf = memoize((doc: Document) => {
  const walkers = new Map<string, [Fields, FieldSchemas]>();
  const ids = new Map<string, number>();
  const idOf = memoize((set: FieldRules) => cached(ids, JSON.stringify(set), () => ids.size));
  return (fields: Fields) =>
    cached(walkers, fields.sets.map(idOf).join(), (): [Fields, FieldSchemas] => [
      fields,
      new FieldSchemas(doc),
    ]);
});

/** Whether `passFiles` lets this type by, or one that a range such as `image/*` stands for. */
export function mayPassAsFile(fields: Fields, type: string): boolean {
  const range = mediaType(type);
  const isInRange = (each: string): boolean =>
    range === "*/*" || range === each.replace(/\/.*/, "/*");
  return passesFile(fields, type) || [...fileTypesOf(fields)].some(isInRange);
}

/** Runs field rules over a payload. False if it is a file that they cannot read. */
export function applyFieldRules(fields: Fields, payload: Payload): boolean {
  const { doc, kind, schema, media, failed } = payload;
  const [shared, rules] = walkersOf(doc)(fields);
  if (!shared.appliesTo(!failed)) return true;
  const root = shared.root(!failed);
  const left = (example: unknown): unknown => filteredValue(doc, example, root) ?? null;

  if (isJsonLines(mediaType(payload.type))) {
    // Documents describe JSON Lines as one line, as a list of lines, or as text.
    const { type, items } = doc.resolve(schema);
    const line = (part: unknown): unknown => rules.body(media?.itemSchema ?? part ?? {}, root);
    const text = type === "string" && !media?.itemSchema;
    payload.setBody({
      schema: type === "array" ? { type, items: line(items) } : text ? { type } : line(schema),
    });
  } else if (kind === "json") {
    payload.changeJson(rules.body(schema, root), left);
  } else if (kind === "text") {
    // Text that is JSON is filtered as JSON.
    payload.setBody({}, (example) => {
      const value = exampleValue(example);
      return value && typeof value === "object" ? stringify(left(value)) : value;
    });
  }
  return kind !== "file" || !payload.media;
}

/** The names that a state's paths mention, by the names under which the origin gets them. */
const namesInPaths = memoize((state: RuleState) => {
  // Where two names become one, the last wins, so those that are dropped go first.
  const members = state.namedMembers().map(({ name }) => ({ name, at: state.member(name) }));
  members.sort((a, b) => Number(b.at.dropped) - Number(a.at.dropped));
  return new Map(members.map(({ name, at }) => [at.sentName(name), name]));
});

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

function membersBeforeRules(walker: SchemaWalker<RuleState>, schema: Node, state: RuleState): Node {
  const inside = (part: unknown, at: RuleState): unknown =>
    at.pathsEnd && !at.global.style ? part : walker.at(part, at);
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

const beforeRules = memberWalker(membersBeforeRules);

/** Makes a request's payload what a caller must send. False if the rules cannot read that body. */
export function undoRequestFields(fields: Fields, payload: Payload): boolean {
  if (payload.kind !== "json") return payload.kind === "empty";
  const schema = beforeRules(payload.doc).at(payload.schema, fields.root(true));
  if (schema !== payload.schema) payload.setBody({ schema });
  return true;
}
