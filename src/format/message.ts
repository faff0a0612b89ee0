import { utf8 } from "../bytes/bytes.ts";
import { Body } from "../http/body.ts";
import { hasNoContent, isFailure, reasonOf } from "../http/status.ts";

export type Code = string | number;

export interface Wording {
  code?: Code | undefined;
  message?: string | undefined;
}

/** A reply, or a request, as the steps pass it along. They change it in place. */
export interface Message {
  /** The real status. A request has 200. */
  status: number;
  headers: Headers;
  body: Body;
  /** What the body is known to be: checked and trimmed JSON, a UTF-8 string, or a file. Unset: go by its label. */
  kind?: "json" | "text" | "file" | undefined;
  /** The member names of a JSON object, where they are known without reading it. */
  names?: readonly string[] | undefined;
  /** The handler's code and message, which nothing overrides. */
  own?: Wording | undefined;
  /** The code and message from a `codes` table, else from the body or the fault. */
  found?: Wording | undefined;
  /** The body must stay out of an envelope. */
  hidden?: boolean | undefined;
  /** A failure that is sent as 200. */
  sentAs200?: boolean | undefined;
  /** The body is no longer the one that the headers came with. */
  changed?: boolean | undefined;
}

const STALE_HEADERS = [
  "content-length",
  "content-encoding",
  "content-digest",
  "repr-digest",
  "digest",
  "content-md5",
  "accept-ranges",
  "waxseal-status",
];

export const codeOf = ({ own, found, status }: Message): Code =>
  own?.code ?? found?.code ?? (isFailure(status) ? status : 200);

export const wordsOf = ({ own, found, status }: Message): string =>
  own?.message ?? found?.message ?? (isFailure(status) ? reasonOf(status) : "success");

export const sentStatus = (message: Message): number => (message.sentAs200 ? 200 : message.status);

/** Gives a message another body, and drops what described the old one. */
export function replaceBody(
  message: Message,
  body: Body,
  kind: Message["kind"],
  contentType?: string,
): void {
  if (!message.changed) for (const name of STALE_HEADERS) message.headers.delete(name);
  if (contentType) message.headers.set("content-type", contentType);
  if (hasNoContent(message.status) && !body.empty) message.status = 200;
  message.body = body;
  message.kind = kind;
  message.names = undefined;
  message.changed = true;
}

/** Makes the body an RFC 9457 problem, which an envelope leaves out in favour of its own members. */
export function becomeProblem(message: Message): Message {
  const { status, own } = message;
  const problem = {
    type: "about:blank",
    title: reasonOf(status),
    status,
    detail: wordsOf(message),
    code: own?.code,
  };
  message.body.cancel();
  replaceBody(message, Body.of(utf8(JSON.stringify(problem))), "json", "application/problem+json");
  message.hidden = true;
  return message;
}
