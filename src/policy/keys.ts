import type { Key } from "../crypto/import.ts";
import type { Bindings, KeyRef, Keyring } from "../crypto/keyring.ts";
import { isPrivate } from "../crypto/read.ts";
import { Fault } from "../fault.ts";
import type { StepKeys } from "../format/context.ts";
import type { Format } from "../format/formats.ts";
import { type Job, type KeyNeed, loadKeys } from "../format/roles.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import type { Settings } from "./route.ts";
import type { KeySpec } from "./schema.ts";

/** Only secrets with this prefix can be sent as headers, and no key has it: so a policy cannot send a key away. */
export const HEADER_PREFIX = "HEADER_";

export function compileKey(spec: KeySpec, place: Diagnostics): KeyRef {
  const ref = typeof spec === "string" ? { secret: spec } : spec;
  if ("secret" in ref && ref.secret.startsWith(HEADER_PREFIX)) {
    place.report(
      `a key's name cannot start with ${HEADER_PREFIX}, since such secrets may be sent as headers.`,
    );
  }
  if ("public" in ref && isPrivate(ref.public)) {
    place.at("public").report("this is private material. Put it in a secret, and name that.");
  }
  return ref;
}

export async function keysFor(
  need: KeyNeed,
  route: Settings,
  keyring: Keyring,
  env: Bindings,
): Promise<Key[]> {
  const refs = route.keys[need.role];
  if (!refs)
    throw new Fault(
      "key_unavailable",
      `the route names no keys.${need.role}, which its ${need.step.name} step needs`,
    );
  const keys: Key[] = [];
  for (const ref of refs) keys.push(await keyring.key(ref, need.use, need.direction, env));
  return keys;
}

/** The keys that a format needs for one job on this route. */
export const routeKeys = (
  format: Format,
  job: Job,
  route: Settings,
  keyring: Keyring,
  env: Bindings,
): Promise<StepKeys> => loadKeys(format, job, (need) => keysFor(need, route, keyring, env));

/** Each format of a route, with its job. */
export const jobsOf = (route: Settings): [Format, Job][] => [
  [route.format, "seal"],
  [route.requestFormat, "verify"],
  [route.originFormat, "origin"],
];
