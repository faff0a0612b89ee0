import { type ClientKey, clientKeys } from "../../client/keys.ts";
import { formatOf } from "../../client/options.ts";
import type { Key } from "../../crypto/key.ts";
import type { SecretSpelling } from "../../crypto/shared-secret.ts";

/** A key that was given, read in one of the ways that it can be. */
export interface KeyReading {
  kind: "RS256" | "ES256" | "Ed25519" | "SM2" | "HS256";
  key: Key;
  secret?: SecretSpelling | undefined;
}

async function load(
  given: ClientKey,
  kind: KeyReading["kind"],
  secret?: SecretSpelling,
): Promise<KeyReading[]> {
  const sign = { algorithm: kind, secret, allowWeak: true, headers: { a: "${signature}" } };
  try {
    const keys = await clientKeys(formatOf({ format: { sign } }), "open", { verify: given });
    return [...keys.byStep.values()].flatMap(({ loaded }) =>
      loaded.map((key) => ({ kind, key, secret })),
    );
  } catch {
    return [];
  }
}

export async function readingsOf(given: ClientKey): Promise<KeyReading[]> {
  if (Array.isArray(given)) return (await Promise.all(given.map(readingsOf))).flat();
  const prefix = typeof given === "string" ? /^[a-z]{2,10}_/.exec(given)?.[0] : undefined;
  const spellings: (SecretSpelling | undefined)[] = [
    undefined,
    { encoding: "hex" },
    { encoding: "base64" },
  ];
  if (prefix) spellings.push({ prefix, encoding: "base64" }, { prefix, encoding: "hex" });
  const pairs = (["RS256", "ES256", "Ed25519", "SM2"] as const).map((kind) => load(given, kind));
  const shared = spellings.map((secret) => load(given, "HS256", secret));
  return (await Promise.all([...pairs, ...shared])).flat();
}
