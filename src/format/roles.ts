import type { Direction, Key, KeyUse } from "../crypto/import.ts";
import type { StepKeys } from "./context.ts";
import type { Format } from "./formats.ts";
import type { Step } from "./step.ts";

export type Role = "sign" | "verify" | "origin" | "encrypt" | "decrypt";

/** A format's job: to seal what we send, or to open what a caller or the origin sent. */
export type Job = "seal" | "verify" | "origin";

/** A key that a format needs for its job. */
export interface KeyNeed {
  step: Step;
  role: Role;
  use: KeyUse;
  direction: Direction;
}

export function keyNeeds(format: Format, job: Job): KeyNeed[] {
  const direction = job === "seal" ? "seal" : "open";
  return format.steps.flatMap((step) => {
    if (!step.key) return [];
    const ownKeyOpens = direction === "open" && step.key.algorithm === "RSA-OAEP-256";
    const role =
      step.protects === "signs"
        ? job === "seal"
          ? "sign"
          : job
        : ownKeyOpens
          ? "decrypt"
          : "encrypt";
    return { step, role, use: step.key, direction };
  });
}

export const NO_KEYS: StepKeys = new Map();

export async function loadKeys(
  format: Format,
  job: Job,
  load: (need: KeyNeed) => Promise<Key[]>,
): Promise<StepKeys> {
  if (!format.protects) return NO_KEYS;
  const keys = new Map<Step, Key[]>();
  for (const need of keyNeeds(format, job)) keys.set(need.step, await load(need));
  return keys;
}
