import type { Key } from "../crypto/import.ts";
import type { Bindings, KeyRef, Keyring } from "../crypto/keyring.ts";
import { isPrivate } from "../crypto/read.ts";
import { Fault } from "../fault.ts";
import { type KeyNeed, type Leg, type LegKeys, loadKeys } from "../format/leg.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import type { KeyTable } from "./route.ts";
import type { KeySpec } from "./schema.ts";

/** Only secrets with this prefix can be sent as headers, and no key has it: so a policy cannot send a key away. */
export const HEADER_PREFIX = "HEADER_";

export function compileKey(spec: KeySpec, diagnostics: Diagnostics): KeyRef {
  const ref = typeof spec === "string" ? { secret: spec } : spec;
  if ("secret" in ref && ref.secret.startsWith(HEADER_PREFIX)) {
    diagnostics.report(
      `a key's name cannot start with ${HEADER_PREFIX}, since such secrets may be sent as headers.`,
    );
  }
  if ("public" in ref && isPrivate(ref.public)) {
    diagnostics.at("public").report("this is private material. Put it in a secret, and name that.");
  }
  return ref;
}

/** The keys that one step needs. With `id`, only those that have it. */
export async function keysFor(
  { role, fallbackRole, step, use, direction }: KeyNeed,
  table: KeyTable,
  keyring: Keyring,
  env: Bindings,
  id?: string,
): Promise<readonly Key[]> {
  const refs = table[role] ?? (fallbackRole && table[fallbackRole]);
  if (!refs) {
    const detail = `the route names no keys.${fallbackRole ?? role}, which its ${step.name} step needs`;
    throw new Fault("key_unavailable", detail);
  }
  return id === undefined
    ? keyring.keys(refs, use, direction, env)
    : keyring.keysWithId(id, refs, use, direction, env);
}

/** The keys that one of a route's legs needs. */
export const routeKeys = (
  leg: Leg,
  table: KeyTable,
  keyring: Keyring,
  env: Bindings,
): Promise<LegKeys> => loadKeys(leg, (need, id) => keysFor(need, table, keyring, env, id));
