// A route's `when`: the conditions that a request must meet, beside its method and path.

import { decodeLeniently } from "../http/address.ts";
import { cookieValues } from "../http/cookies.ts";
import type { RequestHead } from "../http/head.ts";
import { accepted } from "../http/media.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { about, headerName, help, option } from "../schema/options.ts";
import { type Context, compileShare, isInside, type Share, shareSchema } from "./share.ts";

const choices = [
  is.string(),
  is.object({ prefix: about(is.string(), help("What the value must start with.")) }),
] as const;
const wanted = is.union([...choices, is.array(is.union(choices), { minItems: 1 })]);
const cookieName = is.matching(/^[^\s;=]+$/, "is not a valid cookie name.");

export const whenSchema = is.object({
  host: option(is.string(), help("The request's host.")),
  header: option(
    is.record(headerName, wanted),
    help(
      'Headers, each with its value: a text, {"prefix": TEXT}, or a list of which one must hold.',
    ),
  ),
  query: option(is.record(is.string(), wanted), help("The same for query parameters.")),
  cookie: option(is.record(cookieName, wanted), help("The same for cookies.")),
  accept: option(is.string(), help("A type that the Accept header must name.")),
  share: option(shareSchema, help("A part of the callers, each of whom stays on one side.")),
});

type When = is.Infer<typeof whenSchema>;

/** It holds if one of the request's values is among `texts`, or starts with one of `prefixes`. */
export interface ValueCondition {
  kind: Exclude<keyof When, "share">;
  /** `header x-partner`. Conditions with the same subject read the same thing. */
  subject: string;
  /** That of the header, parameter or cookie, as it was written. Else empty. */
  name: string;
  /** The request headers that it consults. */
  headers: readonly string[];
  texts: ReadonlySet<string>;
  prefixes: readonly string[];
}

/** One part of a route's `when`. */
export type Condition = ValueCondition | Share;

/** `a.example.com.` and `a.example.com` are one host. */
export const withoutRootDot = (host: string): string => host.toLowerCase().replace(/\.(?=:|$)/, "");

interface Kind {
  /** The request header that it consults. */
  header?(name: string): string;
  values(request: RequestHead, name: string): string[];
}

// Origins differ on which of a repeated parameter or cookie they take, so any of them counts.
const KINDS: Record<ValueCondition["kind"], Kind> = {
  header: {
    header: (name) => name,
    values({ headers }, name) {
      const value = headers.get(name);
      return value === null ? [] : [value];
    },
  },
  query: { values: ({ url }, name) => url.searchParams.getAll(name) },
  cookie: {
    header: () => "Cookie",
    // Some frameworks percent-encode a cookie's value, and others do not.
    values: ({ headers }, name) =>
      cookieValues(headers.get("cookie"), name).flatMap((value) => [value, decodeLeniently(value)]),
  },
  host: { values: ({ url }) => [withoutRootDot(url.hostname), withoutRootDot(url.host)] },
  accept: { header: () => "Accept", values: ({ headers }) => accepted(headers.get("accept")) },
};

export const subjectOf = (kind: ValueCondition["kind"], name: string): string =>
  name ? `${kind} ${kind === "header" ? name.toLowerCase() : name}` : kind;

function valueCondition(
  kind: ValueCondition["kind"],
  name: string,
  spec: is.Infer<typeof wanted>,
): ValueCondition {
  const [texts, prefixes] = [new Set<string>(), [] as string[]];
  for (const each of Array.isArray(spec) ? spec : [spec]) {
    if (typeof each === "string") texts.add(each);
    else prefixes.push(each.prefix);
  }
  const header = KINDS[kind].header?.(name);
  const headers = header ? [header] : [];
  return { kind, subject: subjectOf(kind, name), name, headers, texts, prefixes };
}

/** A share comes last, since it costs a hash. */
export function compileWhen(when: When, route: Context, diagnostics: Diagnostics): Condition[] {
  const { host, accept, share } = when;
  const conditions: Condition[] = [];
  for (const kind of ["header", "query", "cookie"] as const)
    for (const [name, spec] of Object.entries(when[kind] ?? {}))
      conditions.push(valueCondition(kind, name, spec));
  if (host !== undefined) conditions.push(valueCondition("host", "", withoutRootDot(host)));
  if (accept !== undefined) conditions.push(valueCondition("accept", "", accept.toLowerCase()));
  if (share) conditions.push(compileShare(share, route, diagnostics.at("share")));
  return conditions;
}

/** What a request has for a condition's subject. */
export const valuesFor = ({ kind, name }: ValueCondition, request: RequestHead): string[] =>
  KINDS[kind].values(request, name);

export const takesValue = ({ texts, prefixes }: ValueCondition, value: string): boolean =>
  texts.has(value) || prefixes.some((prefix) => value.startsWith(prefix));

export const matches = (condition: Condition, request: RequestHead): boolean =>
  condition.kind === "share"
    ? isInside(condition, condition.textOf(request))
    : valuesFor(condition, request).some((value) => takesValue(condition, value));

/** As `matches`, for all of a caller's requests at once: a share by the path holds only for some. */
export const matchesCaller = (condition: Condition, request: RequestHead): boolean =>
  condition.kind === "share" && condition.isByPath
    ? condition.percent === 100
    : matches(condition, request);

export const shareIn = (conditions: readonly Condition[]): Share | undefined =>
  conditions.find((condition) => condition.kind === "share");

export const valueConditionsIn = (conditions: readonly Condition[]): ValueCondition[] =>
  conditions.filter((condition) => condition.kind !== "share");
