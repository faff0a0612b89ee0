import { removesHeader } from "../policy/headers.ts";
import type { Call } from "./call.ts";
import { contentOf, grouped } from "./content.ts";
import {
  entriesOf,
  isEqual,
  mapValues,
  type Node,
  nodeOf,
  nonEmpty,
  ownMember,
  stringify,
  textIn,
  without,
} from "./json.ts";
import { type Outcome, outcomesOf } from "./outcomes.ts";
import { type Payload, UNKNOWN_TYPE } from "./payload.ts";
import { TEXT } from "./shape.ts";

const REPLAYED =
  "The signed request was already received (`replayed`). Sign it again to repeat it.";

function headersOf({ doc, route }: Call, sources: Node[], payloads: Payload[]): Node | undefined {
  const all = new Map<string, [string, unknown]>();
  const set = (name: string, header: unknown): unknown =>
    all.set(name.toLowerCase(), [name, header]);
  for (const [name, header] of sources.flatMap(({ headers }) => entriesOf(headers))) {
    // A header that one of several responses requires may be missing from the others.
    const resolved = doc.resolve(header);
    set(name, resolved.required && sources.length > 1 ? without(resolved, ["required"]) : header);
  }
  for (const [name, { description }] of payloads.flatMap(({ headers }) =>
    Object.entries(headers),
  )) {
    const required = payloads.every(({ headers }) => headers[name]?.required) || undefined;
    set(
      name,
      doc.version === 2 ? { description, ...TEXT } : { description, schema: TEXT, required },
    );
  }
  for (const [name, rule] of route.headers.response) if (removesHeader(rule)) all.delete(name);
  return nonEmpty(Object.fromEntries(all.values()));
}

function responseOf(call: Call, key: string, outcomes: Outcome[], given: Map<string, Node>): Node {
  const { doc } = call;
  const payloads = outcomes.map(({ payload }) => payload);
  const froms = [...new Set(outcomes.map(({ from }) => from))];
  const sources = froms.map((from) => given.get(from) ?? { description: "Any other answer." });
  const [first = {}] = sources;
  const words = sources.map(
    ({ description }, at) => (froms[at] === key ? "" : `${froms[at]}: `) + textIn(description),
  );
  const content = contentOf(doc, payloads);
  const untouched = payloads[0]?.media;
  const response = {
    ...without(first, ["$ref"]),
    description: words.join("\n\n"),
    headers: headersOf(call, sources, payloads),
    // A link's pointer into the body would lead elsewhere once the body has changed.
    links: nonEmpty(
      mapValues(first.links, (link) =>
        untouched || !stringify(doc.resolve(link)).includes("$response.body") ? link : undefined,
      ),
    ),
  };
  if (doc.version > 2)
    return {
      ...response,
      content: isEqual(content, { [UNKNOWN_TYPE]: {} }) ? first.content : nonEmpty(content),
    };

  // Swagger 2.0 has one schema for a response, so it gets the first type's.
  const exampleIn = ({ example, examples }: Node): unknown =>
    example === undefined ? nodeOf(Object.values(nodeOf(examples))[0]).value : example;
  const examples = nonEmpty(mapValues(content, (media) => exampleIn(nodeOf(media))));
  const { schema = payloads.every(({ media }) => media) ? undefined : {} } = nodeOf(
    Object.values(content)[0],
  );
  return { ...response, schema, examples };
}

/** An operation's `responses`, and for Swagger 2.0 its `produces`. */
export function responsesOf(call: Call, operation: Node): Node {
  const { doc, route } = call;
  const written = nodeOf(operation.responses);
  const statuses = Object.keys(written).filter((key) => /^([1-5](\d\d|XX)|default)$/i.test(key));
  const given = new Map(statuses.map((key) => [key, doc.resolve(written[key])]));
  if (route.once) {
    const conflict = given.get("409");
    const description = conflict ? `${textIn(conflict.description)}\n\n${REPLAYED}` : REPLAYED;
    given.set("409", { ...(conflict ?? given.get("4XX") ?? given.get("default")), description });
  }
  const outcomes = outcomesOf(call, given, operation.produces ?? doc.source.produces);

  // No format applies to a redirect, so a route that signs or filters removes its body.
  const guarded = route.format.protects || route.fields;
  const responses = mapValues(written, (response, key) => {
    if (!given.has(key)) return response;
    if (!/^[13]/.test(key)) return undefined;
    return guarded ? without(given.get(key), ["content", "schema", "examples"]) : response;
  });
  for (const [key, group] of grouped(outcomes, (outcome) => outcome.key)) {
    const response = responseOf(call, key, group, given);
    const { $ref } = nodeOf(ownMember(written, key));
    const shared = typeof $ref === "string" && /^#\/(components\/)?responses\/[\w.-]+$/.test($ref);
    if (isEqual(response, given.get(key))) responses[key] = written[key];
    else responses[key] = shared ? { $ref: doc.add($ref, response) } : response;
  }
  if (doc.version > 2) return { responses };
  const types = outcomes
    .filter(({ payload }) => payload.kind !== "empty")
    .map(({ payload }) => payload.type);
  return { responses, produces: [...new Set(types)] };
}
