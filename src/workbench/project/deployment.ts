// Warnings that take both a policy and the Worker that it is deployed to.

import { type Policy, routesInUse } from "../../policy/compile.ts";
import { baseUrl } from "../../policy/settings.ts";
import { withoutRootDot } from "../../policy/when.ts";
import { bypasses } from "../lint/bypass.ts";
import { atSetting, type Concern } from "../lint/concern.ts";
import { listed } from "../words.ts";
import { bindingsIn, type Environment, inheritedValue, isToml, listAt, tableAt } from "./config.ts";

/** How strangers can reach an environment's Worker, and the line that ends it, if one does. */
function publicAddressOf(environment: Environment): { by: string; mend?: string } | undefined {
  const setting = (name: string): unknown => inheritedValue(environment, name);
  if (listAt(setting("routes")).length > 0 || setting("route")) return { by: "its routes" };
  // wrangler turns this on where there are no routes, and previews follow it unless they are set.
  const by = [
    ...(setting("workers_dev") === false ? [] : ["workers_dev"]),
    ...(setting("preview_urls") === true ? ["preview_urls"] : []),
  ];
  if (by.length === 0) return undefined;
  const line = (name: string): string =>
    isToml(environment.config.path) ? `${name} = false` : `"${name}": false`;
  return { by: listed(by), mend: listed(by.map(line)) };
}

export function publicLentKeys(policy: Policy, environment: Environment): Concern[] {
  const address = publicAddressOf(environment);
  if (!address) return [];
  const otherwise = address.mend
    ? `or set ${address.mend} there`
    : 'or, if Cloudflare Access keeps strangers out, add "acceptWarnings": ["public-lent-key"]';
  const message =
    `this route trusts whoever reaches it, and anyone can: ${environment.label} of ` +
    `${environment.config.file} has a public address, by ${address.by}. ` +
    `Verify callers with "requestFormat": "signed-request", ${otherwise}.`;
  return routesInUse(policy)
    .filter(({ trustCallers, requestFormat }) => trustCallers && !requestFormat.signs)
    .map((route) => ({ rule: "public-lent-key", ...atSetting(route, "trustCallers"), message }));
}

/** The bypasses that only the value of ORIGIN shows, since some route names that server too. */
export function bypassesThroughVariable(policy: Policy, environment: Environment): Concern[] {
  const variable = baseUrl(environment.origin ?? "");
  const host = variable && withoutRootDot(variable.host);
  const isNamed = routesInUse(policy).some(
    ({ origin }) => origin instanceof URL && withoutRootDot(origin.host) === host,
  );
  if (!isNamed) return [];
  const known = new Set([...bypasses(policy)].map(({ routes }) => routes[0]));
  return [...bypasses(policy, variable)].filter(({ routes }) => !known.has(routes[0]));
}

/** How many variables and secrets a Worker may have together. */
const [FREE_LIMIT, PAID_LIMIT] = [64, 128];

/** Why a Worker could not hold these secrets beside its variables, if it could not. */
export function whyTooMany(secrets: Set<string>, environment?: Environment): string | undefined {
  const names = new Set([...secrets, ...Object.keys(tableAt(environment?.section, "vars"))]);
  // These are bindings, which do not count.
  for (const stored of bindingsIn(environment?.section, "secrets_store_secrets"))
    names.delete(`${stored}`);
  if (names.size <= FREE_LIMIT) return undefined;
  const isPastPaid = names.size > PAID_LIMIT;
  const limit = isPastPaid
    ? `even a paid Worker may have only ${PAID_LIMIT}`
    : `a free Worker may have ${FREE_LIMIT} (a paid one ${PAID_LIMIT})`;
  return (
    `the policy's secrets and the Worker's vars are ${names.size}, and ${limit}. ` +
    'Write public keys into the policy, as {"public": "…"}, or move secrets to a Secrets Store.' +
    (isPastPaid
      ? ""
      : ' On a paid plan, add to the defaults "acceptWarnings": ["too-many-secrets"].')
  );
}
