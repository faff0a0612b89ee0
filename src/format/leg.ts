import { ALGORITHMS } from "../crypto/algorithms.ts";
import type { Direction, Key, KeyUse } from "../crypto/import.ts";
import { type LegKeys, NO_KEYS, type Peer, type StepKeys } from "./context.ts";
import { type NamedStep, signs } from "./facts.ts";
import type { Format } from "./format.ts";
import type { Step } from "./step.ts";

/** What a key is for. A route's `keys` setting, and the client's, name a key for each role. */
export type Role =
  "sign" | "verify" | "encrypt" | "decrypt" | "origin" | "originSign" | "originEncrypt";

/** A key that one step of a leg needs. */
export interface KeyNeed {
  step: Step;
  role: Role;
  /** Serves where no key has `role`. */
  fallbackRole?: Role | undefined;
  use: KeyUse;
  direction: Direction;
}

/** A format at work in one direction, toward or from one peer. A gateway has four legs. */
export interface Leg {
  format: Format;
  direction: Direction;
  peer: Peer;
  needs: readonly KeyNeed[];
}

function roleOf(step: Step, use: KeyUse, direction: Direction, peer: Peer): Role {
  const seals = direction === "seal";
  if (signs(step) && peer === "origin") return seals ? "originSign" : "origin";
  if (signs(step)) return seals ? "sign" : "verify";
  if (!seals && ALGORITHMS[use.algorithm].isKeyPair) return "decrypt";
  return peer === "origin" ? "originEncrypt" : "encrypt";
}

export function legOf(format: Format, direction: Direction, peer: Peer): Leg {
  const needs = format.steps.flatMap((step): KeyNeed[] => {
    const use = step.facts.key;
    if (!use) return [];
    const role = roleOf(step, use, direction, peer);
    const fallbackRole = role === "originEncrypt" && direction === "open" ? "encrypt" : undefined;
    return [{ step, role, fallbackRole, use, direction }];
  });
  return { format, direction, peer, needs };
}

/** Gives the keys for a need. With `id`, it may leave out those that have another id. */
export type KeyLoader = (need: KeyNeed, id?: string) => Promise<readonly Key[]>;

/**
 * Loads a leg's keys, so that a missing one is known before anything is sent. The exception is a
 * caller's key that the message names, since a route may trust a thousand.
 */
export async function loadKeys({ needs, peer }: Leg, load: KeyLoader): Promise<LegKeys> {
  if (needs.length === 0) return NO_KEYS;
  const byStep = new Map<NamedStep, StepKeys>();
  for (const need of needs) {
    const { step, direction } = need;
    const waits = step.facts.keyChoice === "by id" && direction === "open" && peer === "caller";
    const loaded = waits ? [] : await load(need);
    const withId = async (id: string): Promise<Key[]> =>
      (waits ? await load(need, id) : loaded).filter((key) => key.id === id);
    byStep.set(step, { loaded, withId });
  }
  const { step } = needs.find((need) => signs(need.step)) ?? (needs[0] as KeyNeed);
  return { byStep, id: byStep.get(step)?.loaded[0]?.id };
}

/** The same keys, all tried where none has the id that a message names: a key file has no id. */
export function withAnyId({ byStep, id }: LegKeys): LegKeys {
  const any = ({ loaded, withId }: StepKeys): StepKeys => ({
    loaded,
    withId: (named) => withId(named).then((keys) => (keys.length > 0 ? keys : loaded)),
  });
  return { byStep: new Map([...byStep].map(([step, keys]) => [step, any(keys)])), id };
}
