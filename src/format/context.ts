import type { Bytes } from "../bytes/bytes.ts";
import type { SignatureAlgorithm, Signer } from "../crypto/algorithms.ts";
import type { Key } from "../crypto/key.ts";
import { requestState, type TemplateContext } from "../template/scope.ts";
import type { Message, ResponseMessage } from "./message.ts";

/**
 * Who is at the other end. The Worker has a caller and an origin; the client library has a Worker.
 */
export type Peer = "caller" | "origin" | "worker";

/** Watches a message on its way, for previews. */
export interface Trace {
  /** Called after each stage, with the message as it then is. */
  stage(name: string, message: Message): void;
  /** The exact bytes that the running step signs or verifies, and a signature that it was sent. */
  signed(bytes: Bytes, signature?: Bytes): void;
}

/** Everything around one message that its steps may use. */
export interface MessageContext extends TemplateContext {
  peer: Peer;
  /** The encoding of text that declares none. */
  charset: string;
  maxBufferBytes: number;
  /** Collects the names of the headers that steps add, which CORS must expose. */
  addedHeaders: Set<string> | undefined;
  /** Gives the headers their last form. It is called before a signature, which may cover them. */
  finalizeHeaders: ((message: ResponseMessage) => void) | undefined;
  /** Signs in constant memory, which WebCrypto cannot. */
  streamSigner: ((algorithm: SignatureAlgorithm, key: Key) => Signer) | undefined;
  trace: Trace | undefined;
  /** Is told the names of members that an envelope or a spread does not pass on. */
  onLeftOut: ((names: readonly string[], by: "envelope" | "spread") => void) | undefined;
}

/** Every context is made here, so that they all have one hidden class in V8. */
export const messageContext = (
  given: Pick<MessageContext, "peer" | "request"> & Partial<MessageContext>,
): MessageContext => ({
  peer: given.peer,
  request: given.request,
  state: given.state ?? requestState(),
  keyId: given.keyId,
  vary: given.vary,
  clock: given.clock ?? Date.now,
  now: given.now,
  nonce: given.nonce,
  charset: given.charset ?? "utf-8",
  maxBufferBytes: given.maxBufferBytes ?? Number.POSITIVE_INFINITY,
  addedHeaders: given.addedHeaders,
  finalizeHeaders: given.finalizeHeaders,
  streamSigner: given.streamSigner,
  trace: given.trace,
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
