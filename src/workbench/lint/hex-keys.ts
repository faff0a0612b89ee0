import { ALGORITHMS } from "../../crypto/algorithms.ts";
import { isCipherKeyInHex } from "../../crypto/shared-secret.ts";
import type { Role } from "../../format/leg.ts";
import { roleIn } from "../../policy/keys.ts";
import { keyNeedsOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";

/** A cipher's key that looks like hex and has no `encoding`. */
export interface HexKey {
  role: Role;
  /** Its place in the role's list. */
  index: number;
  message: string;
}

/**
 * 32 hex digits are also the Base64 of 24 other bytes, so such a key works, but not with the other
 * side.
 */
export function hexKeysOf(route: Route, secrets: Record<string, unknown>): HexKey[] {
  return keyNeedsOf(route).flatMap((need) => {
    const [role, { use }] = [roleIn(route.keys, need), need];
    return (route.keys[role] ?? []).flatMap((ref, index) => {
      if (!("secret" in ref) || ref.encoding) return [];
      const text = secrets[ref.secret];
      if (typeof text !== "string" || !isCipherKeyInHex(text, ALGORITHMS[use.algorithm])) return [];
      const message =
        `the key ${ref.secret} looks like hex, but is read as Base64. ` +
        `Write {"secret": "${ref.secret}", "encoding": "hex"}; ` +
        'or "utf8" if the other side uses the digits as text, or "base64" to keep it so.';
      return { role, index, message };
    });
  });
}
