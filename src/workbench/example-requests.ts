// Makes up requests that reach given routes: for `diff` and the page to show, and for lint to try.
// Each has what the routes ask for and nothing else that any route looks for, since anything more
// could only make an earlier route match. So if any request reaches a route, one of these does.

import { cached, freeName, grouped } from "../collections.ts";
import { attempt } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import type { Policy } from "../policy/compile.ts";
import type { Pattern } from "../policy/pattern.ts";
import type { Route } from "../policy/route.ts";
import type { Condition, ValueCondition } from "../policy/when.ts";
import { shareIn, subjectOf, takesValue, valueConditionsIn } from "../policy/when.ts";
import type { Variable } from "../template/parse.ts";
import { type HeaderList, parseRequestLine } from "./messages.ts";
import { PLAIN, ShareSearch, type Variant } from "./share-search.ts";
import { UserError } from "./user-error.ts";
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

/** Undefined where `when` asks for what no request can have, such as a line break in a header. */
export const requestOf = ({ request, headers }: Example): RequestHead | undefined =>
  attempt(() => parseRequestLine(request, headers), UserError);

/** A path. Each `variant` has other segments where any will do, and 0 has the plainest. */
export type Paths = (variant: number) => string;

/** A value that an example has. An open one may have anything after its text. */
interface Given extends Pick<ValueCondition, "kind" | "name"> {
  text: string;
  isOpen: boolean;
}

const NO_TEXTS = new Set<string>();
const USUAL_METHODS = ["GET", "POST", "PUT", "DELETE", "PATCH"];

/** Several long lists in one `when` have more combinations than can be tried. */
const MAX_COMBINATIONS = 20_000;

