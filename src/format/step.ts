import * as z from "zod/mini";
import type { Key, KeyUse } from "../crypto/import.ts";
import { Fault } from "../fault.ts";
import { option } from "../schema/options.ts";
import { type Context, nowOf } from "./context.ts";
import type { Message } from "./message.ts";

/** What a step knows while it runs, beside the message. */
export interface Run {
  context: Context;
  /** The step's keys. The first seals; any may open. */
  keys: readonly Key[];
  /** Some step of this format signs. */
  signed: boolean;
  /** The next step that signs, and so vouches for all that reaches this one on the way back. */
  signer: Step | undefined;
  /** What the earlier steps of the format yield, and so what opening this one must leave. */
  inner: Step["yields"];
}

/** One compiled step of a format. */
export interface Step {
  /** Its name in a policy. */
  name: string;
  /** Its options as they were written. */
  options: unknown;
  key?: KeyUse;
  protects?: "signs" | "encrypts";
  /** The kind of body that sealing leaves. Unset where the body stays as it is. */
  yields?: "json" | "text" | "bytes" | undefined;
  seal(message: Message, run: Run): Promise<void>;
  open(message: Message, run: Run): Promise<void>;
}

const DEFAULT_TOLERANCE_SECONDS = 300;

export const toleranceOption = option(
  z.int().check(z.gte(0)),
  "When opening: how far a signed time may be from now. Default 300.",
);

export const toleranceOf = ({ options }: Step): number | undefined =>
  (options as { toleranceSeconds?: number }).toleranceSeconds;

export function assertFresh(
  signedMs: number,
  toleranceSeconds: number | undefined,
  context: Context,
): void {
  const tolerance = toleranceSeconds ?? DEFAULT_TOLERANCE_SECONDS;
  const age = Math.trunc((nowOf(context) - signedMs) / 1000);
  if (Math.abs(age) <= tolerance) return;
  const when = age > 0 ? `${age} s old` : `${-age} s ahead`;
  throw new Fault("stale_message", `the signed time is ${when}; toleranceSeconds is ${tolerance}`);
}

/** The first key with which `attempt` succeeds gives the result. */
export async function withAnyKey<T>(
  keys: readonly Key[],
  attempt: (key: Key) => Promise<T>,
  refusal: Fault,
): Promise<T> {
  for (const key of keys) {
    try {
      return await attempt(key);
    } catch {}
  }
  throw refusal;
}
