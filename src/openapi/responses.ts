import { mediaType } from "../http/media.ts";
import { either } from "./dialect.ts";
import type { Document } from "./document.ts";
import {
  entriesOf,
  ifAny,
  mapValues,
  type Node,
  nodeOf,
  own,
  print,
  same,
  textIn,
  without,
} from "./json.ts";
import { type Call, type Outcome, outcomesOf } from "./outcomes.ts";
import { mediaOf, type Payload, UNKNOWN_TYPE } from "./payload.ts";

export const textHeader = ({ version }: Document, description: string): Node =>
  version === 2 ? { description, type: "string" } : { description, schema: { type: "string" } };

function grouped<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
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
        either(
          doc,
          group.map(({ schema }) => schema),
        ),
      ),
    ]),
  );
}

function headersOf({ doc, route }: Call, sources: Node[], payloads: Payload[]): Node | undefined {
  const all = new Map<string, [string, unknown]>();
  const set = (name: string, header: unknown): unknown =>
    all.set(name.toLowerCase(), [name, header]);
  for (const [name, header] of sources.flatMap(({ headers }) => entriesOf(headers))) {
    // A header that one of several responses requires may be missing from the others.
    const resolved = doc.resolve(header);
    set(name, resolved.required && sources.length > 1 ? without(resolved, ["required"]) : header);
  }
  for (const [name, words] of payloads.flatMap(({ headers }) => Object.entries(headers))) {
    const always =
      doc.version > 2 &&
      !name.startsWith("Waxseal-") &&
      payloads.every(({ headers }) => name in headers);
    set(name, { ...textHeader(doc, words), required: always || undefined });
  }
  for (const [name, { value }] of route.responseHeaders) if (!value) all.delete(name);
  return ifAny(Object.fromEntries(all.values()));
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
    // A link's pointer into the body would now lead elsewhere.
    links: ifAny(
      mapValues(first.links, (link) =>
        untouched || !print(doc.resolve(link)).includes("$response.body") ? link : undefined,
      ),
    ),
  };
  if (doc.version > 2)
    return {
      ...response,
      content: same(content, { [UNKNOWN_TYPE]: {} }) ? first.content : ifAny(content),
    };

  // Swagger 2.0 has room for the first type's schema only.
  const exampleIn = ({ example, examples }: Node): unknown =>
    example === undefined ? nodeOf(Object.values(nodeOf(examples))[0]).value : example;
  const examples = ifAny(mapValues(content, (media) => exampleIn(nodeOf(media))));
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
  const outcomes = outcomesOf(call, given, operation.produces ?? doc.source.produces);

  // Redirects pass around the format, but lose their body where that could give something away.
  const guarded = route.format.protects || route.fields;
  const responses = mapValues(written, (response, key) => {
    if (!given.has(key)) return response;
    if (!/^[13]/.test(key)) return undefined;
    return guarded ? without(given.get(key), ["content", "schema", "examples"]) : response;
  });
  for (const [key, group] of grouped(outcomes, (outcome) => outcome.key)) {
    const response = responseOf(call, key, group, given);
    const { $ref } = nodeOf(own(written, key));
    const shared = typeof $ref === "string" && /^#\/(components\/)?responses\/[\w.-]+$/.test($ref);
    if (same(response, given.get(key))) responses[key] = written[key];
    else responses[key] = shared ? { $ref: doc.add($ref, response) } : response;
  }
  if (doc.version > 2) return { responses };
  const types = outcomes
    .filter(({ payload }) => payload.kind !== "empty")
    .map(({ payload }) => payload.type);
  return { responses, produces: [...new Set(types)] };
}
