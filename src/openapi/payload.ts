import { isJson, mayBeData, mediaType } from "../http/media.ts";
import type { Wording } from "../http/outcome.ts";
import { hasNoContent } from "../http/status.ts";
import type { Document } from "./document.ts";
import { entriesOf, exampleValue, type Node } from "./json.ts";
import { ANY, CONTAINER, STRING, typesOf } from "./shape.ts";

/** A status, with the code and message that an envelope's `codes` have for it. */
export interface Status {
  status: number;
  wording?: Wording | undefined;
}

/** A header or a parameter. */
export interface Field {
  schema?: unknown;
  description?: unknown;
  required?: boolean;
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
  headers: Record<string, Field>;
  /** The members that a form has moved into a request's query. */
  query: Map<string, Field>;
  /** It is a GET's query, which a form takes as the object. */
  isQuery?: boolean;
  /** Its format picks the key by `${keyId}`, which therefore has a value. */
  namesKey?: boolean;
  sentAs200?: boolean;
  /** It is a failure whose code comes from the origin's envelope, and so may be anything. */
  hasOriginCode?: boolean;
}

export const UNKNOWN_TYPE = "*/*";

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
  [first = 200, ...others]: number[],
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
