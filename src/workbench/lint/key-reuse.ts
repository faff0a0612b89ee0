import { isShared } from "../../crypto/import.ts";
import { signs } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import type { Policy } from "../../policy/compile.ts";
import { everyRoute } from "../../policy/compile.ts";
import { refsFor } from "../../policy/keys.ts";
import { planOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import type { FormatSetting } from "../../policy/settings.ts";
import { pathText } from "../../schema/diagnostics.ts";
import { type Concern, distinct, keyPath, settingPath } from "./concern.ts";

/** What a format signs. Encodings after the last signature do not change that. */
function signedShape({ steps }: Format): string {
  const signed = steps.slice(0, steps.findLastIndex(signs) + 1);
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
    const otherPath = pathText(settingPath(policy, first.route, "format"));
    const other = `${first.route.format.name} at ${otherPath}`;
    const message =
      `the key ${key.secret} signs under different formats: ${route.format.name} here, and ` +
      `${other}. A signature made for one could pass for the other. ` +
      "Give each its own keys.sign.";
    return [{ rule: "key-reuse", path: settingPath(policy, route, "format"), message }];
  });
}

/**
 * The shared secrets that a route uses for one leg. A signed message cannot be sent back, whatever
 * encrypts it.
 */
function sharedSecrets(route: Route, leg: FormatSetting): string[] {
  const { format, direction, needs } = planOf(route).legs[leg];
  return needs
    .filter(
      ({ use, step }) => isShared(use) && (direction === "seal" || signs(step) || !format.signs),
    )
    .flatMap(
      (need) => refsFor(need, route.keys)?.slice(0, direction === "seal" ? 1 : undefined) ?? [],
    )
    .flatMap((ref) => ("secret" in ref ? ref.secret : []));
}

function inBothDirections(policy: Policy): Concern[] {
  const routes = everyRoute(policy);
  const sealing = new Set(routes.flatMap((route) => sharedSecrets(route, "format")));
  return routes.flatMap((route) =>
    (["requestFormat", "originFormat"] as const).flatMap((leg) =>
      sharedSecrets(route, leg)
        .filter((name) => sealing.has(name))
        .map(
          (name): Concern => ({
            rule: "secret-both-ways",
            path: settingPath(policy, route, leg),
            message:
              `the shared secret ${name} is used in both directions, ` +
              "so one of the Worker's own responses could be sent back to it and would open. " +
              "Sign each direction with its own key.",
          }),
        ),
    ),
  );
}

/** The secret that signs on one leg of a route, if any does. Only a list's first key signs. */
function signingSecret(route: Route, leg: "format" | "originRequestFormat"): string[] {
  const need = planOf(route).legs[leg].needs.find(({ step }) => signs(step));
  const key = need && route.keys[need.role]?.[0];
  return key && "secret" in key ? [key.secret] : [];
}

/** The origin trusts `originSign`, so callers must not get texts that are signed with it. */
function sharedWithCallers(policy: Policy): Concern[] {
  const routes = everyRoute(policy);
  const signsResponses = new Set(routes.flatMap((route) => signingSecret(route, "format")));
  return routes.flatMap((route) =>
    signingSecret(route, "originRequestFormat")
      .filter((name) => signsResponses.has(name))
      .map((name) => ({
        rule: "key-reuse",
        path: keyPath(policy, route, "originSign", 0),
        message:
          `the key ${name} signs toward the origin and also signs responses, ` +
          "so a response could pass there for a request. Give keys.originSign a key of its own.",
      })),
  );
}

export const keyReuse = (policy: Policy): Concern[] =>
  distinct([
    ...underSeveralFormats(policy),
    ...inBothDirections(policy),
    ...sharedWithCallers(policy),
  ]);
