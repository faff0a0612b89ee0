import type { Bytes } from "../bytes/bytes.ts";
import type { SignatureName, Signer } from "../crypto/algorithms.ts";
import type { Key } from "../crypto/import.ts";
import type { Message } from "./message.ts";
import type { Step } from "./step.ts";

export const DEFAULT_MAX_BUFFER_BYTES = 8 * 1024 * 1024;

/** The request that a message is, or answers. */
export interface RequestFacts {
  method: string;
  url: URL;
  headers: Headers;
}

/** Watches a message on its way, for previews. */
export interface Trace {
  /** Called after each stage, with the message as it then is. */
  stage(name: string, message: Message): void;
  /** The exact bytes that the running step signs or verifies. */
  signed(bytes: Bytes): void;
}

/** The keys of each step that needs any. The first seals; any may open. */
export type StepKeys = ReadonlyMap<Step, readonly Key[]>;

/** Everything around one message that its steps may use. */
export interface Context {
  request: RequestFacts;
  /** The message is that request, not its response. */
  isRequest?: boolean;
  /** The client library reads the message, so a Worker sealed it. */
  isClient?: boolean;
  params?: ReadonlyMap<string, string>;
  requestId?: string | undefined;
  keys: StepKeys;
  /** The encoding of text that declares none. */
  charset?: string;
  maxBufferBytes: number;
  /** Gains each request header that is consulted. */
  vary?: Set<string>;
  /** Gains each header that a step adds. */
  added?: Set<string>;
  /** Gives the headers their last form. It is called before a signature, which may cover them. */
  settle?: (message: Message) => void;
  /** Signs in constant memory, which WebCrypto cannot. */
  streamSigner?: (algorithm: SignatureName, key: Key) => Signer;
  trace?: Trace | undefined;
  /** Set on first use, so that each has one value for the whole message. */
  now?: number;
  nonce?: string;
}

export function nowOf(context: Context): number {
  context.now ??= Date.now();
  return context.now;
}

export function requestHeader(context: Context, name: string): string | null {
  context.vary?.add(name);
  return context.request.headers.get(name);
}

export function addHeader(message: Message, context: Context, name: string, value: string): void {
  message.headers.set(name, value);
  context.added?.add(name);
}
