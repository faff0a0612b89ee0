import { type Bytes, utf8 } from "../bytes/bytes.ts";
import type { SignatureAlgorithm, Signer } from "../crypto/algorithms.ts";
import type { Direction } from "../crypto/import.ts";
import type { Key } from "../crypto/key.ts";
import type { Bindings } from "../crypto/keyring.ts";
import { Body } from "../http/body.ts";
import type { RequestHead } from "../http/head.ts";
import type { Budget } from "../http/memory.ts";
import type { Outcome, ResponseHead } from "../http/status.ts";
import { hasNoContent, isFailure, messageTextOf, PLAIN_OUTCOME, reasonOf } from "../http/status.ts";
import type { ReshapeEntry } from "../template/reshape.ts";
import { asText, type Scalar, Stamp, type TemplateContext } from "../template/scope.ts";
import type { NamedStep } from "./facts.ts";

/** A message's body, with what is known of it. It is replaced as a whole, never changed. */
export interface Content {
  readonly body: Body;
  /**
   * - `unchecked`: only its Content-Type says what it is.
   * - `json`: valid JSON in UTF-8, with no whitespace around it.
   * - `text`: a string in UTF-8.
   * - `file`: bytes that no envelope takes.
   */
  readonly kind: "unchecked" | "json" | "text" | "file";
  /** `replaced`: it is no longer the body that the headers came with. */
  readonly state: "original" | "replaced";
  /**
   * Only `data` goes into an envelope. A failure's body may instead be:
   * - `private`: an origin's 5xx, which callers should not read.
   * - `problem`: waxseal's own wording of the outcome, for formats that have no envelope.
   * - `absent`: the `null` that is left of an opened envelope that carried no body.
   */
  readonly role: "data" | "private" | "problem" | "absent";
  /** The member names of a JSON object, where they are known without reading it. */
  readonly names: readonly string[] | undefined;
  /** For an object that was converted from another charset: what a signature was made over. */
  readonly sentBytes: SentBytes | undefined;
}

/** Each member's name and value, in the bytes that its sender wrote. */
export type SentBytes = ReadonlyMap<string, { name: Bytes; value: Bytes }>;

interface Parts {
  content: Content;
  /** Values that one step leaves for another, such as an IV that an envelope carries. */
  variables: Map<string, Scalar> | undefined;
}

export interface RequestMessage extends RequestHead, Parts {
  readonly type: "request";
}

export interface ResponseMessage extends ResponseHead, Parts {
  readonly type: "response";
}

/** What the steps pass along. They change it in place. */
export type Message = RequestMessage | ResponseMessage;

const contentOf = (body: Body, kind: Content["kind"]): Content => ({
  body,
  kind,
  state: "original",
  role: "data",
  names: undefined,
  sentBytes: undefined,
});

export const requestMessage = (
  { method, url, headers }: RequestHead,
  body: Body = Body.of(),
): RequestMessage => ({
  type: "request",
  method,
  url,
  headers,
  content: contentOf(body, "unchecked"),
  variables: undefined,
});

export const responseMessage = (
  status: number,
  headers: Headers,
  body: Body = Body.of(),
  kind: Content["kind"] = "unchecked",
): ResponseMessage => ({
  type: "response",
  status,
  outcome: PLAIN_OUTCOME,
  headers,
  content: contentOf(body, kind),
  variables: undefined,
});

/** A request is wrapped and read as a 200 would be. */
export const statusOf = (message: Message): number =>
  message.type === "response" ? message.status : 200;

export const hasFailed = (message: Message): boolean => isFailure(statusOf(message));

// These two name each member, since V8 makes a spread object slowly and with a new hidden class.
export function updateContent(message: Message, change: Partial<Content>): void {
  const { content } = message;
  const { body = content.body, kind = content.kind } = change;
  const { state = content.state, role = content.role } = change;
  const { names = content.names, sentBytes = content.sentBytes } = change;
  message.content = { body, kind, state, role, names, sentBytes };
}

export function updateOutcome(message: ResponseMessage, change: Partial<Outcome>): void {
  const { outcome } = message;
  message.outcome = {
    explicit: "explicit" in change ? change.explicit : outcome.explicit,
    inferred: change.inferred ?? outcome.inferred,
    cause: change.cause ?? outcome.cause,
    sentAs: change.sentAs ?? outcome.sentAs,
  };
}

export function setVariable(message: Message, name: string, value: Scalar): void {
  message.variables ??= new Map();
  message.variables.set(name, value);
}

/** Takes what an outer step received, so that an inner cipher does not mistake it for its own. */
export function takeVariable({ variables }: Message, name: string): string | undefined {
  const value = variables?.get(name);
  variables?.delete(name);
  return value === undefined || value === null ? undefined : asText(value);
}

/** Headers that describe one particular body. */
export const BODY_HEADERS = [
  "content-length",
  "content-encoding",
  "content-digest",
  "repr-digest",
  "digest",
  "content-md5",
  "accept-ranges",
];
const STALE_HEADERS = [...BODY_HEADERS, "waxseal-status"];

