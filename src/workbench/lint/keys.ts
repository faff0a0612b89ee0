// Lint rules about keys: one that serves two purposes, is not named, or cannot be used.

import { cached, grouped } from "../../collections.ts";
import { ALGORITHMS, isKeyedDigest } from "../../crypto/algorithms.ts";
import { isShared } from "../../crypto/import.ts";
import { DIGEST_PREFIX, type KeyRef } from "../../crypto/keyring.ts";
import { isCipherKeyInHex } from "../../crypto/shared-secret.ts";
import { messageOf } from "../../fault.ts";
import { signs } from "../../format/facts.ts";
import type { Format, KeyNeed, Role } from "../../format/format.ts";
import { everyRoute, type Policy } from "../../policy/compile.ts";
import { refsFor } from "../../policy/keys.ts";
import { planOf } from "../../policy/plan.ts";
import { isRefusal } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import { FORMAT_SETTINGS } from "../../policy/settings.ts";
import { type Path, type Problem, pathText } from "../../schema/diagnostics.ts";
import { type KeyList, keyListsOf } from "../key-lists.ts";
import { accepts, atSetting, type Concern, keyPath, settingPath } from "./concern.ts";

/** What a format signs. Encodings after the last signature do not change that. */
function signedShape({ steps }: Format): string {
  const signed = steps.slice(0, steps.findLastIndex(signs) + 1);
  return JSON.stringify(signed.map(({ name, options }) => [name, options]));
}

/** The secret that signs on one leg of a route, if any does. Only a list's first key signs. */
function signingSecret(route: Route, leg: "format" | "originRequestFormat"): string | undefined {
  const need = planOf(route).legs[leg].needs.find(({ step }) => signs(step));
  const key = need && route.keys[need.role]?.[0];
  return key && "secret" in key ? key.secret : undefined;
}

function* keysUnderSeveralFormats(policy: Policy): Generator<Concern> {
  const firstUse = new Map<string, { route: Route; shape: string; alike: Route[] }>();
  for (const route of everyRoute(policy)) {
    const secret = signingSecret(route, "format");
    if (!secret || route.openapi) continue;
    const shape = signedShape(route.format);
    const first = cached(firstUse, secret, () => ({ route, shape, alike: [] }));
    if (first.shape === shape) {
      first.alike.push(route);
      continue;
    }
    const clash = (here: string, other: Route): string =>
      `the key ${secret} signs under different formats: ${here}, and ${other.format.name} at ` +
      `${pathText(settingPath(other, "format"))}. A signature made for one could pass for the other. ` +
      "Give each its own keys.sign.";
    yield {
      rule: "key-reuse",
      ...atSetting(route, "format"),
      message: clash(`${route.format.name} here`, first.route),
      otherSide: { routes: first.alike, setting: "format", message: clash("this one", route) },
    };
  }
}

/**
 * The shared secrets that a list gives its leg. A cipher's does not count behind a signature, whose
 * check rejects a response that is sent back, whatever encrypts it.
 */
function sharedSecrets({ refs, need, isBehindSignature }: KeyList): string[] {
  if (!isShared(need.use) || isBehindSignature) return [];
  return refs
    .slice(0, need.direction === "seal" ? 1 : undefined)
    .flatMap((ref) => ("secret" in ref ? ref.secret : []));
}

function* secretsUsedBothWays(policy: Policy): Generator<Concern> {
  const lists = keyListsOf(everyRoute(policy));
  const sealing = new Map<string, Route[]>();
  for (const list of lists.filter(({ setting }) => setting === "format"))
    for (const name of sharedSecrets(list))
      cached(sealing, name, (): Route[] => []).push(...list.routes);
  for (const list of lists.filter(({ need }) => need.direction === "open")) {
    const routes = list.routes.filter((route) => !accepts(route, "secret-both-ways"));
    if (!routes[0]) continue;
    for (const name of sharedSecrets(list)) {
      const sealers = sealing.get(name);
      if (!sealers) continue;
      const message =
        `the shared secret ${name} is used in both directions, ` +
        "so one of the Worker's own responses could be sent back to it and would open. " +
        "Sign each direction with its own key.";
      yield {
        rule: "secret-both-ways",
        routes,
        path: settingPath(routes[0], list.setting),
        message,
        otherSide: { routes: sealers, setting: "format", message },
      };
    }
  }
}

/** The origin trusts `originSign`, so callers must not get texts that are signed with it. */
function* originKeysThatSignResponses(policy: Policy): Generator<Concern> {
  const responseSigners = grouped(everyRoute(policy), (route) => signingSecret(route, "format"));
  for (const route of everyRoute(policy)) {
    const name = signingSecret(route, "originRequestFormat");
    const signers = name && responseSigners.get(name);
    if (!signers) continue;
    const message =
      `the key ${name} signs toward the origin and also signs responses, ` +
      "so a response could pass there for a request. Give keys.originSign a key of its own.";
    yield {
      rule: "key-reuse",
      routes: [route],
      path: keyPath(route, "originSign", 0),
      message,
      otherSide: { routes: signers, setting: "format", message },
    };
  }
}

