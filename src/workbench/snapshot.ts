import { isUtf8 } from "node:buffer";
import { type Bytes, NO_BYTES, textOf, utf8 } from "../bytes/bytes.ts";
import type { Direction } from "../crypto/import.ts";
import type { Observer } from "../format/context.ts";
import type { NamedStep } from "../format/facts.ts";
import { statusOf } from "../format/message.ts";
import { UserError } from "./user-error.ts";

export type HeaderList = [name: string, value: string][];

/** Exact bytes in a form that JSON can carry: as they are if they are UTF-8, else in Base64. */
export interface Shown {
  encoding: "utf-8" | "base64";
  text: string;
  size: number;
}

/** A message as one stage left it. */
export interface Stage {
  name: string;
  /** A request's method and URL. Its status means nothing. */
  target?: string;
  status: number;
  headers: HeaderList;
  body: Shown;
  /** The body is longer than what was buffered, and only its start is here. */
  partial?: boolean;
  /** The exact bytes that this stage signed or verified. */
  signed?: Shown;
}

export function show(bytes: Bytes): Shown {
  const size = bytes.length;
  if (isUtf8(bytes)) return { encoding: "utf-8", text: textOf(bytes), size };
  return { encoding: "base64", text: Buffer.from(bytes).toString("base64"), size };
}

export const bytesOf = (body: string | Bytes = NO_BYTES): Bytes =>
  typeof body === "string" ? utf8(body) : body;

/**
 * Headers with their values as the bytes that would travel: Node's `Headers` holds one character
 * for each byte.
 */
export function headersOf(list: HeaderList = []): Headers {
  const headers = new Headers();
  for (const [name, value] of list) {
    try {
      headers.append(
        name,
        /[\u0100-\uffff]/.test(value) ? Buffer.from(value).toString("latin1") : value,
      );
    } catch {
      throw new UserError(
        `${JSON.stringify(name)} is not a valid header, or its value holds a line break.`,
      );
    }
  }
  return headers;
}

/** A stage, and what made it: a step, or else a whole message that someone sends or gets. */
export type Traced = { stage: Stage } & (
  | { type: Direction; step: NamedStep }
  | { type: Milestone }
);

export type Milestone =
  "request" | "origin request" | "origin response" | "reply" | "fields" | "failure" | "response";

/** Writes down each stage that a message passes. */
export class Recorder {
  readonly trace: Traced[] = [];
  /** Bytes that were signed or verified by a step that has not ended, such as one that refused. */
  pending: Bytes | undefined;
  /** The signature that such a step was sent. */
  signature: Bytes | undefined;

  get stages(): Stage[] {
    return this.trace.map(({ stage }) => stage);
  }

  readonly observer: Observer = (event) => {
    if (event.type === "signed") {
      this.signature = event.signature;
      this.pending = event.bytes.slice();
      return;
    }
    const { message } = event;
    const [status, headers, body] = [statusOf(message), message.headers, message.content.body];
    const name =
      "step" in event ? `${event.type === "open" ? "open " : ""}${event.label}` : event.type;
    const stage: Stage = { name, status, headers: [...headers], body: show(body.bufferedBytes()) };
    if (!body.ended) stage.partial = true;
    if (this.pending) stage.signed = show(this.pending);
    this.pending = undefined;
    this.trace.push({ ...event, stage });
  };
}