/** Gives a message another body, and drops the headers that described the old one. */
export function replaceBody(
  message: Message,
  body: Body,
  kind: Content["kind"],
  contentType?: string,
): void {
  const { headers, content } = message;
  if (content.state === "original") for (const name of STALE_HEADERS) headers.delete(name);
  if (contentType) headers.set("content-type", contentType);
  if (message.type === "response" && hasNoContent(message.status) && !body.empty) {
    message.status = 200;
  }
  const { role } = content;
  message.content = { body, kind, state: "replaced", role, names: undefined, sentBytes: undefined };
}

/** Makes sure that the body leaves as the bytes that were read, and not as the stream that came. */
export const pinBody = (message: Message): void =>
  replaceBody(message, message.content.body, message.content.kind);

/**
 * Makes the body an RFC 9457 problem, which an envelope leaves out in favour of its own members.
 */
export function becomeProblem(message: ResponseMessage): ResponseMessage {
  const { status, outcome } = message;
  const problem = {
    type: "about:blank",
    title: reasonOf(status),
    status,
    detail: messageTextOf(message),
    code: outcome.explicit?.code,
    subCode: outcome.explicit?.subCode,
  };
  message.content.body.cancel();
  replaceBody(message, Body.of(utf8(JSON.stringify(problem))), "json", "application/problem+json");
  updateContent(message, { role: "problem" });
  return message;
}

/** Who is at the other end. For the Worker, a caller or an origin; for the client, a Worker. */
export type Peer = "caller" | "origin" | "worker";

/** A step's keys. The first seals; any may open. */
export interface StepKeys {
  /** Empty where the step chooses its key by id. */
  loaded: readonly Key[];
  withId(id: string): Promise<readonly Key[]>;
}

/** The keys of a leg's steps, loaded. */
export interface LegKeys {
  byStep: ReadonlyMap<NamedStep, StepKeys>;
  /** The value of `${keyId}`: the id of the key that signs, or else of the first key. */
  id: string | undefined;
}

export const NO_KEYS: LegKeys = { byStep: new Map(), id: undefined };

/** What happens to a message on its way. Previews and `waxseal open` show these. */
type TraceEvent =
  /** The running step signs or verifies exactly these bytes. `signature` is the one it was sent. */
  | { type: "signed"; bytes: Bytes; signature?: Bytes | undefined }
  /** A step has sealed or opened the message. */
  | { type: Direction; step: NamedStep; label: string; message: Message }
  /** The origin or `respond` has answered, field rules have run, or a failure has taken over. */
  | { type: "reply" | "respond" | "fields" | "requestFields" | "failure"; message: Message }
  /** The check under `reportOnly` is over, and what it opened is thrown away. */
  | { type: "reportOnly" }
  /** An entry of `reshape` or `requestReshape` has run. */
  | { type: "reshape"; entry: ReshapeEntry; message: Message };

/** Being observed changes no byte. It only makes a run of encodings take one pass each. */
export type Observer = (event: TraceEvent) => void;

/** Everything around one message that its steps may use. */
export interface MessageContext extends TemplateContext {
  readonly peer: Peer;
  readonly keys: LegKeys;
  /** For steps in code. */
  readonly env: Bindings;
  /** The encoding of text that declares none. */
  readonly charset: string;
  readonly maxBufferBytes: number;
  /** Only the gateway has one. */
  readonly budget: Budget | undefined;
  /** Collects the names of the headers that steps add, which CORS must expose. */
  readonly addedHeaders: Set<string> | undefined;
  /** Gives the headers their last form. It is called before a signature, which may cover them. */
  readonly finalizeHeaders:
    | ((message: ResponseMessage, context: MessageContext) => void)
    | undefined;
  /** Signs in constant memory, which WebCrypto cannot. */
  readonly streamSigner: ((algorithm: SignatureAlgorithm, key: Key) => Signer) | undefined;
  readonly observer: Observer | undefined;
  /** Is told the names of members that an envelope or a spread does not pass on. */
  readonly onLeftOut: ((names: readonly string[], by: "envelope" | "spread") => void) | undefined;
}

/** Every context is made here, so that they all have one hidden class in V8. */
export const messageContext = (
  given: Pick<MessageContext, "peer" | "request"> & Partial<Omit<MessageContext, "keyId">>,
): MessageContext => ({
  peer: given.peer,
  request: given.request,
  state: given.state ?? {},
  stamp: given.stamp ?? new Stamp(),
  keys: given.keys ?? NO_KEYS,
  env: given.env ?? {},
  keyId: given.keys?.id,
  vary: given.vary,
  charset: given.charset ?? "utf-8",
  maxBufferBytes: given.maxBufferBytes ?? Number.POSITIVE_INFINITY,
  budget: given.budget,
  addedHeaders: given.addedHeaders,
  finalizeHeaders: given.finalizeHeaders,
  streamSigner: given.streamSigner,
  observer: given.observer,
  onLeftOut: given.onLeftOut,
});

export function addHeader(
  message: Message,
  context: MessageContext,
  name: string,
  value: string,
): void {
  message.headers.set(name, value);
  context.addedHeaders?.add(name);
}

/** The whole body, for the steps that need it at once. */
export const wholeBody = (message: Message, context: MessageContext): Promise<Bytes> =>
  message.content.body.whole(context.maxBufferBytes);
