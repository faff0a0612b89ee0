import { distinctBy } from "../collections.ts";
import type { PublicHalf } from "../crypto/import.ts";
import type { Bindings } from "../crypto/keyring.ts";
import { Fault, isFault } from "../fault.ts";
import type { FormatInput } from "../format/formats.ts";
import { type Policy, routesInUse } from "../policy/compile.ts";
import { headerSecret, secretsOfRules } from "../policy/headers.ts";
import { keyLoader } from "../policy/keys.ts";
import { keyNeedsOf } from "../policy/plan.ts";
import type { Route } from "../policy/route.ts";
import { FORMAT_SETTINGS } from "../policy/settings.ts";
import { Diagnostics } from "../schema/diagnostics.ts";

/** The state of every key that a policy needs. */
export interface KeySurvey {
  /** The public half of each of our own keys that can be used. */
  jwks: (JsonWebKey & { kid: string })[];
  faults: Fault[];
}

/** The formats that an application's code may choose for any route. */
export interface CodeFormats {
  named: readonly FormatInput[];
  /** `formatOf` may choose others, which cannot be known beforehand. */
  mayChooseOthers: boolean;
}

/** The routes that differ in what they need. Thousands often share the defaults' keys. */
function distinctRoutes(policy: Policy): Route[] {
  const ids = new Map<object, number>();
  const idOf = (part: object): number => ids.get(part) ?? ids.set(part, ids.size).size - 1;
  const needs = (route: Route): string =>
    [route.keys, route.headers.request, ...FORMAT_SETTINGS.map((name) => route[name])]
      .map(idOf)
      .join() + route.openapi;
  return distinctBy(routesInUse(policy), needs);
}

export async function surveyKeys(
  policy: Policy,
  env: Bindings,
  inCode?: CodeFormats,
): Promise<KeySurvey> {
  const { keyring } = policy;
  const jwks = new Map<string, KeySurvey["jwks"][number]>();
  const faults = new Map<string, Fault>();
  const list = ({ jwk, id }: Partial<PublicHalf>, use: string): void => {
    if (jwk && id) jwks.set(JSON.stringify([use, id, jwk]), { ...jwk, kid: id, use });
  };
  // A secret is named once, with the first place that needs it.
  const noteAt =
    (place: string) =>
    (error: unknown): undefined => {
      if (!isFault(error)) throw error;
      if (!faults.has(error.detail))
        faults.set(error.detail, new Fault(error.code, `${error.detail} (${place})`));
    };

  // A wrong name in one handler fails that handler's requests, and must not take the JWKS down.
  const chosen = inCode?.named.map((spec) => policy.formats.compile(spec, new Diagnostics())) ?? [];
  for (const route of distinctRoutes(policy)) {
    const note = noteAt(route === policy.defaults ? "defaults" : `routes[${route.index}]`);
    for (const need of keyNeedsOf(route)) {
      for (const key of (await keyLoader(route.keys, keyring, env)(need).catch(note)) ?? []) {
        if (need.role === "sign") list(key, "sig");
        else if (need.role === "decrypt") list(key, "enc");
      }
    }
    for (const secret of secretsOfRules(route.headers.request))
      await headerSecret(secret, keyring, env).catch(note);
    // A handler's format may run on any route, so its key is listed where it exists, and is not
    // reported as missing elsewhere.
    const [ours] =
      inCode?.mayChooseOthers || chosen.some(({ signs }) => signs) ? (route.keys.sign ?? []) : [];
    if (ours) list(await keyring.publicHalf(ours, env).catch(() => ({})), "sig");
  }
  for (const ref of policy.publish)
    list((await keyring.publicHalf(ref, env).catch(noteAt("publish"))) ?? {}, "sig");
  return { jwks: [...jwks.values()], faults: [...faults.values()] };
}