export const escapeSegment = (text: string): string =>
  text.toWellFormed().replace(/[%/\\?#;\s\p{Cc}]/gu, encodeURIComponent);

const escapeCookie = (text: string): string =>
  text.toWellFormed().replace(/[^!-~]|[%;,"]/gu, encodeURIComponent);

/** An `https` URL would drop the port 443, which `when.host` may ask for. */
const baseUrlOf = (host: string): string => `${host.endsWith(":443") ? "http" : "https"}://${host}`;

const givensFor = ({ kind, name, texts, prefixes }: ValueCondition): Given[] => [
  ...prefixes.map((text) => ({ kind, name, text, isOpen: true })),
  ...[...texts].map((text) => ({ kind, name, text, isOpen: false })),
];

/** For each value that a request needs, those to choose from. A header has one for all conditions. */
function choicesFor(conditions: readonly ValueCondition[]): Given[][] {
  const alike = grouped(conditions, (each) => (each.kind === "header" ? each.subject : each));
  return [...alike.values()].map((all) =>
    all
      .flatMap(givensFor)
      .filter(({ text, isOpen }) =>
        all.every((each) => takesValue(isOpen ? { ...each, texts: NO_TEXTS } : each, text)),
      ),
  );
}

function* combinationsOf([first, ...others]: Given[][]): Generator<Given[]> {
  if (!first) return yield [];
  for (const rest of combinationsOf(others)) for (const given of first) yield [given, ...rest];
}

/** The value that a share's variable reads, where a caller may choose it. */
function openValueFor({ takes, member: name, covers }: Variable): Given[] {
  const open = { name, text: "", isOpen: true };
  if (takes === "request header") return [{ ...open, kind: "header" }];
  if (takes === "cookie") return [{ ...open, kind: "cookie" }];
  if (takes === "query parameter") return [{ ...open, kind: "query" }];
  return covers === "target" ? [{ ...open, kind: "query", name: "x" }] : [];
}

export class Examples {
  /** Every method that a route names, and `otherMethod`. */
  readonly methods: readonly string[];
  /** One that no route names. */
  readonly otherMethod: string;
  /** The most segments that any route's pattern has. */
  readonly deepest: number;
  readonly #segments: ReadonlySet<unknown>;
  readonly #bySubject: ReadonlyMap<string, ValueCondition[]>;
  /** A bare path implies `localhost`. If a route asks for that host, this is one that none does. */
  readonly #anyHost: string | undefined;
  readonly #shareSearch: ShareSearch | undefined;
  readonly #starts = new Map<string, Set<string>>();

  constructor(...policies: Policy[]) {
    const routes = policies.flatMap(({ routes }) => routes);
    const named = new Set(routes.flatMap(({ pattern }) => pattern.methods ?? []));
    const other = USUAL_METHODS.find((method) => !named.has(method)) ?? "OTHER";
    const usual = USUAL_METHODS.filter((method) => named.has(method) || method === other);
    this.methods = [...new Set([...usual, ...named, other])];
    this.otherMethod = other;
    this.deepest = routes.reduce((most, { pattern }) => Math.max(most, pattern.segments.length), 0);
    this.#segments = new Set(routes.flatMap(({ pattern }) => pattern.segments));

    const conditions = routes.flatMap((route) => route.conditions);
    this.#bySubject = grouped(valueConditionsIn(conditions), ({ subject }) => subject);
    this.#shareSearch = shareIn(conditions) && new ShareSearch(policies);
    const isHost = (name: string): unknown =>
      this.#bySubject.get("host")?.some(({ texts }) => texts.has(name));
    this.#anyHost = isHost("localhost") ? freeName("other", isHost, "") : undefined;
  }

  /** A segment that no route names. */
  anySegment(variant: number): string {
    return freeName(`x${variant || ""}`, (name) => this.#segments.has(name), "");
  }

  /** The paths of `length` segments that fit all these patterns. */
  pathsOf(patterns: readonly Pattern[], length: number): Paths {
    const literals = Array.from({ length }, (_, index) =>
      patterns.map(({ segments }) => segments[index]).find((each) => typeof each === "string"),
    );
    return (variant) =>
      `/${literals.map((literal) => escapeSegment(literal ?? this.anySegment(variant))).join("/")}`;
  }

  /** As `requests`, on the paths that two overlapping patterns share: each length that could matter. */
  *sharedRequests(
    methods: readonly string[],
    [a, b]: [Pattern, Pattern],
    routes: readonly Route[],
  ): Generator<Example | undefined> {
    const conditions = [...new Set(routes.flatMap((route) => route.conditions))];
    const shortest = Math.max(a.segments.length, b.segments.length);
    const count = a.rest && b.rest ? this.deepest + 1 - shortest : 0;
    // `/pay/x` says more about `/pay/*` than `/pay` does, so the shortest comes last.
    const longer = Array.from({ length: count }, (_, n) => shortest + 1 + n);
    for (const length of [...longer, shortest]) {
      const paths = this.pathsOf([a, b], length);
      for (const method of methods) yield* this.requests(method, paths, conditions);
    }
  }

  /** The requests that meet these conditions. Undefined stands for those that were given up on. */
  *requests(
    method: string,
    paths: Paths,
    conditions: readonly Condition[],
  ): Generator<Example | undefined> {
    const shares = conditions.filter((condition) => condition.kind === "share");
    const choices = choicesFor(valueConditionsIn(conditions));
    if (shares.some(({ percent }) => percent === 0) || choices.some(({ length }) => !length))
      return;
    let count = 0;
    for (const givens of combinationsOf(choices)) {
      if (++count > MAX_COMBINATIONS) return yield undefined;
      const exampleOf = ({ number, filled }: Variant): Example =>
        this.#example(method, paths(number), [...filled.flatMap(openValueFor), ...givens], number);
      const variants = this.#shareSearch?.variants(shares, (each) => requestOf(exampleOf(each)));
      for (const variant of variants ?? [PLAIN]) yield variant && exampleOf(variant);
    }
  }

  /** An open value's text, continued in a way that no route's text or longer prefix is. */
  #continued({ kind, name, text }: Given, variant: number): string {
    const starts = cached(this.#starts, subjectOf(kind, name), (subject) => {
      const named = (this.#bySubject.get(subject) ?? []).flatMap(givensFor);
      return new Set(
        named.flatMap((each) => each.text.split("").map((_, at) => each.text.slice(0, at + 1))),
      );
    });
    const next = [..."1xyz23456789"].find((each) => !starts.has(text + each)) ?? "~";
    return `${text}${next}${variant || ""}`;
  }

  /** Of two values for a header the later holds. A share reads the first parameter or cookie. */
  #example(method: string, path: string, givens: readonly Given[], variant: number): Example {
    const headers = new Map<string, [string, string]>();
    const query = new URLSearchParams();
    const [accepted, cookies] = [new Set<string>(), new Set<string>()];
    let host: string | undefined;
    for (const [index, given] of givens.entries()) {
      const { kind, name } = given;
      // Each value differs from the others and from the segments, or all would have one position.
      const value = given.isOpen ? this.#continued(given, variant * (index + 2)) : given.text;
      // A host with its port also meets a condition on the host alone.
      if (kind === "host") host = host && host.length > value.length ? host : value;
      else if (kind === "accept") accepted.add(value);
      else if (kind === "cookie") cookies.add(`${name}=${escapeCookie(value)}`);
      else if (kind === "header") headers.set(name.toLowerCase(), [name, value]);
      else if (!query.has(name, value)) query.append(name, value);
    }
    for (const [name, items, separator] of [
      ["Accept", accepted, ", "],
      ["Cookie", cookies, "; "],
    ] as const) {
      if (items.size === 0) continue;
      const key = name.toLowerCase();
      // A condition on the header itself leaves room for the items only after a prefix.
      const own = givens.findLast(
        (each) => subjectOf(each.kind, each.name) === subjectOf("header", key),
      );
      if (own?.isOpen === false) continue;
      headers.set(key, [name, [...(headers.get(key)?.slice(1) ?? []), ...items].join(separator)]);
    }
    host ??= this.#anyHost;
    const base = host ? baseUrlOf(host) : "";
    const target = `${base}${path}${query.size > 0 ? `?${query}` : ""}`;
    return { request: `${method} ${target}`, headers: [...headers.values()] };
  }
}
