import type { RequestFacts } from "../format/context.ts";
import { accepted } from "../http/media.ts";
import type { When } from "./schema.ts";

/** One part of a route's `when`: it holds if the request offers `value`. */
export interface Condition {
  /** `header x-partner`. Conditions with the same subject read the same thing. */
  subject: string;
  /** The request header that it consults. */
  header?: string;
  value: string;
  offered(request: RequestFacts): readonly (string | null)[];
}

const withoutRootDot = (host: string): string => host.toLowerCase().replace(/\.(?=:|$)/, "");
const hosts = ({ url }: RequestFacts): string[] => [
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
      offered: ({ headers }) => [headers.get(name)],
    });
  }
  for (const [name, value] of Object.entries(query)) {
    // Origins differ on which of a repeated parameter they take, so any of them counts.
    conditions.push({
      subject: `query ${name}`,
      value,
      offered: ({ url }) => url.searchParams.getAll(name),
    });
  }
  if (host !== undefined)
    conditions.push({ subject: "host", value: withoutRootDot(host), offered: hosts });
  if (accept !== undefined) {
    const offered = ({ headers }: RequestFacts): string[] => accepted(headers.get("accept"));
    conditions.push({ subject: "accept", header: "Accept", value: accept.toLowerCase(), offered });
  }
  return conditions;
}

export const matches = (condition: Condition, request: RequestFacts): boolean =>
  condition.offered(request).includes(condition.value);
