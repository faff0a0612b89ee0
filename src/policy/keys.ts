import type { Awaitable } from "../awaitable.ts";
import type { Key } from "../crypto/import.ts";
import type { Bindings, KeyRef, Keyring } from "../crypto/keyring.ts";
import { exclusiveUseOf, NOT_BOTH } from "../crypto/keyring.ts";
import { isPrivate } from "../crypto/read.ts";
import { Fault } from "../fault.ts";
import type { KeyNeed, Leg, LegKeys, Role } from "../format/leg.ts";
import { legOf, loadKeys, NO_KEYS } from "../format/leg.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import type { KeyTable, Route } from "./route.ts";
import type { KeySpec } from "./schema.ts";

/**
 * Only secrets with this prefix can be sent as headers, and no key has it: so a policy cannot send
 * a key away.
 */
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

const refsFor = ({ role, fallbackRole = role }: KeyNeed, table: KeyTable): KeyTable[Role] =>
  table[role] ?? table[fallbackRole];

/** The keys that one step needs. With `id`, only those that have it. */
export async function keysFor(
  need: KeyNeed,
  table: KeyTable,
  keyring: Keyring,
  env: Bindings,
  id?: string,
): Promise<readonly Key[]> {
  const { role, fallbackRole, step, use, direction } = need;
  const refs = refsFor(need, table);
  if (!refs) {
    const named = fallbackRole ?? role;
    const detail = `the route names no keys.${named}, which its ${step.name} step needs`;
    throw new Fault("key_unavailable", detail);
  }
  return id === undefined
    ? keyring.keys(refs, use, direction, env)
    : keyring.keysWithId(id, refs, use, direction, env);
}

/** A leg's keys, and all that they were made from. */
interface Loaded {
  /** For each of its needs. */
  refs: KeyTable[Role][];
  env: Bindings;
  secrets: [name: string, text: unknown][];
  keys: LegKeys;
}

const loaded = new WeakMap<Leg, Loaded>();
const MAX_COMPARED_SECRETS = 8;

async function loadAndKeep(
  leg: Leg,
  table: KeyTable,
  keyring: Keyring,
  env: Bindings,
): Promise<LegKeys> {
  const refs = leg.needs.map((need) => refsFor(need, table));
  const secrets = refs
    .flatMap((each) => each ?? [])
    .flatMap((ref): Loaded["secrets"] => ("secret" in ref ? [[ref.secret, env[ref.secret]]] : []));
  const keys = await loadKeys(leg, (need, id) => keysFor(need, table, keyring, env, id));
  // A Secrets Store binding stays the same object while its value changes.
  const areTexts = secrets.every(([, text]) => typeof text === "string");
  if (areTexts && secrets.length <= MAX_COMPARED_SECRETS)
    loaded.set(leg, { refs, env, secrets, keys });
  return keys;
}

/**
 * The keys that one of a route's legs needs. From the second request on, they are usually ready.
 */
export function routeKeys(
  leg: Leg,
  table: KeyTable,
  keyring: Keyring,
  env: Bindings,
): Awaitable<LegKeys> {
  if (leg.needs.length === 0) return NO_KEYS;
  const last = loaded.get(leg);
  const isSame =
    last?.env === env &&
    leg.needs.every((need, index) => refsFor(need, table) === last.refs[index]) &&
    last.secrets.every(([name, text]) => env[name] === text);
  return isSame ? last.keys : loadAndKeep(leg, table, keyring, env);
}

type SecretRef = Extract<KeyRef, { secret: string }>;

/** The secrets with which a route signs in RSA, or decrypts RSA-PKCS1. */
function secretsThat(wanted: "sign" | "decrypt", route: Route): SecretRef[] {
  const legs =
    wanted === "sign"
      ? [legOf(route.format, "seal", "caller"), legOf(route.originRequestFormat, "seal", "origin")]
      : [legOf(route.requestFormat, "open", "caller"), legOf(route.originFormat, "open", "origin")];
  return legs
    .flatMap(({ needs }) => needs)
    .filter(({ use, direction }) => exclusiveUseOf(use, direction) === wanted)
    .flatMap(({ role }) => route.keys[role] ?? [])
    .filter((ref) => "secret" in ref);
}

/**
 * Reports each secret that both signs and decrypts RSA-PKCS1. If any route decrypts so, it returns
 * the secrets that sign, since only the keyring can see the same key under another name.
 */
export function checkKeySeparation(
  routes: readonly Route[],
  diagnosticsOf: (route: Route) => Diagnostics,
): KeyRef[] {
  // Most policies have no such route, and this is much cheaper than working out each one's legs.
  const decrypting = routes.filter(
    (route) => route.keys.decrypt && secretsThat("decrypt", route).length > 0,
  );
  if (decrypting.length === 0) return [];
  const signing = new Map(
    routes.flatMap((route) => secretsThat("sign", route)).map((ref) => [ref.secret, ref]),
  );
  for (const route of decrypting) {
    const both = secretsThat("decrypt", route).find(({ secret }) => signing.has(secret));
    if (!both) continue;
    diagnosticsOf(route).report(
      `${NOT_BOTH}, and ${both.secret} does. Give keys.decrypt a key of its own.`,
    );
  }
  return [...signing.values()];
}
