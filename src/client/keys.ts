import { Fault, messageOf } from "../fault.ts";
import type { StepKeys } from "../format/context.ts";
import type { Format } from "../format/formats.ts";
import { type Job, type KeyNeed, loadKeys } from "../format/roles.ts";
import { isShared, type Key } from "../keys/import.ts";
import { Keyring } from "../keys/keyring.ts";

type Jwk = JsonWebKey & { kid?: string };

/** A key's text, its text with an id, a JWK, a JWKS, the URL of a JWKS, or a list of these. */
export type ClientKey = string | { key: string; id: string } | Jwk | { keys: Jwk[] } | URL | readonly ClientKey[];

/** Keys by role, as the client sees them. */
export interface ClientKeys {
  /** The client's own key, which signs requests. */
  sign?: ClientKey;
  /** The Worker's public key, or its JWKS. */
  verify?: ClientKey;
  /** The shared AES key, or the Worker's public key for `jwe`. */
  encrypt?: ClientKey;
  /** The client's own private key, which opens a `jwe`. */
  decrypt?: ClientKey;
}

/** The Worker lets its JWKS be cached as long. */
const JWKS_TTL_MS = 60_000;
const JWKS_TIMEOUT_MS = 10_000;

const keyring = new Keyring();
const fetched = new Map<string, { jwks: { keys: Jwk[] }; at: number }>();

async function jwksAt({ href }: URL): Promise<{ keys: Jwk[] }> {
  const known = fetched.get(href);
  if (known && Date.now() - known.at < JWKS_TTL_MS) return known.jwks;
  const response = await fetch(href, { signal: AbortSignal.timeout(JWKS_TIMEOUT_MS) });
  const jwks = response.ok ? await response.json() : undefined;
  if (!Array.isArray(jwks?.keys)) throw new Error(`${href} answered ${response.status}, without a JWKS`);
  fetched.set(href, { jwks, at: Date.now() });
  return jwks;
}

async function load(given: ClientKey, need: KeyNeed): Promise<Key[]> {
  const one = async (text: string, id?: string): Promise<Key[]> => [
    await keyring.key({ secret: need.role, id }, need.use, need.direction, { [need.role]: text }),
  ];
  if (typeof given === "string") {
    return !isShared(need.use) && /^\s*\{\s*"keys"\s*:/.test(given) ? load(JSON.parse(given), need) : one(given);
  }
  if (given instanceof URL) return load(await jwksAt(given), need);
  if (Array.isArray(given)) return (await Promise.all(given.map((each) => load(each, need)))).flat();
  if ("key" in given) return one(given.key, given.id);
  if (!Array.isArray((given as { keys?: unknown }).keys)) return one(JSON.stringify(given), (given as Jwk).kid);

  // A set also holds keys for other uses and other algorithms.
  const use = need.step.protects === "signs" ? "sig" : "enc";
  const fitting = (given as { keys: Jwk[] }).keys.filter((jwk) => (jwk.use ?? use) === use);
  return (await Promise.all(fitting.map((jwk) => load(jwk, need).catch(() => [])))).flat();
}

export function clientKeys(format: Format, job: Job, keys: ClientKeys): Promise<StepKeys> {
  return loadKeys(format, job, async (need) => {
    const given = keys[need.role as keyof ClientKeys];
    const unavailable = (why: string): never => {
      throw new Fault("key_unavailable", `keys.${need.role}: ${why.replace(/^secret \w+: /, "")}`);
    };
    if (given === undefined) return unavailable(`it is missing, and the ${need.step.name} step needs it`);
    const loaded = await load(given, need).catch((error) => unavailable(messageOf(error)));
    return loaded.length > 0 ? loaded : unavailable(`no key there fits ${need.use.algorithm}`);
  });
}
