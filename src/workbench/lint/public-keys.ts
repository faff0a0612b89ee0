import type { KeyRef } from "../../crypto/keyring.ts";
import { messageOf } from "../../fault.ts";
import type { Policy } from "../../policy/compile.ts";
import { everyRoute } from "../../policy/compile.ts";
import { keyNeedsOf } from "../../policy/plan.ts";
import type { Path } from "../../schema/diagnostics.ts";
import { type Concern, keyPath } from "./concern.ts";

/**
 * Keys written in the policy that the Worker could not use. Their routes would answer
 * `key_unavailable`.
 */
export async function unusablePublicKeys(policy: Policy): Promise<Concern[]> {
  const { keyring } = policy;
  const concerns = new Map<KeyRef, Concern>();
  const used = new Set<KeyRef>();
  async function attempt(ref: KeyRef, path: Path, load: () => Promise<unknown>): Promise<void> {
    if (!("public" in ref) || concerns.has(ref)) return;
    used.add(ref);
    await load().catch((error) => {
      const message =
        "this key cannot be used: " +
        `${messageOf(error).replace(/^a public key in the policy: /, "")}.`;
      concerns.set(ref, { rule: "unusable-key", path: [...path, "public"], message });
    });
  }

  for (const route of everyRoute(policy)) {
    for (const { role, use, direction } of keyNeedsOf(route)) {
      for (const [index, ref] of route.keys[role]?.entries() ?? [])
        await attempt(ref, keyPath(policy, route, role, index), () =>
          keyring.key(ref, use, direction, {}),
        );
    }
  }
  // A key that no step needs yet must at least be a key.
  for (const route of everyRoute(policy)) {
    for (const role of Object.keys(route.keys) as (keyof typeof route.keys)[]) {
      for (const [index, ref] of route.keys[role]?.entries() ?? [])
        if (!used.has(ref))
          await attempt(ref, keyPath(policy, route, role, index), () =>
            keyring.publicHalf(ref, {}),
          );
    }
  }
  for (const [index, ref] of policy.publish.entries())
    await attempt(ref, ["publish", index], () => keyring.publicHalf(ref, {}));
  return [...concerns.values()];
}
