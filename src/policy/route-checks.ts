import { exclusiveUseOf, type KeyRef, NOT_BOTH } from "../crypto/keyring.ts";
import { type Diagnostics, quoted, suggestion } from "../schema/diagnostics.ts";
import { tablesReadBy, type Variable } from "../template/parse.ts";
import { unsetVar } from "../template/read-text.ts";
import { everyVariableOf, variablesBySetting } from "./plan.ts";
import type { Route } from "./route.ts";
import type { RouteSpec } from "./schema.ts";
import { FORMAT_SETTINGS, formatIn, legIn } from "./settings.ts";
import { shareIn } from "./when.ts";

/** Whether some route takes every request, so that the defaults serve none. */
export const hasCatchAll = (routes: readonly Route[]): boolean =>
  routes.some(
    ({ pattern, conditions }) =>
      pattern.rest && !pattern.methods && pattern.segments.length + conditions.length === 0,
  );

/** A route with no `name` goes by its `match`, so no other may take that either. */
export function checkNames(specs: readonly RouteSpec[], diagnostics: Diagnostics): void {
  const owners = new Map([["defaults", "the defaults"]]);
  if (specs.every(({ name }) => name === undefined)) return;
  for (const [index, { name, match }] of specs.entries())
    if (name === undefined) owners.set(match, `routes[${index}]`);
  for (const [index, { name }] of specs.entries()) {
    if (name === undefined) continue;
    const owner = owners.get(name);
    if (owner) diagnostics.at(index, "name").report(`${quoted(name)} is the name of ${owner}.`);
    else owners.set(name, `routes[${index}]`);
  }
}

/** Reports a table that is missing at the setting or entry that reads it, if the route wrote that. */
function checkTables(route: Route, diagnostics: Diagnostics): void {
  const missingIn = (variables: readonly Variable[]): string | undefined =>
    tablesReadBy(variables).find((name) => !route.tables.has(name));
  for (const [setting, variables] of variablesBySetting(route)) {
    const name = missingIn(variables);
    if (name === undefined) continue;
    const entries = setting === "reshape" || setting === "requestReshape" ? route[setting] : [];
    const { at = [] } = entries?.find((entry) => missingIn(entry.variables)) ?? {};
    const advice = suggestion(name, route.tables.keys()) || 'Add it to "tables".';
    if (route.written.at(-1)?.[setting] === undefined)
      diagnostics.report(`no table ${quoted(name)} for the defaults' ${setting}. ${advice}`);
    else diagnostics.at(setting, ...at).report(`no table ${quoted(name)}. ${advice}`);
  }
}

export function checkRoute(settings: Route, diagnostics: Diagnostics): void {
  const { originRequestFormat, requestFormat, reportOnly, trustCallers, vars } = settings;
  if (originRequestFormat.signs && !requestFormat.signs && !trustCallers) {
    const mend = reportOnly
      ? 'Set "reportOnly": false'
      : "Give it a requestFormat that verifies a signature";
    diagnostics.report(
      `originRequestFormat signs for anyone who can reach this route. ${mend}, ` +
        'or set "trustCallers": true if something else keeps others out.',
    );
  }
  // A time that a filter keeps unsigned gets a warning, and `once` then refuses each request.
  const namesTime = (): boolean =>
    requestFormat.steps.some(({ facts }) =>
      facts.coverage?.lossy.some((each) => each.toMilliseconds),
    );
  if (settings.once && reportOnly) {
    diagnostics.report(
      '"once" refuses copies, and "reportOnly" refuses nothing. Set one of them to false.',
    );
  } else if (settings.once && requestFormat.toleranceSeconds === undefined && !namesTime()) {
    diagnostics.report(
      '"once" needs a requestFormat that signs a time, such as signed-request, or each request ' +
        'would have to be remembered for ever. Give the route one, or set "once": false.',
    );
  }
  const variables = everyVariableOf(settings);
  const inShare = shareIn(settings.conditions)?.variables ?? [];
  const unset = unsetVar(variables, vars) ?? unsetVar(inShare, vars);
  if (unset) diagnostics.report(`\${vars.${unset}} is not set. Add "${unset}" to "vars".`);
  if (tablesReadBy(variables).length > 0) checkTables(settings, diagnostics);
}

type SecretRef = Extract<KeyRef, { secret: string }>;

/** The secrets with which a route signs in RSA, or decrypts RSA-PKCS1. */
function secretsThat(wanted: "sign" | "decrypt", route: Route): SecretRef[] {
  return FORMAT_SETTINGS.flatMap((setting) => legIn(setting, formatIn(route, setting)).needs)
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
