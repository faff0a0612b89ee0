import { exclusiveUseOf, NOT_BOTH } from "../crypto/key-separation.ts";
import type { KeyRef } from "../crypto/keyring.ts";
import { legOf } from "../format/leg.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import type { Route } from "./route.ts";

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
