import type { Pattern } from "../policy/pattern.ts";
import type { Route } from "../policy/route.ts";
import type { Condition } from "../policy/when.ts";
import type { HeaderList } from "./snapshot.ts";
import { shellWord } from "./words.ts";

/** A request as `waxseal preview` takes it. */
export interface Example {
  /** `POST /pay/x`, or the same with a whole URL. */
  request: string;
  headers: HeaderList;
}

/** `POST /pay/x -H 'X-Partner: acme'` */
export const exampleText = ({ request, headers }: Example): string =>
  [request, ...headers.map((header) => `-H ${shellWord(header.join(": "))}`)].join(" ");

const USUAL_METHODS = ["GET", "POST", "PUT", "DELETE", "PATCH"];

/** The first of `word`, `word2`, `word3`… that is not taken. */
function unused(word: string, taken: ReadonlySet<string>): string {
  let number = 1;
  while (taken.has(number === 1 ? word : word + number)) number++;
  return number === 1 ? word : word + number;
}

const escapeSegment = (text: string): string =>
  text.toWellFormed().replace(/[%/\\?#;\s\p{Cc}]/gu, encodeURIComponent);

/** Makes requests that have what is asked for, and nothing else that any route looks for. */
export class Examples {
  /** Every method that a route names, and one that none does. */
  readonly methods: readonly string[];
  readonly #anySegment: string;
  /** Unset where `localhost`, which a bare path implies, means nothing to any route. */
  readonly #anyHost: string | undefined;
  readonly #deepest: number;

  constructor(routes: readonly Route[]) {
    const named = new Set(routes.flatMap(({ pattern }) => pattern.methods ?? []));
    const other = USUAL_METHODS.find((method) => !named.has(method)) ?? "OTHER";
    const usual = USUAL_METHODS.filter((method) => named.has(method) || method === other);
    this.methods = [...new Set([...usual, ...named, other])];

    const segments = routes.flatMap(({ pattern }) => pattern.segments);
    this.#anySegment = unused("x", new Set(segments.filter((each) => typeof each === "string")));
    const conditions = routes.flatMap((route) => route.conditions);
    const hosts = new Set(
      conditions.flatMap((each) => (each.subject === "host" ? each.value : [])),
    );
    this.#anyHost = hosts.has("localhost") ? unused("other", hosts) : undefined;
    this.#deepest = routes.reduce((most, each) => Math.max(most, each.pattern.segments.length), 0);
  }

  /** The paths that two overlapping patterns share: one for each length that could matter. */
  paths(a: Pattern, b: Pattern): string[] {
    const shortest = Math.max(a.segments.length, b.segments.length);
    const pathOf = (length: number): string => {
      const segments = Array.from({ length }, (_, index) => {
        const literal = [a, b]
          .map((pattern) => pattern.segments[index])
          .find((segment) => typeof segment === "string");
        return escapeSegment(literal ?? this.#anySegment);
      });
      return `/${segments.join("/")}`;
    };
    if (!a.rest || !b.rest) return [pathOf(shortest)];
    // `/pay/x` says more about `/pay/*` than `/pay` does, so the shortest comes last.
    const longer = Array.from({ length: this.#deepest + 1 - shortest }, (_, n) => shortest + 1 + n);
    return [...longer, shortest].map(pathOf);
  }

  request(method: string, path: string, conditions: readonly Condition[]): Example {
    const headers = new Map<string, [string, string]>();
    const [query, accepted] = [new URLSearchParams(), new Set<string>()];
    let host: string | undefined;
    for (const { subject, header, value } of conditions) {
      const name = subject.slice("query ".length);
      // A host with its port also meets a condition on the host alone.
      if (subject === "host") host = host && host.length > value.length ? host : value;
      else if (subject === "accept") accepted.add(value);
      else if (header) headers.set(header.toLowerCase(), [header, value]);
      else if (!query.has(name, value)) query.append(name, value);
    }
    if (accepted.size > 0 && !headers.has("accept"))
      headers.set("accept", ["Accept", [...accepted].join(", ")]);
    host ??= this.#anyHost;
    // A URL drops the port that its scheme implies.
    const base = host ? `${host.endsWith(":443") ? "http" : "https"}://${host}` : "";
    const target = `${base}${path}${query.size > 0 ? `?${query}` : ""}`;
    return { request: `${method} ${target}`, headers: [...headers.values()] };
  }
}
