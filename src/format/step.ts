import type { Bytes } from "../bytes/bytes.ts";
import type { Key } from "../crypto/import.ts";
import { isFault } from "../fault.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import type * as is from "../schema/is.ts";
import type { Help } from "../schema/options.ts";
import type { StepFacts } from "./facts.ts";
import type { Link } from "./link.ts";
import type { Message, MessageContext, StepKeys } from "./message.ts";

/** What a step does. `open` undoes `seal`, and throws a `Fault` to refuse a message. */
export interface StepBehaviour {
  facts: StepFacts;
  /** Reports what is wrong with the step's place among the others, when a format is compiled. */
  checkLink?(link: Link, diagnostics: Diagnostics): void;
  /** Refuses a message by its headers alone, before its body is read. */
  precheck?(message: Message, context: MessageContext): void;
  /** Sets the variables that it sent in headers, since an outer step may have signed them. */
  beforeOpen?(message: Message): void;
  seal(message: Message, env: StepEnv): void | Promise<void>;
  // biome-ignore lint/suspicious/noConfusingVoidType: most steps verify nothing.
  open(message: Message, env: StepEnv): Promise<Verified | void>;
}

/** One compiled step, with its name and options as the policy has them. */
export interface Step extends StepBehaviour {
  name: string;
  options: unknown;
}

/** What a step found to be true of a message that it opened. */
export interface Verified {
  signature?: VerifiedSignature;
  /** A time that a signature covers, and that was recent enough. */
  signedAtMs?: number | undefined;
  /** Further signatures that verified, each over bytes of its own. */
  others?: readonly Verified[];
}

export interface VerifiedSignature {
  /** A step in code has keys of its own, and names none. */
  key?: Key;
  /** The bytes that were signed, with a placeholder for a shared secret among them. */
  bytes: Bytes;
  /** `several`: the message may also carry signatures that other keys made over the same bytes. */
  count: "one" | "several";
  /** The members that it covers, as a JSON object, unless it covers the body as a whole. */
  members?: (() => Bytes) | undefined;
  /** The headers that it covers or travels in. */
  headers?: readonly string[] | undefined;
}

/** What a step knows while it runs, beside the message. */
export interface StepEnv {
  context: MessageContext;
  keys: StepKeys;
  link: Link;
  /** A step sets this until it has found the signature good, so that the log can tell more. */
  checking?: Checking | undefined;
}

interface Checking {
  /** The text that should have been signed. Unset if it holds a secret. */
  text: Bytes | undefined;
  /** The id of the key that the message names, if the route has it. */
  keyId?: string | undefined;
}

/** A kind of step that a policy can name. */
export interface StepKind<Schema extends is.Schema = is.Schema> {
  /** What editors show for it. */
  description: Help;
  options: Schema;
  /** Returns undefined only after it has reported why. */
  compile(options: is.Infer<Schema>, diagnostics: Diagnostics): StepBehaviour | undefined;
}

/** Only infers the type of `compile`'s options from the schema. */
export const defineStep = <Schema extends is.Schema>(kind: StepKind<Schema>): StepKind<Schema> =>
  kind;

/** The key that seals. A step that declares a key never runs without one. */
export const sealingKey = ({ keys }: StepEnv): Key => keys.loaded[0] as Key;

/** The result of the first key with which `attempt` succeeds. Undefined if none does. */
export async function withAnyKey<T>(
  keys: readonly Key[],
  attempt: (key: Key) => Promise<T>,
): Promise<T | undefined> {
  for (const key of keys) {
    try {
      return await attempt(key);
    } catch (error) {
      // Another key would not make the message smaller.
      if (isFault(error, "too_large")) throw error;
    }
  }
  return undefined;
}
