import type { Bytes } from "../bytes/bytes.ts";
import type { SignatureAlgorithm, Signer } from "../crypto/algorithms.ts";
import type { Direction } from "../crypto/import.ts";
import type { Key } from "../crypto/key.ts";
import { Stamp, type TemplateContext } from "../template/scope.ts";
import type { NamedStep } from "./facts.ts";
import type { Message, ResponseMessage } from "./message.ts";

/** Who is at the other end. The Worker has a caller and an origin; the client library has a Worker. */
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
  /** An answer has come, its field rules have run, or a failure has taken its place. */
  | { type: "reply" | "fields" | "failure"; message: Message };

/** Being observed changes no byte. It only makes a run of encodings take one pass each. */
export type Observer = (event: TraceEvent) => void;

/** Everything around one message that its steps may use. */
export interface MessageContext extends TemplateContext {
  readonly peer: Peer;
  readonly keys: LegKeys;
  /** The encoding of text that declares none. */
  readonly charset: string;
  readonly maxBufferBytes: number;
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
  keyId: given.keys?.id,
  vary: given.vary,
  charset: given.charset ?? "utf-8",
  maxBufferBytes: given.maxBufferBytes ?? Number.POSITIVE_INFINITY,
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
