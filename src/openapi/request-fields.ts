// The origin's schema describes a request after `requestFields`. Callers need the one before.
import { recase } from "../json/rules/case.ts";
import type { Fields, RuleState } from "../json/rules/fields.ts";
import type { Document } from "./document.ts";
import { entriesOf, listOf, type Node, nonEmpty, textIn } from "./json.ts";
import { perDocument, type SchemaMapper, schemaMapper } from "./schema-mapper.ts";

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
