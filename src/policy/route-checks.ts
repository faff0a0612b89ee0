import { exclusiveUseOf, type KeyRef, NOT_BOTH } from "../crypto/keyring.ts";
import { type Diagnostics, quoted, suggestion } from "../schema/diagnostics.ts";
import { tablesReadBy } from "../template/parse.ts";
import { unsetVar } from "../template/read-text.ts";
import { everyVariableOf } from "./plan.ts";
import type { Route } from "./route.ts";
import { FORMAT_SETTINGS, legIn, type Settings } from "./settings.ts";

/** Whether some route takes every request, so that the defaults serve none. */
export const hasCatchAll = (routes: readonly Route[]): boolean =>
  routes.some(
    ({ pattern, conditions }) =>
      pattern.rest && !pattern.methods && pattern.segments.length + conditions.length === 0,
  );

export function checkRoute(settings: Settings, diagnostics: Diagnostics): void {
  const { originRequestFormat, requestFormat, trustCallers, vars, tables } = settings;
  if (originRequestFormat.signs && !requestFormat.signs && !trustCallers) {
    diagnostics.report(
      "originRequestFormat signs for anyone who can reach this route. Give it a requestFormat " +
        'that verifies a signature, or set "trustCallers": ' +
        "true if something else keeps others out.",
    );
  }
  // A time that a filter keeps unsigned gets a warning, and `once` then refuses each request.
  const namesTime = (): boolean =>
    requestFormat.steps.some(({ facts }) =>
      facts.coverage?.lossy.some((each) => each.toMilliseconds),
    );
  if (settings.once && requestFormat.toleranceSeconds === undefined && !namesTime()) {
    diagnostics.report(
      '"once" needs a requestFormat that signs a time, such as signed-request, or each request ' +
        'would have to be remembered for ever. Give the route one, or set "once": false.',
    );
  }
  const variables = everyVariableOf(settings);
  const unset = unsetVar(variables, vars);
  if (unset) diagnostics.report(`\${vars.${unset}} is not set. Add "${unset}" to "vars".`);
  const table = tablesReadBy(variables).find((name) => !tables.has(name));
  if (table !== undefined) {
    const advice = suggestion(table, tables.keys()) || 'Add it to "tables".';
    diagnostics.report(`no table ${quoted(table)}. ${advice}`);
  }
}

type SecretRef = Extract<KeyRef, { secret: string }>;

/** The secrets with which a route signs in RSA, or decrypts RSA-PKCS1. */
function secretsThat(wanted: "sign" | "decrypt", route: Route): SecretRef[] {
  return FORMAT_SETTINGS.flatMap((setting) => legIn(setting, route[setting]).needs)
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
