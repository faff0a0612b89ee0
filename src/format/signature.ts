import type { Bytes } from "../bytes/bytes.ts";
import type { SignatureAlgorithm, SignOptions } from "../crypto/algorithms.ts";
import type { Direction } from "../crypto/import.ts";
import type { Key } from "../crypto/key.ts";
import { badSignature, Fault } from "../fault.ts";
import { type Address, spellingsOf, spellingToSign } from "../http/address.ts";
import * as is from "../schema/is.ts";
import { help, option } from "../schema/options.ts";
import { lossyFilterOf } from "../template/parse.ts";
import { type Scope, type TemplateContext, urlOf } from "../template/scope.ts";
import { SENDER_VARIABLES, TIME_VARIABLES, VARIABLES } from "../template/variables.ts";
import type { Caution, Coverage } from "./facts.ts";
import { hasFailed, type Message, type MessageContext, setVariable } from "./message.ts";

export const DEFAULT_TOLERANCE_SECONDS = 300;

export const toleranceOption = option(
  is.integer({ minimum: 0 }),
  help("When opening: how far a signed time may be from now. Default 300."),
);

/** NaN if the text is no such time. */
export const millisecondsOf = (variable: string, text: string): number =>
  VARIABLES.get(variable)?.toMilliseconds?.(text) ?? Number.NaN;

export function assertFresh(
  signedMs: number,
  toleranceSeconds: number,
  context: TemplateContext,
): void {
  const age = Math.trunc((context.stamp.now - signedMs) / 1000);
  if (Math.abs(age) <= toleranceSeconds) return;
  const when = age > 0 ? `${age} s old` : `${-age} s ahead`;
  const detail = `the signed time is ${when}; toleranceSeconds is ${toleranceSeconds}`;
  throw new Fault("stale_message", detail);
}

/**
 * Refuses a message if a time among the `signed` variables is too far from now. Returns that time.
 */
export function checkTimes(
  values: ReadonlyMap<string, string>,
  signed: readonly string[],
  toleranceSeconds: number,
  context: TemplateContext,
): number | undefined {
  let signedMs: number | undefined;
  for (const name of TIME_VARIABLES) {
    if (!signed.includes(name)) continue;
    signedMs = millisecondsOf(name, values.get(name) ?? "");
    if (Number.isNaN(signedMs)) {
      throw new Fault("stale_message", `the signed ${name} is not a time`);
    }
    assertFresh(signedMs, toleranceSeconds, context);
  }
  return signedMs;
}

/** Keeps those of a received message's values that only its sender knows, for the other steps. */
export function setSenderVariables(message: Message, values: ReadonlyMap<string, string>): void {
  for (const [name, value] of values)
    if (SENDER_VARIABLES.includes(name)) setVariable(message, name, value);
}

/** What a signature's templates are rendered from. */
export interface SigningScope extends Scope {
  context: MessageContext;
  message: Message;
  address: Address;
}

export function scopeToSign(message: Message, context: MessageContext): SigningScope {
  const address = spellingToSign(context.request, urlOf({ context, message }));
  return { context, message, address };
}

// A signature reads a parameter's first value, and many origins take its last.

const repeatedIn = (url: URL, names: readonly string[]): string | undefined =>
  names.find((name) => url.searchParams.getAll(name).length > 1);

const repeats = (name: string): string => `the signed query parameter "${name}" repeats`;

export function assertSignable(names: readonly string[], url: URL): void {
  const name = repeatedIn(url, names);
  if (name === undefined) return;
  throw new Fault("bad_request", repeats(name), {
    message: `The query parameter "${name}" may not repeat.`,
  });
}

/** Refuses a message whose request repeats one of these query parameters. */
export function checkParameters(
  names: readonly string[],
  direction: Direction,
  message: Message,
  context: MessageContext,
): void {
  const url = urlOf({ context, message });
  if (direction === "open") {
    const name = repeatedIn(url, names);
    if (name !== undefined) throw badSignature(repeats(name));
  } else if (!hasFailed(message)) {
    // A failure is exempt, since this very refusal has to be signed too.
    assertSignable(names, url);
  }
}

/** One scope for each spelling of the address. Nearly every request has only one. */
export const scopesToVerify = (message: Message, context: MessageContext): SigningScope[] =>
  spellingsOf(context.request, urlOf({ context, message })).map((address) => ({
    context,
    message,
    address,
  }));

/** Warns of a part of the address, or a value of the sender's, that a filter keeps unsigned. */
export const lossCautions = ({ lossy }: Coverage): Caution[] =>
  lossy
    .filter(({ covers, knownBy }) => covers || knownBy === "sender")
    .map((variable) => {
      const [name, filter] = [variable.name, lossyFilterOf(variable)?.name];
      const message =
        `${filter} can give different values of \${${name}} the same text, so the signature does ` +
        `not cover it. Sign \${${name}} without ${filter}, if the sender can.`;
      return { rule: "lossy-filter", message, when: "opening" };
    });

/** Each signature that a sender lists costs a verification. */
export const MAX_SIGNATURES = 4;

/** The first key that made one of the signatures. `signed` gives the bytes that it would sign. */
export async function keyThatSigned(
  algorithm: SignatureAlgorithm,
  keys: readonly Key[],
  signatures: readonly Bytes[],
  signed: (key: Key) => Bytes,
  options?: SignOptions,
): Promise<Key | undefined> {
  const sieve = keys.length > 1 ? algorithm.mayHaveSigned : undefined;
  for (const key of keys) {
    const bytes = signed(key);
    for (const signature of signatures) {
      if (sieve && !sieve(key, signature)) continue;
      if (await algorithm.verify(key, signature, bytes, options)) return key;
    }
  }
  return undefined;
}