/** A name for the secret, such as `ORIGIN_SIGN_KEY`. */
function secretFor({ role, use }: KeyNeed): string {
  const prefix = use.revealsSecret || isKeyedDigest(use.algorithm) ? DIGEST_PREFIX : "";
  return `${prefix}${role.replace(/[A-Z]/, "_$&").toUpperCase()}_KEY`;
}

/** A route that only refuses, and has a `requestFormat` just because the defaults do. */
const closesUnderDefaults = ({ written: [, own], respond }: Route): boolean =>
  own?.respond !== undefined && own.requestFormat === undefined && isRefusal(respond);

/** Only `sign` has a default, so that no key is trusted or reaches an origin by accident. */
function* unnamedKeys(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    for (const setting of FORMAT_SETTINGS) {
      for (const need of planOf(route).legs[setting].needs) {
        if (refsFor(need, route.keys)) continue;
        const { role, step } = need;
        const isReported = setting === "requestFormat" && route.reportOnly;
        const why =
          `${step.name} step needs keys.${role}, which has no default, so requests ` +
          `${isReported ? "are reported as" : "get"} 500 key_unavailable.`;
        if (setting === "requestFormat" && !isReported && closesUnderDefaults(route)) {
          const message =
            `respond comes after the defaults' requestFormat, whose ${why} To answer every ` +
            `caller, add: "requestFormat": "raw"${route.once ? ', "once": false' : ""}.`;
          yield { rule: "unnamed-key", ...atSetting(route, "respond"), message };
        } else {
          const message = `its ${why} Name its secret: "keys": {"${role}": "${secretFor(need)}"}.`;
          yield { rule: "unnamed-key", ...atSetting(route, setting), message };
        }
      }
    }
  }
}

export const KEY_RULES = [
  keysUnderSeveralFormats,
  secretsUsedBothWays,
  originKeysThatSignResponses,
  unnamedKeys,
];

/**
 * Keys written in the policy that the Worker could not use. Their routes would answer
 * `key_unavailable`.
 */
export async function unusablePublicKeys(policy: Policy): Promise<Problem[]> {
  const { keyring } = policy;
  const problems = new Map<KeyRef, Problem>();
  const used = new Set<readonly KeyRef[]>();
  async function attempt(ref: KeyRef, path: Path, load: () => Promise<unknown>): Promise<void> {
    if (!("public" in ref) || problems.has(ref)) return;
    await load().catch((error) => {
      const message = `this key cannot be used: ${messageOf(error)}.`;
      problems.set(ref, { path: [...path, "public"], message });
    });
  }

  for (const { refs, role, need, routes } of keyListsOf(everyRoute(policy))) {
    if (role !== need.role) continue;
    for (const [index, ref] of refs.entries()) {
      const load = (): Promise<unknown> => keyring.key(ref, need.use, need.direction, {});
      await attempt(ref, keyPath(routes[0], role, index), load);
    }
    used.add(refs);
  }
  // A key that no step needs yet must at least be a key.
  for (const route of everyRoute(policy)) {
    for (const [role, refs] of Object.entries(route.keys)) {
      if (used.has(refs)) continue;
      for (const [index, ref] of refs.entries())
        await attempt(ref, keyPath(route, role as Role, index), () => keyring.publicHalf(ref, {}));
      used.add(refs);
    }
  }
  for (const [index, ref] of policy.publish.entries())
    await attempt(ref, ["publish", index], () => keyring.publicHalf(ref, {}));
  return [...problems.values()];
}

/**
 * Ciphers' keys that look like hex and have no `encoding`. 32 hex digits are also the Base64 of 24
 * other bytes, so such a key loads without an error, but the other side cannot decrypt.
 */
export function hexKeysOf(among: readonly Route[], secrets: Record<string, unknown>): Concern[] {
  const warned = among.filter((route) => !accepts(route, "hex-key"));
  return keyListsOf(warned).flatMap(({ refs, role, need: { use }, routes }) => {
    return refs.flatMap((ref, index) => {
      if (!("secret" in ref) || ref.encoding) return [];
      const text = secrets[ref.secret];
      if (typeof text !== "string" || !isCipherKeyInHex(text, ALGORITHMS[use.algorithm])) return [];
      const message =
        `the key ${ref.secret} looks like hex, but is read as Base64. ` +
        `Write {"secret": "${ref.secret}", "encoding": "hex"}; ` +
        'or "utf8" if the other side uses the digits as text, or "base64" to keep it so.';
      return { rule: "hex-key", routes, path: keyPath(routes[0], role, index), message };
    });
  });
}
