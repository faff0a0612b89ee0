// Makes up requests that reach given routes, for `diff` to show and for lint to try.

import { freeName } from "../collections.ts";
import { attempt } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import type { Pattern } from "../policy/pattern.ts";
import type { Condition, Route } from "../policy/route.ts";
import type { When } from "../policy/schema.ts";
import type { HeaderList } from "./messages.ts";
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

const escapeSegment = (text: string): string =>
  text.toWellFormed().replace(/[%/\\?#;\s\p{Cc}]/gu, encodeURIComponent);

/** The most segments that any route's pattern has. */
export const deepestOf = (routes: readonly Route[]): number =>
  routes.reduce((most, { pattern }) => Math.max(most, pattern.segments.length), 0);

/** The first `length` segments of a path that fits the patterns: a literal, or else `any`. */
const segmentsFor = (patterns: Pattern[], length: number, any: string): string[] =>
  Array.from({ length }, (_, index) => {
    const segments = patterns.map((pattern) => pattern.segments[index]);
    return segments.find((segment) => typeof segment === "string") ?? any;
  });

/** An `https` URL would drop the port 443, which `when.host` may ask for. */
const baseUrlOf = (host: string): string => `${host.endsWith(":443") ? "http" : "https"}://${host}`;

/** A segment, a host and a method that no policy names. */
export const UNNAMED = "any-7f3c9e1b";

/**
 * A request with `length` segments that has only what a route asks for, so that an earlier route
 * that matches it matches all like it. Undefined if `when` asks for what no request can have.
 */
export function mostGeneralRequest(
  pattern: Pattern,
  { host = `${UNNAMED}.invalid`, header, query, accept }: When,
  method: string,
  length: number,
): RequestHead | undefined {
  return attempt(() => {
    const path = segmentsFor([pattern], length, UNNAMED).map(encodeURIComponent).join("/");
    const url = new URL(`${baseUrlOf(host)}/${path}?${new URLSearchParams(query)}`);
    return { method, url, headers: new Headers({ ...(accept && { accept }), ...header }) };
  });
}

/** Makes readable requests that have what is asked for, and nothing else that a route looks for. */
export class Examples {
  /** Every method that a route names, and one that none does. */
  readonly methods: readonly string[];
  readonly #anySegment: string;
  /** A bare path implies `localhost`. If a route asks for that host, this is one that none does. */
  readonly #anyHost: string | undefined;
  readonly #deepest: number;

  constructor(routes: readonly Route[]) {
    const named = new Set(routes.flatMap(({ pattern }) => pattern.methods ?? []));
    const other = USUAL_METHODS.find((method) => !named.has(method)) ?? "OTHER";
    const usual = USUAL_METHODS.filter((method) => named.has(method) || method === other);
    this.methods = [...new Set([...usual, ...named, other])];

    const segments = new Set(routes.flatMap(({ pattern }) => pattern.segments));
    this.#anySegment = freeName("x", (name) => segments.has(name), "");
    const conditions = routes.flatMap((route) => route.conditions);
    const hosts = new Set(conditions.flatMap((each) => (each.kind === "host" ? each.value : [])));
    this.#anyHost = hosts.has("localhost")
      ? freeName("other", (name) => hosts.has(name), "")
      : undefined;
    this.#deepest = deepestOf(routes);
  }

  /** The paths that two overlapping patterns share: one for each length that could matter. */
  paths(a: Pattern, b: Pattern): string[] {
    const shortest = Math.max(a.segments.length, b.segments.length);
    const pathOf = (length: number): string =>
      `/${segmentsFor([a, b], length, this.#anySegment).map(escapeSegment).join("/")}`;
    if (!a.rest || !b.rest) return [pathOf(shortest)];
    // `/pay/x` says more about `/pay/*` than `/pay` does, so the shortest comes last.
    const longer = Array.from({ length: this.#deepest + 1 - shortest }, (_, n) => shortest + 1 + n);
    return [...longer, shortest].map(pathOf);
  }

  request(method: string, path: string, conditions: readonly Condition[]): Example {
    const headers = new Map<string, [string, string]>();
    const [query, accepted] = [new URLSearchParams(), new Set<string>()];
    let host: string | undefined;
    for (const { kind, header, parameter = "", value } of conditions) {
      // A host with its port also meets a condition on the host alone.
      if (kind === "host") host = host && host.length > value.length ? host : value;
      else if (kind === "accept") accepted.add(value);
      else if (header) headers.set(header.toLowerCase(), [header, value]);
      else if (!query.has(parameter, value)) query.append(parameter, value);
    }
    if (accepted.size > 0 && !headers.has("accept"))
      headers.set("accept", ["Accept", [...accepted].join(", ")]);
    host ??= this.#anyHost;
    const base = host ? baseUrlOf(host) : "";
    const target = `${base}${path}${query.size > 0 ? `?${query}` : ""}`;
    return { request: `${method} ${target}`, headers: [...headers.values()] };
  }
}
