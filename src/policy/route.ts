import type { RequestHead } from "../http/head.ts";
import { accepted } from "../http/media.ts";
import type { Pattern } from "./pattern.ts";
import type { When } from "./schema.ts";
import type { Settings, SettingsSpec } from "./settings.ts";

export interface Route extends Settings {
  /** What logs and tools call it: its `name`, else its `match`, or "defaults". */
  name: string;
  /** As it was written. */
  match: string;
  /** Its place in `routes`. The defaults come after every route. */
  index: number;
  pattern: Pattern;
  conditions: readonly Condition[];
  /** Its settings as they were written, after those of the defaults. */
  written: readonly SettingsSpec[];
}

/**
 * A route with a `requestFormat` guards its path. A request that has the path but misses the method
 * or `when` is refused with 405, so that it cannot reach a wider route that verifies nothing.
 */
export const isGuard = (route: Route): boolean => route.requestFormat.steps.length > 0;

/** One part of a route's `when`: it matches if `value` is among the request's values. */
export interface Condition {
  kind: keyof When;
  /** `header x-partner`. Conditions with the same subject read the same thing. */
  subject: string;
  /** The request header that it consults. */
  header?: string;
  /** The query parameter that it consults. */
  parameter?: string;
  value: string;
}

/** `a.example.com.` and `a.example.com` are one host. */
export const withoutRootDot = (host: string): string => host.toLowerCase().replace(/\.(?=:|$)/, "");

/** What a request has for each kind of condition. */
const VALUES: Record<keyof When, (request: RequestHead, on: Condition) => (string | null)[]> = {
  header: ({ headers }, { header = "" }) => [headers.get(header)],
  // Origins differ on which of a repeated parameter they take, so any of them counts.
  query: ({ url }, { parameter = "" }) => url.searchParams.getAll(parameter),
  host: ({ url }) => [withoutRootDot(url.hostname), withoutRootDot(url.host)],
  accept: ({ headers }) => accepted(headers.get("accept")),
};

const onQuery = (parameter: string): string => `query ${parameter}`;

export function compileWhen(when: When): Condition[] {
  const [host, accept] = [when.host && withoutRootDot(when.host), when.accept?.toLowerCase()];
  const conditions: Condition[] = [];
  for (const [header, value] of Object.entries(when.header ?? {}))
    conditions.push({ kind: "header", subject: `header ${header.toLowerCase()}`, header, value });
  for (const [parameter, value] of Object.entries(when.query ?? {}))
    conditions.push({ kind: "query", subject: onQuery(parameter), parameter, value });
  if (host !== undefined) conditions.push({ kind: "host", subject: "host", value: host });
  if (accept !== undefined)
    conditions.push({ kind: "accept", subject: "accept", header: "Accept", value: accept });
  return conditions;
}

export const matches = (condition: Condition, request: RequestHead): boolean =>
  VALUES[condition.kind](request, condition).includes(condition.value);

/** Equal for two conditions that ask for the same thing. */
export const conditionKey = (subject: string, value: string): string =>
  `${subject.length} ${subject}${value}`;

/** The keys of the conditions that a request meets, on its query or on one of these subjects. */
export function keysMetBy(request: RequestHead, subjects: readonly Condition[]): Set<string> {
  const keys = new Set<string>();
  for (const condition of subjects) {
    if (condition.kind === "query") continue;
    for (const value of VALUES[condition.kind](request, condition))
      if (value !== null) keys.add(conditionKey(condition.subject, value));
  }
  if (request.url.search)
    for (const [name, value] of request.url.searchParams)
      keys.add(conditionKey(onQuery(name), value));
  return keys;
}
