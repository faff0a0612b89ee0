import type { RequestHead } from "../http/head.ts";
import { accepted } from "../http/media.ts";
import type { When } from "./schema.ts";

/** One part of a route's `when`: it matches if `value` is among the request's values. */
export interface Condition {
  /** `header x-partner`. Conditions with the same subject read the same thing. */
  subject: string;
  /** The request header that it consults. */
  header?: string;
  value: string;
  /** What the request has for the subject. */
  valuesIn(request: RequestHead): readonly (string | null)[];
}

const QUERY = "query ";

const withoutRootDot = (host: string): string => host.toLowerCase().replace(/\.(?=:|$)/, "");
const hosts = ({ url }: RequestHead): string[] => [
  withoutRootDot(url.hostname),
  withoutRootDot(url.host),
];

export function compileWhen({ host, header = {}, query = {}, accept }: When): Condition[] {
  const conditions: Condition[] = [];
  for (const [name, value] of Object.entries(header)) {
    conditions.push({
      subject: `header ${name.toLowerCase()}`,
      header: name,
      value,
      valuesIn: ({ headers }) => [headers.get(name)],
    });
  }
  for (const [name, value] of Object.entries(query)) {
    // Origins differ on which of a repeated parameter they take, so any of them counts.
    conditions.push({
      subject: QUERY + name,
      value,
      valuesIn: ({ url }) => url.searchParams.getAll(name),
    });
  }
  if (host !== undefined)
    conditions.push({ subject: "host", value: withoutRootDot(host), valuesIn: hosts });
  if (accept !== undefined) {
    const valuesIn = ({ headers }: RequestHead): string[] => accepted(headers.get("accept"));
    conditions.push({ subject: "accept", header: "Accept", value: accept.toLowerCase(), valuesIn });
  }
  return conditions;
}

export const matches = (condition: Condition, request: RequestHead): boolean =>
  condition.valuesIn(request).includes(condition.value);

export const isOnQuery = ({ subject }: Condition): boolean => subject.startsWith(QUERY);

/** Equal for two conditions that ask for the same thing. */
export const conditionKey = (subject: string, value: string): string =>
  `${subject.length} ${subject}${value}`;

/** The keys of the conditions that a request meets, on its query or on one of these subjects. */
export function keysMetBy(request: RequestHead, subjects: readonly Condition[]): Set<string> {
  const keys = new Set<string>();
  for (const condition of subjects) {
    if (isOnQuery(condition)) continue;
    for (const value of condition.valuesIn(request))
      if (value !== null) keys.add(conditionKey(condition.subject, value));
  }
  if (request.url.search)
    for (const [name, value] of request.url.searchParams)
      keys.add(conditionKey(QUERY + name, value));
  return keys;
}
