// A payload is to the rewriter what a message is to the runtime. It is read from the `content` of a
// request or a response, changed by each step, and written back.

import { grouped, isEqual, nonEmpty } from "../collections.ts";
import type { FaultCode } from "../fault.ts";
import { isJson, mayBeData, mediaType } from "../http/media.ts";
import { hasNoContent, isFailure, type Wording } from "../http/status.ts";
import type { Route } from "../policy/route.ts";
import type { Variable } from "../template/parse.ts";
import type { Document } from "./document.ts";
import { exampleValue } from "./exact-json.ts";
import { entriesOf, type Node, nodeOf, textIn } from "./json.ts";
import { anyOf } from "./schema/dialect.ts";
import { type Property, TEXT, Type, typesOf } from "./schema/shape.ts";

/** One operation at one public address. */
export interface Endpoint {
  doc: Document;
  route: Route;
  method: string;
  url: URL;
  /** The origin's Operation Object. */
  operation: Node;
}

/** A status, with the code and message that an envelope's `codes` have for it. */
export interface Status {
  status: number;
  /** Set for a failure of waxseal's own whose cause has an entry there. */
  cause?: FaultCode | undefined;
  wording?: Wording | undefined;
}

/** What a template's variable must be, so that the origin gets what its document asks for. */
export interface Read extends Property {
  variable: Variable;
}

interface Example {
  /** Empty for a lone `example`. */
  name: string;
  /** The rest of its Example Object, such as `summary`. */
  about: Node;
  value: unknown;
}

const hasValue = ({ value }: Example): boolean => value !== undefined;

export const UNKNOWN_TYPE = "*/*";

/** The classes that Spring's generators list as objects, though they stand for a stream of bytes. */
const STREAM_CLASS = /\/(StreamingResponseBody|InputStreamResource)$/;

/** Spring lists a `byte[]` as Base64, or as an array of that, but sends the bytes themselves. */
function describesBytes(doc: Document, schema: unknown): boolean {
  const { format, items, contentMediaType: type, contentEncoding } = doc.resolve(schema);
  return (
    format === "byte" ||
    doc.resolve(items).format === "byte" ||
    contentEncoding === "base64" ||
    (typeof type === "string" && !mayBeData(mediaType(type))) ||
    STREAM_CLASS.test(textIn(nodeOf(schema).$ref))
  );
}

function kindOf(doc: Document, type: string, schema: unknown): Payload["kind"] {
  const { format, type: declared } = doc.resolve(schema);
  if (declared === "file" || (format === "binary" && type !== "text/plain")) return "file";
  if (isJson(type)) return "json";
  // Spring labels both its JSON and its downloads as */*.
  if (/^(\*|application)\/\*$/.test(type)) return describesBytes(doc, schema) ? "file" : "json";
  const types = typesOf(doc, schema);
  if (mayBeData(type) && types !== Type.any && types & Type.container) return "json";
  return type === "text/plain" ? "text" : "file";
}

/** The description of one kind of message. Each step changes it as it would change the message. */
export class Payload {
  readonly endpoint: Endpoint;
  readonly doc: Document;
  /** The statuses that it stands for. A request counts as a 200. */
  readonly statuses: [Status, ...Status[]];
  type: string;
  kind: "json" | "text" | "file" | "empty";
  /** Only `data` goes into an envelope. `private` is an origin's 5xx, `problem` waxseal's own. */
  role: "data" | "private" | "problem" = "data";
  schema: unknown;
  examples: Example[];
  /** The origin's own Media Type Object, as long as no step has changed the body. */
  media: Node | undefined;
  /** The headers that steps add. */
  readonly headers: Record<string, Property> = {};
  /** The members that a form has moved into a request's query. */
  readonly query = new Map<string, Property>();
  /** It stands for a GET's query, which a form seals in place of a body. */
  isQuery?: boolean;
  /** Its format picks the key by `${keyId}`, which therefore has a value. */
  namesKey?: boolean;
  /** An envelope with `"httpStatus": 200` has wrapped it. */
  sentAs200?: boolean;
  /** It is a failure whose code comes from the origin's envelope, and so may be anything. */
  hasOriginCode?: boolean;
  /** It stands for a value that a `reshape` selects, whose `${rest}` lacks these members. */
  membersRead?: string[];
  /** What `requestReshape` takes from the rest of the request. */
  reads?: Read[];

