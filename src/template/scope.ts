import { type Bytes, textOf, utf8 } from "../bytes/bytes.ts";
import { encodeToText } from "../bytes/encoding.ts";
import { randomBytes } from "../crypto/random.ts";
import type { Address } from "../http/address.ts";
import type { RequestHead } from "../http/head.ts";
import type { ResponseHead } from "../http/status.ts";
import { isNull, unquoted } from "../json/object/object.ts";
import type { Decimal } from "./decimal.ts";

export type Scalar = string | number | null | undefined;

/** What `table(NAME)` gives for each text. */
export type Table = ReadonlyMap<string, JsonValue>;
export type Tables = ReadonlyMap<string, Table>;

/** What is known of the request that a message is or answers. All its messages share it. */
export interface RequestState {
  id?: string | undefined;
  /** The route's path parameters. */
  params?: ReadonlyMap<string, string>;
  /** The route's `vars` setting. */
  vars?: ReadonlyMap<string, string>;
  /** The route's `tables` setting. */
  tables?: Tables;
  /** The JSON object that `${request.…}` reads, once the request has been opened. */
  members?: Bytes | undefined;
  /** The id of the key that verified the request. */
  signer?: string | undefined;
}

/**
 * A message's time and nonce. Each is taken when it is first needed, which may be after a slow body
 * has arrived, and is then the same for the whole message.
 */
export class Stamp {
  readonly #clock: () => number;
  #now: number | undefined;
  #nonce: string | undefined;

  constructor(clock: () => number = Date.now, nonce?: string) {
    this.#clock = clock;
    this.#nonce = nonce;
  }

  /** Milliseconds since 1970. */
  get now(): number {
    this.#now ??= this.#clock();
    return this.#now;
  }

  get nonce(): string {
    this.#nonce ??= encodeToText(["hex"], randomBytes(16));
    return this.#nonce;
  }
}

/** What templates may read around one message. */
export interface TemplateContext {
  /** The request that the message is, or answers. */
  readonly request: RequestHead;
  readonly state: RequestState;
  readonly stamp: Stamp;
  /** The id of the key that seals the message. */
  readonly keyId: string | undefined;
  /** Collects the names of the request headers that were read, for `Vary`. */
  readonly vary: Set<string> | undefined;
}

/** A request or a response, as templates see it. */
type MessageHead = (({ type: "request" } & RequestHead) | ({ type: "response" } & ResponseHead)) & {
  /** Values that one step leaves for another, such as an IV that an envelope carries. */
  variables: ReadonlyMap<string, Scalar> | undefined;
};

/** All that a template is rendered from. */
export interface Scope {
  context: TemplateContext;
  message: MessageHead;
  /** Values that replace the usual ones: the signature, and what a received message carries. */
  given?: ReadonlyMap<string, Value> | undefined;
  /** In a `reshape`: the selected value, or the part of it that follows `value` in a variable. */
  selected?: (member: string) => Value;
  /** Set where the step has read the body. */
  body?: BodyParts | undefined;
  /** For a signature: the request's address in the spelling that is signed. */
  address?: Address | undefined;
}

/** A step may change a request's query, and later steps must see that. */
export const urlOf = ({ context, message }: Scope): URL =>
  message.type === "request" ? message.url : context.request.url;

/** The values of the body's variables. */
export interface BodyParts {
  whole(): Bytes;
  member(path: readonly string[]): Bytes | { json: Bytes } | undefined;
  sorted?(): Bytes;
  firstMember?(): Bytes;
}

/** The same context at another time, such as the one that a received message states. */
export const atTime = (context: TemplateContext, now: number): TemplateContext => ({
  ...context,
  stamp: new Stamp(() => now),
});

export function requestHeader(context: TemplateContext, name: string): string | null {
  context.vary?.add(name);
  const { headers, url } = context.request;
  // `fetch` adds Host by itself, so a request that is about to be sent lacks it.
  return headers.get(name) ?? (name.toLowerCase() === "host" ? url.host : null);
}

/** A JSON value in its exact bytes, so that a 64-bit id or `1.50` survives. */
export interface JsonValue {
  json: Bytes;
}

/** What a variable or a filter gives. Bytes are a body or a digest. */
export type Value = Scalar | Bytes | JsonValue | Decimal;

export const isJsonValue = (value: Value): value is JsonValue =>
  typeof value === "object" && value !== null && "json" in value;

export const isAbsent = (value: Value): boolean =>
  value === undefined || value === null || (isJsonValue(value) && isNull(value.json));

/** A value in a text template: a JSON string loses its quotes, and no value is empty. */
export function asText(value: Value): string {
  if (typeof value === "string") return value;
  if (isAbsent(value)) return "";
  if (isJsonValue(value)) return unquoted(value.json);
  return value instanceof Uint8Array ? textOf(value) : `${value}`;
}

export const asBytes = (value: Value): Bytes =>
  value instanceof Uint8Array ? value : utf8(asText(value));

/** A value in a JSON template, with its own type. */
export function asJson(value: Value): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value ?? null);
  if (value instanceof Uint8Array) return JSON.stringify(textOf(value));
  return isJsonValue(value) ? textOf(value.json) : value.toString();
}
