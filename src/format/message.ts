import { type Bytes, utf8 } from "../bytes/bytes.ts";
import { Body } from "../http/body.ts";
import type { RequestHead } from "../http/head.ts";
import { messageTextOf, type Outcome, PLAIN_OUTCOME, type ResponseHead } from "../http/outcome.ts";
import { hasNoContent, isFailure, reasonOf } from "../http/status.ts";
import type { Scalar } from "../template/scope.ts";
import { asText } from "../template/value.ts";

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