  /** Reads the Media Type Object of one `type`. */
  constructor(endpoint: Endpoint, type: string, media: Node, statuses: number[] = []) {
    const { doc } = endpoint;
    const [first = 200, ...others] = statuses;
    const { schema = {}, example } = media;
    this.endpoint = endpoint;
    this.doc = doc;
    this.statuses = [{ status: first }, ...others.map((status) => ({ status }))];
    this.type = type;
    this.kind = kindOf(doc, mediaType(type), schema);
    this.schema = schema;
    this.media = media;
    this.examples = [...entriesOf(media.examples), ["", { value: example }] as const]
      .map(([name, each]) => {
        const { value, ...about } = doc.resolve(each);
        doc.spendOnValue(value ?? name);
        const mayBePasted = this.kind === "json" && typesOf(doc, schema) !== Type.string;
        return { name, about, value: mayBePasted ? exampleValue(value) : value };
      })
      .filter(hasValue);
  }

  get status(): number {
    return this.statuses[0].status;
  }

  get failed(): boolean {
    return isFailure(this.status);
  }

  /** Whether an envelope has a body to put at `${body}`. */
  get showsBody(): boolean {
    return this.role === "data" && (this.kind === "json" || this.kind === "text");
  }

  /** The types that its JSON can have. None if the body is not JSON. */
  get jsonTypes(): number {
    return this.kind === "json" ? typesOf(this.doc, this.schema) : 0;
  }

  /** A shallow copy with these changes. */
  with(change: Partial<Payload>): Payload {
    return Object.assign(Object.create(Payload.prototype), this, change);
  }

  /** A 204 or 205 that gets a body is sent as 200. */
  gainBody(): void {
    for (const each of this.statuses) if (hasNoContent(each.status)) each.status = 200;
  }

  /**
   * Gives it another body. `convert` converts each example; where it gives undefined, or is not
   * given, the example goes.
   */
  setBody(change: Partial<Payload>, convert?: (example: unknown) => unknown): void {
    const examples = this.examples.map((each) => ({ ...each, value: convert?.(each.value) }));
    Object.assign(this, change, { examples: examples.filter(hasValue), media: undefined });
  }

  /** As `setBody` for JSON that stays JSON, and that may turn out to be as it was. */
  changeJson(schema: unknown, convert: (example: unknown) => unknown): void {
    const { schema: before, examples, media } = this;
    this.setBody({ schema }, convert);
    // An example in another file, or one that could not be read, may show anything.
    const allRead =
      examples.length ===
      Object.keys(media?.examples ?? {}).length + Number(media?.example !== undefined);
    if (allRead && schema === before && isEqual(this.examples, examples)) this.media = media;
  }

  setJson(schema: unknown, convert?: (example: unknown) => unknown): void {
    this.setBody({ kind: "json", type: "application/json", schema }, convert);
  }
}

export const emptyPayload = (endpoint: Endpoint, statuses?: number[]): Payload =>
  new Payload(endpoint, UNKNOWN_TYPE, {}, statuses).with({ kind: "empty" });

/** A payload for each media type. It is the reverse of `contentOf`. */
export const payloadsIn = (endpoint: Endpoint, content: unknown, statuses?: number[]): Payload[] =>
  entriesOf(content).map(
    ([type, media]) => new Payload(endpoint, type, endpoint.doc.resolve(media), statuses),
  );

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
  const all = payloads.flatMap(({ examples, status }) =>
    examples.map((each) => ({ ...each, status })),
  );
  if (all.length === 1 && all[0]?.name === "") return { schema, example: all[0].value };
  const examples = new Map<string, Node>();
  for (const { name, status, about, value } of all) {
    const key = name || `${status}`;
    examples.set(examples.has(key) ? `${key}-${examples.size}` : key, { ...about, value });
  }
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
