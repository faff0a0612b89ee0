import type { Bytes } from "../bytes/bytes.ts";
import type { Direction } from "../crypto/import.ts";
import type { NamedStep } from "../format/facts.ts";
import { type Observer, statusOf } from "../format/message.ts";
import { nameOfEntry, type ReshapeEntry } from "../template/reshape.ts";
import { type HeaderList, type Shown, show } from "./messages.ts";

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

/** What made a stage: a step, an entry, or else a whole message that someone sends or gets. */
type Maker =
  | { type: Direction; step: NamedStep }
  | { type: "reshape"; entry: ReshapeEntry }
  | { type: Milestone };

export type Traced = Maker & { stage: Stage };

export type Milestone =
  | "request"
  | "reportOnly"
  | "requestFields"
  | "origin request"
  | "origin response"
  | "reply"
  | "respond"
  | "fields"
  | "failure"
  | "response";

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
    if (event.type === "reportOnly") {
      // What goes on is the request that came, which is the first stage.
      const [{ stage }] = this.trace as [Traced];
      this.#add(event, { ...stage, name: event.type });
      return;
    }
    const { message } = event;
    const [status, headers, body] = [statusOf(message), message.headers, message.content.body];
    let name: string = event.type;
    if ("step" in event) name = `${event.type === "open" ? "open " : ""}${event.label}`;
    else if ("entry" in event) name = nameOfEntry(event.entry);
    const stage: Stage = { name, status, headers: [...headers], body: show(body.bufferedBytes()) };
    if (!body.ended) stage.partial = true;
    this.#add(event, stage);
  };

  #add(maker: Maker, stage: Stage): void {
    if (this.pending) stage.signed = show(this.pending);
    this.pending = undefined;
    this.trace.push({ ...maker, stage });
  }
}
