import { memoize } from "../collections.ts";
import { signs } from "../format/facts.ts";
import type { Format, KeyNeed, Leg } from "../format/format.ts";
import type { Variable } from "../template/parse.ts";
import { loadersOf, readsRequestBody, variablesIn, withFallbacks } from "../template/parse.ts";
import { variablesOfReshape } from "../template/reshape.ts";
import { setsHeader, variablesOfRules } from "./headers.ts";
import { variablesOfRespond } from "./respond.ts";
import type { Route } from "./route.ts";
import { FORMAT_SETTINGS, type FormatSetting, formatIn, legIn, type Settings } from "./settings.ts";

/** FNV-1a, twice. It only has to tell one version of a policy from the next. */
export function shortHash(text: string): string {
  let [a, b] = [0x811c9dc5, text.length];
  for (let index = 0; index < text.length; index++) {
    a = Math.imul(a ^ text.charCodeAt(index), 0x01000193);
    b = Math.imul(b ^ a, 0x01000193) ^ (b >>> 15);
  }
  return (a >>> 0).toString(36) + (b >>> 0).toString(36);
}

/** Changes whenever the route's settings do, the definitions of its formats included. */
function fingerprintOf({ written, originFormat }: Route, format: Format): string {
  const steps = [format, originFormat].map((each) =>
    each.steps.map(({ name, options }) => [name, options]),
  );
  const digits = (_: string, value: unknown): unknown =>
    typeof value === "bigint" ? `${value}` : value;
  // These change no reply, so they keep the ETags that callers hold.
  const unseen = { acceptWarnings: undefined, name: undefined, log: undefined };
  const settings = written.map((each) => ({ ...each, ...unseen }));
  return shortHash(JSON.stringify([settings, steps], digits));
}

/** What a route does to bodies, as far as caches, conditions and ranges go. */
export interface CacheRules {
  /** It may change a success's body. */
  changes: boolean;
  /** It signs or encrypts, so each reply is made afresh. */
  protects: boolean;
  passesFiles: boolean;
  /** Cloudflare's cache may keep the origin's answers, and give one caller's to the next. */
  cachesOrigin: boolean;
  /** A signature covers the reply's bytes as they travel, so nothing may compress them. */
  signsWireBytes: boolean;
  /** Changes whenever the route's settings do. */
  fingerprint(): string;
}

/** The four legs of a route, and all else that is the same for each of its requests. */
export interface Plan {
  legs: Record<FormatSetting, Leg>;
  caching: CacheRules;
  /** A template has `${request.…}`. */
  readsRequestMembers: boolean;
  /** A response header has `${message}`, which must then be taken from a failure's body. */
  sendsMessage: boolean;
  /** They load the code that the filters in the route's own templates need. */
  loaders: readonly (() => Promise<void>)[];
}

type VariablesBySetting = [setting: keyof Settings, variables: readonly Variable[]][];

function ownVariablesBySetting(settings: Settings): VariablesBySetting {
  const { rewrite = [], query, headers, respond, reshape, requestReshape } = settings;
  const written: VariablesBySetting = [
    ["reshape", variablesOfReshape(reshape)],
    ["requestReshape", variablesOfReshape(requestReshape)],
    ["rewrite", variablesIn(rewrite)],
    ["query", [...query.values()].flatMap((template) => variablesIn(template ?? []))],
    ["headers", [headers.request, headers.response].flatMap(variablesOfRules)],
    ["respond", respond ? variablesOfRespond(respond) : []],
  ];
  const inUse = written.filter(([, variables]) => variables.length > 0);
  return inUse.map(([setting, variables]) => [setting, withFallbacks(variables)]);
}

/** The variables in each of a route's settings that has templates. */
export const variablesBySetting = (settings: Route): VariablesBySetting => [
  ...FORMAT_SETTINGS.map((name): VariablesBySetting[0] => [
    name,
    formatIn(settings, name).variables,
  ]),
  ...ownVariablesBySetting(settings),
];

/** The variables in all of a route's templates. */
export const everyVariableOf = (settings: Route): Variable[] =>
  variablesBySetting(settings).flatMap(([, variables]) => variables);

/** The same, less those of its formats. */
export const ownVariablesOf = (settings: Settings): Variable[] =>
  ownVariablesBySetting(settings).flatMap(([, variables]) => variables);

/** Whether the origin's answer may be meant for one caller, or become one that is. */
const mayBePrivate = (route: Route, format: Format): boolean =>
  format.protects ||
  route.originFormat.protects ||
  route.requestFormat.steps.length > 0 ||
  route.originRequestFormat.steps.length > 0 ||
  [...route.headers.request.values()].some(setsHeader);

function cacheRulesOf(route: Route, format: Format): CacheRules {
  const { originFormat, openapi } = route;
  const isData = route.originType === "json" || route.originType === "text";
  const readsAll = (route.fields ?? route.reshape) !== undefined || openapi || isData;
  let fingerprint: string | undefined;
  return {
    changes: readsAll || format.changesSuccess || originFormat.steps.length > 0,
    protects: (format.protects && !openapi) || originFormat.signs,
    passesFiles: !readsAll && format.passesFiles && originFormat.passesFiles,
    cachesOrigin: route.cache ?? !mayBePrivate(route, format),
    signsWireBytes: format.steps.some(({ facts }) => facts.coverage?.wireBytes),
    fingerprint: () => (fingerprint ??= fingerprintOf(route, format)),
  };
}

function compilePlan(route: Route, format: Format): Plan {
  const own = ownVariablesOf(route);
  // A signature of the origin's may be over a member of the request.
  const verified = route.originFormat.steps
    .filter(signs)
    .flatMap(({ facts }) => facts.variables ?? []);
  const all = [...own, ...format.variables, ...route.originRequestFormat.variables, ...verified];
  const readsRequestMembers = all.some(readsRequestBody);
  const legs = FORMAT_SETTINGS.map((name) => [
    name,
    legIn(name, name === "format" ? format : formatIn(route, name)),
  ]);
  return {
    legs: Object.fromEntries(legs),
    caching: cacheRulesOf(route, format),
    readsRequestMembers,
    sendsMessage: variablesOfRules(route.headers.response).some(({ name }) => name === "message"),
    loaders: loadersOf(own),
  };
}

const plansOf = memoize((route: Route) => memoize((format: Format) => compilePlan(route, format)));

/** A route's plan, compiled on first use. A handler may choose another format than the route's. */
export const planOf = (route: Route, format: Format = route.format): Plan => plansOf(route)(format);

/** The keys that a route's steps need, on all four legs. */
export const keyNeedsOf = (route: Route): KeyNeed[] =>
  Object.values(planOf(route).legs).flatMap(({ needs }) => needs);
