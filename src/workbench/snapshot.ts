import { isUtf8 } from "node:buffer";
import { type Bytes, NO_BYTES, textOf, utf8 } from "../bytes/bytes.ts";
import type { Trace } from "../format/context.ts";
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

/** Writes down each stage that a message passes. */
export class Recorder implements Trace {
  readonly stages: Stage[] = [];
  /** Bytes that were signed or verified by a step that has not ended, such as one that refused. */
  pending: Bytes | undefined;
  /** The signature that such a step was sent. */
  signature: Bytes | undefined;

  stage: Trace["stage"] = (name, message) => {
    const [status, headers, body] = [statusOf(message), message.headers, message.content.body];
    const stage: Stage = { name, status, headers: [...headers], body: show(body.bufferedBytes()) };
    if (!body.ended) stage.partial = true;
    if (this.pending) stage.signed = show(this.pending);
    this.pending = undefined;
    this.stages.push(stage);
  };

  signed(bytes: Bytes, signature?: Bytes): void {
    this.signature = signature;
    this.pending = bytes.slice();
  }
}
