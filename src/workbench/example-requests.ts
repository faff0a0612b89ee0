// Makes up requests that reach given routes: for `diff` and the page to show, and for lint to try.
// Each has what the routes ask for and nothing else that any route looks for, since anything more
// could only make an earlier route match. So if any request reaches a route, one of these does.

import { cached, freeName, grouped } from "../collections.ts";
import { attempt } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import type { Policy } from "../policy/compile.ts";
import { type Pattern, viewPath } from "../policy/pattern.ts";
import { isInside, type Share } from "../policy/share.ts";
import type { Condition, ValueCondition } from "../policy/when.ts";
import { matches, shareIn, subjectOf, takesValue, valueConditionsIn } from "../policy/when.ts";
import type { Variable } from "../template/parse.ts";
import { type HeaderList, parseRequestLine } from "./messages.ts";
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

const USUAL_METHODS = ["GET", "POST", "PUT", "DELETE", "PATCH"];

/** Several long lists in one `when` have more combinations than can be tried. */
const MAX_COMBINATIONS = 20_000;
/** One variant in 10,000 is inside the smallest share. */
const MAX_VARIANTS = 60_000;
const MAX_VARIANTS_IN_ALL = 300_000;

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

const NO_TEXTS = new Set<string>();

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
  readonly #policies: readonly Policy[];
  readonly #segments: ReadonlySet<unknown>;
  readonly #bySubject: ReadonlyMap<string, ValueCondition[]>;
  /** A bare path implies `localhost`. If a route asks for that host, this is one that none does. */
  readonly #anyHost: string | undefined;
  readonly #hasShares: boolean;
  readonly #starts = new Map<string, Set<string>>();
  /** Many routes may have one share, so the variant that last served for it is tried first. */
  readonly #lastVariants = new Map<string, number>();
  #variantsLeft = MAX_VARIANTS_IN_ALL;

  constructor(...policies: Policy[]) {
    const routes = policies.flatMap(({ routes }) => routes);
    const named = new Set(routes.flatMap(({ pattern }) => pattern.methods ?? []));
    const other = USUAL_METHODS.find((method) => !named.has(method)) ?? "OTHER";
    const usual = USUAL_METHODS.filter((method) => named.has(method) || method === other);
    this.methods = [...new Set([...usual, ...named, other])];
    this.otherMethod = other;
    this.deepest = routes.reduce((most, { pattern }) => Math.max(most, pattern.segments.length), 0);
    this.#policies = policies;
    this.#segments = new Set(routes.flatMap(({ pattern }) => pattern.segments));

    const conditions = routes.flatMap((route) => route.conditions);
    this.#bySubject = grouped(valueConditionsIn(conditions), ({ subject }) => subject);
    this.#hasShares = shareIn(conditions) !== undefined;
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

  /** The paths that two overlapping patterns share, for each length that could matter. */
  sharedPaths(a: Pattern, b: Pattern): Paths[] {
    const shortest = Math.max(a.segments.length, b.segments.length);
    const count = a.rest && b.rest ? this.deepest + 1 - shortest : 0;
    // `/pay/x` says more about `/pay/*` than `/pay` does, so the shortest comes last.
    const longer = Array.from({ length: count }, (_, n) => shortest + 1 + n);
    return [...longer, shortest].map((length) => this.pathsOf([a, b], length));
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
      const make = (variant: number, more: Given[]): Example =>
        this.#example(method, paths(variant), [...more, ...givens], variant);
      if (this.#hasShares) yield* this.#insideOnly(shares, make);
      else yield make(0, []);
    }
  }

  /** The shares of the routes that have a request's path, and whose other conditions it meets. */
  #sharesFor(request: RequestHead): Share[] {
    const view = viewPath(request.url.pathname);
    return this.#policies
      .flatMap(({ tree }) => tree.candidates(view, request))
      .filter(({ route }) =>
        valueConditionsIn(route.conditions).every((it) => matches(it, request)),
      )
      .flatMap(({ route }) => shareIn(route.conditions) ?? []);
  }

  /**
   * Variants of a request that are inside the `wanted` shares, each inside another set of the other
   * routes' shares, until one is outside all that it can be. A hash cannot be undone, so they are
   * found by counting.
   */
  *#insideOnly(
    wanted: readonly Share[],
    make: (variant: number, more: Given[]) => Example,
  ): Generator<Example | undefined> {
    const plain = make(0, []);
    const first = requestOf(plain);
    if (!first) return yield plain;
    const others = this.#sharesFor(first).filter(({ percent }) => percent < 100);
    const isWrong = (share: Share): boolean => matches(share, first) !== wanted.includes(share);
    if (wanted.every((share) => matches(share, first))) yield plain;
    const wrong = [...wanted, ...others].filter(isWrong);
    if (wrong.length === 0) return;

    const open = wrong.flatMap(({ variables }) => variables.flatMap(openValueFor));
    const second = requestOf(make(1, open)) ?? first;
    const varies = (share: Share): boolean => share.textOf(second) !== share.textOf(first);
    if (wanted.some((share) => !varies(share) && isWrong(share))) return;
    // Whoever is inside a tenth is inside a half, by the same text.
    const avoidable = others.filter(
      (other) =>
        varies(other) &&
        !wanted.some(
          (share) =>
            share.percent <= other.percent && share.textOf(second) === other.textOf(second),
        ),
    );

    const key = JSON.stringify([wanted, avoidable], ["by", "percent"]);
    const seen = new Set<string>();
    for (let tries = 0; tries < MAX_VARIANTS && this.#variantsLeft > 0; tries++) {
      const variant = tries || (this.#lastVariants.get(key) ?? 1);
      if (tries > 0) this.#variantsLeft--;
      const example = make(variant, open);
      const request = requestOf(example);
      if (!request || !wanted.every((share) => isInside(share, share.textOf(request)))) continue;
      const sides = avoidable.map((share) => matches(share, request));
      const isLast = !sides.includes(true);
      if (!seen.has(`${sides}`)) {
        this.#lastVariants.set(key, variant);
        yield example;
      }
      if (isLast) return;
      seen.add(`${sides}`);
    }
    yield undefined;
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
    for (const given of givens) {
      const { kind, name } = given;
      const value = given.isOpen ? this.#continued(given, variant) : given.text;
      // A host with its port also meets a condition on the host alone.
      if (kind === "host") host = host && host.length > value.length ? host : value;
      else if (kind === "accept") accepted.add(value);
      else if (kind === "cookie") cookies.add(`${name}=${escapeCookie(value)}`);
      else if (kind === "header") headers.set(name.toLowerCase(), [name, value]);
      else if (!query.has(name, value)) query.append(name, value);
    }
    if (accepted.size > 0 && !headers.has("accept"))
      headers.set("accept", ["Accept", [...accepted].join(", ")]);
    if (cookies.size > 0 && !headers.has("cookie"))
      headers.set("cookie", ["Cookie", [...cookies].join("; ")]);
    host ??= this.#anyHost;
    const base = host ? baseUrlOf(host) : "";
    const target = `${base}${path}${query.size > 0 ? `?${query}` : ""}`;
    return { request: `${method} ${target}`, headers: [...headers.values()] };
  }
}
