import { cached, distinctBy } from "../collections.ts";
import type { PublicHalf } from "../crypto/import.ts";
import type { Bindings } from "../crypto/keyring.ts";
import { Fault, isFault } from "../fault.ts";
import { signs } from "../format/facts.ts";
import type { Format } from "../format/format.ts";
import type { FormatInput } from "../format/formats.ts";
import { type Policy, routesInUse } from "../policy/compile.ts";
import { headerSecret, secretsOfRules } from "../policy/headers.ts";
import { keyLoader, refsFor } from "../policy/keys.ts";
import { keyNeedsOf } from "../policy/plan.ts";
import type { Route } from "../policy/route.ts";
import { FORMAT_SETTINGS, formatIn } from "../policy/settings.ts";
import { Diagnostics } from "../schema/diagnostics.ts";
import { policyTtlMs } from "./policies.ts";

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

/** Gives each object a number, so that it can stand in a text that is compared. */
function numbering(): (part: object | undefined) => number {
  const ids = new Map<object | undefined, number>();
  return (part) => cached(ids, part, () => ids.size);
}

/** The routes that differ in what they need. Thousands often share the defaults' keys. */
function distinctRoutes(policy: Policy): Route[] {
  const idOf = numbering();
  const needs = (route: Route): string =>
    [route.keys, route.headers.request, ...FORMAT_SETTINGS.map((name) => formatIn(route, name))]
      .map(idOf)
      .join() + route.openapi;
  return distinctBy(routesInUse(policy), needs);
}

/** A step in code signs with a key of its own. */
const signsWithKey = ({ steps }: Format): boolean =>
  steps.some((step) => signs(step) && step.facts.key);

async function surveyKeys(policy: Policy, env: Bindings, inCode: CodeFormats): Promise<KeySurvey> {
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
  const chosen = inCode.named.map((spec) => policy.formats.compile(spec, new Diagnostics()));
  const idOf = numbering();
  const surveyed = new Set<string>();
  for (const route of distinctRoutes(policy)) {
    const note = noteAt(route === policy.defaults ? "defaults" : `routes[${route.index}]`);
    for (const need of keyNeedsOf(route)) {
      // Routes that differ in all else may still inherit one long list of keys.
      const { step, role, use, direction } = need;
      const same = JSON.stringify([
        idOf(refsFor(need, route.keys)),
        step.name,
        role,
        use,
        direction,
      ]);
      if (surveyed.has(same)) continue;
      surveyed.add(same);
      for (const key of (await keyLoader(route.keys, keyring, env)(need).catch(note)) ?? []) {
        if (role === "sign") list(key, "sig");
        else if (role === "decrypt") list(key, "enc");
      }
    }
    for (const secret of secretsOfRules(route.headers.request))
      await headerSecret(secret, keyring, env).catch(note);
    // A handler's format may run on any route, so its key is listed where it exists, and is not
    // reported as missing elsewhere.
    const [ours] =
      inCode.mayChooseOthers || chosen.some(signsWithKey) ? (route.keys.sign ?? []) : [];
    if (ours) list(await keyring.publicHalf(ours, env).catch(() => ({})), "sig");
  }
  for (const ref of policy.publish)
    list((await keyring.publicHalf(ref, env).catch(noteAt("publish"))) ?? {}, "sig");
  return { jwks: [...jwks.values()], faults: [...faults.values()] };
}

const latest = new WeakMap<Policy, { survey: KeySurvey; env: Bindings; madeAt: number }>();

/** Anyone can ask for health and the JWKS, so a survey serves for as long as a policy does. */
export async function recentSurvey(
  policy: Policy,
  env: Bindings,
  inCode: CodeFormats,
): Promise<KeySurvey> {
  const known = latest.get(policy);
  if (known?.env === env && Date.now() - known.madeAt < policyTtlMs(env)) return known.survey;
  const survey = await surveyKeys(policy, env, inCode);
  latest.set(policy, { survey, env, madeAt: Date.now() });
  return survey;
}
