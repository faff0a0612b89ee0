import { isShared } from "../../crypto/import.ts";
import type { Format } from "../../format/formats.ts";
import { type Job, keyNeeds } from "../../format/roles.ts";
import type { Policy } from "../../policy/compile.ts";
import type { Route } from "../../policy/route.ts";
import { pathText } from "../../schema/diagnostics.ts";
import { type Concern, distinct, everyRoute, settingPath } from "./concern.ts";

const SETTINGS = { seal: "format", verify: "requestFormat", origin: "originFormat" } as const;

/** What a format signs. Encodings after the last signature do not change that. */
function signedShape({ steps }: Format): string {
  const signed = steps.slice(0, steps.findLastIndex(({ protects }) => protects === "signs") + 1);
  return JSON.stringify(signed.map(({ name, options }) => [name, options]));
}

function underSeveralFormats(policy: Policy): Concern[] {
  const firstUse = new Map<string, { route: Route; shape: string }>();
  return everyRoute(policy).flatMap((route): Concern[] => {
    const [key] = route.keys.sign ?? [];
    if (!route.format.signs || route.openapi || !key || !("secret" in key)) return [];
    const shape = signedShape(route.format);
    const first = firstUse.get(key.secret) ?? { route, shape };
    firstUse.set(key.secret, first);
    if (first.shape === shape) return [];
    const other = `${first.route.format.name} at ${pathText(settingPath(policy, first.route, "format"))}`;
    const message = `the key ${key.secret} signs under different formats: ${route.format.name} here, and ${other}. A signature made for one could pass for the other. Give each its own keys.sign.`;
    return [{ rule: "key-reuse", path: settingPath(policy, route, "format"), message }];
  });
}

/** The shared secrets that a route uses for one job. A signed message cannot be sent back, whatever encrypts it. */
function sharedSecrets(route: Route, job: Job): string[] {
  const format = route[SETTINGS[job]];
  return keyNeeds(format, job)
    .filter(
      ({ use, step }) =>
        isShared(use) && (job === "seal" || step.protects === "signs" || !format.signs),
    )
    .flatMap(({ role }) => route.keys[role]?.slice(0, job === "seal" ? 1 : undefined) ?? [])
    .flatMap((ref) => ("secret" in ref ? ref.secret : []));
}

function inBothDirections(policy: Policy): Concern[] {
  const routes = everyRoute(policy);
  const sealing = new Set(routes.flatMap((route) => sharedSecrets(route, "seal")));
  return routes.flatMap((route) =>
    (["verify", "origin"] as const).flatMap((job) =>
      sharedSecrets(route, job)
        .filter((name) => sealing.has(name))
        .map(
          (name): Concern => ({
            rule: "secret-both-ways",
            path: settingPath(policy, route, SETTINGS[job]),
            message: `the shared secret ${name} is used in both directions, so one of the Worker's own responses could be sent back to it and would open. Sign each direction with its own key.`,
          }),
        ),
    ),
  );
}

export const keyReuse = (policy: Policy): Concern[] =>
  distinct([...underSeveralFormats(policy), ...inBothDirections(policy)]);
