import { isJson, mayBeData, mediaType } from "../http/media.ts";
import type { Wording } from "../http/outcome.ts";
import type { Document } from "./document.ts";
import { entriesOf, exampleValue, ifAny, type Node } from "./json.ts";
import { ANY, CONTAINER, STRING, typesOf } from "./shape.ts";

/** What the document says of one kind of message. The steps change it as they would change the message. */
export interface Payload {
  /** The statuses that it stands for. For a range: its two ends, and those inside that a `codes` table names. */
  replies: { status: number; found?: Wording }[];
  type: string;
  kind: "json" | "text" | "file" | "empty";
  schema: unknown;
  /** Example Objects by name. The name of a lone `example` is empty. */
  examples: [name: string, example: Node][];
  /** The origin's own Media Type Object, while it still holds. */
  media?: Node | undefined;
  /** The headers that are added, each with its description. */
  headers: Record<string, string>;
  /** The body stays out of an envelope. */
  hidden?: boolean;
  sentAs200?: boolean;
  /** Its code comes from the origin's envelope. */
  translated?: boolean;
}

export const UNKNOWN_TYPE = "*/*";

export const statusOf = ({ replies }: Payload): number => replies[0]?.status ?? 200;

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
  statuses: number[],
  type: string,
  media: Node = {},
): Payload {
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
    replies: statuses.map((status) => ({ status })),
    type,
    kind,
    schema,
    examples,
    media,
    headers: {},
  };
}

/** Gives a payload another body. Examples for which `example` gives undefined go, as do all without it. */
export function become(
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

/** The Media Type Object for payloads of one type, given the schema that covers them all. */
export function mediaOf(payloads: Payload[], schema: unknown): Node {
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
  return { schema, examples: ifAny(Object.fromEntries(examples)) };
}

/** Swagger 2.0's one schema for several types, as OpenAPI 3 would have it. JSON comes first. */
export function contentOfSwagger({ schema, examples }: Node, types: unknown[]): Node {
  const names = (ifAny(types) ?? ["application/json"]).filter((type) => typeof type === "string");
  const isData = (type: string): number => Number(isJson(mediaType(type)));
  const shown = new Map(entriesOf(examples));
  return Object.fromEntries(
    names
      .sort((a, b) => isData(b) - isData(a))
      .map((type) => [type, { schema, example: shown.get(type) }]),
  );
}
