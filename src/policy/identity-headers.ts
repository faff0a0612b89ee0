// A header that one route sets from `${signer}` tells its origin who called. The origin cannot see
// which route a request took, so no caller may send that header through any other.

import { cached, memoize } from "../collections.ts";
import type { Format } from "../format/format.ts";
import { hyphenated, isCredential } from "../http/head.ts";
import { namesCaller, variablesIn } from "../template/parse.ts";
import type { HeaderRules } from "./headers.ts";
import type { Route } from "./route.ts";
import { baseUrl, type OriginSetting } from "./settings.ts";
import { withoutRootDot } from "./when.ts";

/** For each such header, the origins that get it. */
export type IdentityHeaders = ReadonlyMap<string, ReadonlySet<string>>;

/** Base URLs on one host are one origin: which of their paths trust the header is not known. */
function idOf(origin: OriginSetting | undefined): string {
  if (origin instanceof URL) return `host ${withoutRootDot(origin.host)}`;
  return typeof origin === "object" ? `service ${origin.service}` : (origin ?? "ORIGIN");
}

// Both are remembered, since thousands of routes may inherit theirs.
const setByRules = memoize((rules: HeaderRules) =>
  [...rules].flatMap(([name, { template = [] }]) =>
    namesCaller(variablesIn(template)) ? name : [],
  ),
);
const setByFormat = memoize(({ steps }: Format) =>
  steps.flatMap(({ facts }) => facts.identityHeaders ?? []),
);

/** The headers that a route or its `originRequestFormat` sets from `${signer}`. */
export const signerHeadersOf = ({ headers, originRequestFormat }: Route): string[] =>
  [...setByRules(headers.request), ...setByFormat(originRequestFormat)].map(hyphenated);

export function identityHeadersOf(routes: readonly Route[]): IdentityHeaders {
  const found = new Map<string, Set<string>>();
  for (const route of routes) {
    for (const name of signerHeadersOf(route))
      if (!isCredential(name)) cached(found, name, () => new Set<string>()).add(idOf(route.origin));
  }
  return found;
}

/** Whether these origins include a route's. `"zone"`, ORIGIN and a URL may all name one host. */
export function includesOrigin(
  origins: ReadonlySet<string>,
  setting: OriginSetting | undefined,
  variable: string | undefined,
  publicUrl: URL,
): boolean {
  const hosts = new Map([
    ["zone", idOf(publicUrl)],
    ["ORIGIN", idOf(baseUrl(`${variable}`))],
  ]);
  const own = hosts.get(idOf(setting)) ?? idOf(setting);
  return origins.has(own) || [...hosts].some(([id, host]) => host === own && origins.has(id));
}
