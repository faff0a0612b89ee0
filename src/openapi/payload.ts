// A payload is to the rewriter what a message is to the runtime. It is read from the `content` of a
// request or a response, changed by each step, and written back.

import { isJson, mayBeData, mediaType } from "../http/media.ts";
import type { Wording } from "../http/outcome.ts";
import { hasNoContent } from "../http/status.ts";
import type { Route } from "../policy/route.ts";
import { grouped, nonEmpty } from "./collections.ts";
import type { Document } from "./document.ts";
import { exampleValue } from "./exact-json.ts";
import { entriesOf, type Node } from "./json.ts";
import { anyOf } from "./schema/dialect.ts";
import { ANY, CONTAINER, type Property, STRING, TEXT, typesOf } from "./schema/shape.ts";

/** One operation at one public address. */
export interface Endpoint {
  doc: Document;
  route: Route;
  method: string;
  url: URL;
}

/** A status, with the code and message that an envelope's `codes` have for it. */
export interface Status {
  status: number;
  wording?: Wording | undefined;
}

/** The description of one kind of message. Each step changes it as it would change the message. */
export interface Payload {
  /** The statuses that it stands for. A request counts as a 200. */
  statuses: [Status, ...Status[]];
  type: string;
  kind: "json" | "text" | "file" | "empty";
  /** Only `data` goes into an envelope. `private` is an origin's 5xx, `problem` waxseal's own. */
  role: "data" | "private" | "problem";
  schema: unknown;
  /** Example Objects by name. The name of a lone `example` is empty. */
  examples: [name: string, example: Node][];
  /** The origin's own Media Type Object, as long as no step has changed the body. */
  media?: Node | undefined;
  /** The headers that steps add. */
  headers: Record<string, Property>;
  /** The members that a form has moved into a request's query. */
  query: Map<string, Property>;
  /** It stands for a GET's query, which a form seals in place of a body. */
  isQuery?: boolean;
  /** Its format picks the key by `${keyId}`, which therefore has a value. */
  namesKey?: boolean;
  /** An envelope with `"httpStatus": 200` has wrapped it. */
  sentAs200?: boolean;
  /** It is a failure whose code comes from the origin's envelope, and so may be anything. */
  hasOriginCode?: boolean;
}

export const UNKNOWN_TYPE = "*/*";
export const JSON_BODY = { kind: "json", type: "application/json" } as const;

export const statusOf = ({ statuses }: Payload): number => statuses[0].status;

/** Whether an envelope has a body to put at `${body}`. */
export const showsBody = ({ role, kind }: Payload): boolean =>
  role === "data" && (kind === "json" || kind === "text");

/** A 204 or 205 that gets a body is sent as 200. */
export function gainBody({ statuses }: Payload): void {
  for (const each of statuses) if (hasNoContent(each.status)) each.status = 200;
}

function kindOf(doc: Document, type: string, schema: unknown): Payload["kind"] {
  const { format, type: declared } = doc.resolve(schema);
  if (declared === "file" || (format === "binary" && type !== "text/plain")) return "file";
  // Spring labels its JSON as */*.
  if (isJson(type) || /^(\*|application)\/\*$/.test(type)) return "json";
  const types = typesOf(doc, schema);
  if (mayBeData(type) && types !== ANY && types & CONTAINER) return "json";
  return type === "text/plain" ? "text" : "file";
}

export function payloadOf(
  doc: Document,
  type: string,
  media: Node,
  statuses: number[] = [],
): Payload {
  const [first = 200, ...others] = statuses;
  const { schema = {}, example } = media;
  const kind = kindOf(doc, mediaType(type), schema);
  const given = [...entriesOf(media.examples), ["", { value: example }] as const];
  const examples = given.flatMap(([name, each]): Payload["examples"] => {
    const { value: written, ...about } = doc.resolve(each);
    doc.spendOnValue(written ?? name);
    const value =
      kind === "json" && typesOf(doc, schema) !== STRING ? exampleValue(written) : written;
    return value === undefined ? [] : [[name, { ...about, value }]];
  });
  return {
    statuses: [{ status: first }, ...others.map((status) => ({ status }))],
    role: "data",
    type,
    kind,
    schema,
    examples,
    media,
    headers: {},
    query: new Map(),
  };
}

export const emptyPayload = (doc: Document, statuses?: number[]): Payload => ({
  ...payloadOf(doc, UNKNOWN_TYPE, {}, statuses),
  kind: "empty",
});

/** A payload for each media type. It is the reverse of `contentOf`. */
export const payloadsIn = (doc: Document, content: unknown, statuses?: number[]): Payload[] =>
  entriesOf(content).map(([type, media]) => payloadOf(doc, type, doc.resolve(media), statuses));

/**
 * Gives a payload another body. `example` converts each example; where it gives undefined, or is
 * not given, the example goes.
 */
export function setBody(
  payload: Payload,
  change: Partial<Payload>,
  example?: (value: unknown) => unknown,
): void {
  const examples = payload.examples
    .map(([name, each]): Payload["examples"][number] => [
      name,
      { ...each, value: example?.(each.value) },
    ])
    .filter(([, { value }]) => value !== undefined);
  Object.assign(payload, change, { examples, media: undefined });
}

const PROBLEM = {
  type: "object",
  description: "An RFC 9457 problem.",
  properties: { type: TEXT, title: TEXT, status: { type: "integer" }, detail: TEXT },
  required: ["type", "title", "status", "detail"],
};

/** A reference to the body of waxseal's own failures. */
export const problemSchema = (doc: Document): Node => ({
  $ref: doc.add(`${doc.schemas}WaxsealProblem`, PROBLEM),
});

/** The Media Type Object for payloads of one type. */
function mediaOf(doc: Document, payloads: Payload[]): Node {
  const schemas = payloads.map((payload) => payload.schema);
  const schema = anyOf(doc, schemas);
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

/** The content that covers these payloads, by type. */
export function contentOf(doc: Document, payloads: Payload[]): Node {
  const bodies = payloads.filter(({ kind }) => kind !== "empty");
  const groups = [...grouped(bodies, ({ type }) => mediaType(type)).values()];
  return Object.fromEntries(groups.map((group) => [group[0]?.type, mediaOf(doc, group)]));
}
