// Works out where a route forwards to without a request. Each value that a caller chooses is one
// private-use character, an unknown: `/pay/:id` may forward `/pay/①` to `/v2/orders/①`.

import { cached } from "../../collections.ts";
import { type Pattern, viewPath } from "../../policy/pattern.ts";
import type { Route } from "../../policy/route.ts";
import type { TextTemplate, Variable } from "../../template/parse.ts";

const FIRST_UNKNOWN = 0xe000;
const UNKNOWNS = /[\ue000-\uf8ff]/g;

const hasUnknown = (text = ""): boolean => text.search(UNKNOWNS) >= 0;

export const withUnknownsAs = (name: string, text: string): string => text.replace(UNKNOWNS, name);

/** A request's path, and what the origin gets. Segments are decoded and in lower case. */
export interface Forward {
  path: string[];
  target: string[];
  /** The parameters that `rewrite` and `query` set. One that `query` removes is empty. */
  query: URLSearchParams;
}

const escaped = (text = ""): string => encodeURIComponent(text.toWellFormed());

/**
 * What a route forwards for a path with `extra` segments under its `*`. `base` is the path of its
 * origin. The two sides of a comparison, 0 and 1, have unknowns of their own.
 */
export function forwardOf(route: Route, base: string, extra: number, side: 0 | 1): Forward {
  const unknowns = new Map<string, string>();
  const unknown = (name: string): string =>
    cached(unknowns, name, () => String.fromCharCode(FIRST_UNKNOWN + 2 * unknowns.size + side));
  const start = route.pattern.segments.map((segment) =>
    typeof segment === "string" ? segment : unknown(`params.${segment.param}`),
  );
  const rest = Array.from({ length: extra }, (_, index) => unknown(`${index}`));
  const path = [...start, ...rest];
  const whole = `/${path.map(escaped).join("/")}`;

  function textOf({ name, member, filters }: Variable): string {
    if (filters.length > 0)
      return unknown(`${name}|${filters.map((filter) => `${filter.name}(${filter.argument})`)}`);
    if (name === "path" || name === "target") return whole;
    if (name === "params.*") return rest.join("/");
    if (name.startsWith("params.")) return unknowns.get(name) ?? "";
    return name.startsWith("vars.") ? escaped(route.vars.get(member)) : unknown(name);
  }
  const filled = (template: TextTemplate, spell = (text: string): string => text): string =>
    template.map((part) => (typeof part === "string" ? part : spell(textOf(part)))).join("");
  const [rewritten, ...search] = (route.rewrite ? filled(route.rewrite) : whole).split("?");
  const query = new URLSearchParams(search.join("?"));
  for (const [name, template] of route.query)
    query.set(name, filled(template ?? [], decodeURIComponent));
  return { path, target: viewPath(`${base}/${rewritten}`).segments.map(({ key }) => key), query };
}

/** A pattern that takes all of a route's targets, given its shortest forward and a longer one. */
export function targetPattern({ target }: Forward, longer: Forward): Pattern {
  const shared = longer.target.findIndex((segment, index) => segment !== target[index]);
  const segments = (shared < 0 ? target : target.slice(0, shared)).map((segment) =>
    hasUnknown(segment) ? { param: "" } : segment,
  );
  return { methods: undefined, segments, rest: shared >= 0 };
}

/** An unknown's value, by which two different texts come closer. Undefined if they cannot meet. */
function bindingFor(one: string, other: string): [unknown: string, value: string] | undefined {
  let [a, b] = [one, other];
  while (a && a[0] === b[0]) [a, b] = [a.slice(1), b.slice(1)];
  while (a && a.at(-1) === b.at(-1)) [a, b] = [a.slice(0, -1), b.slice(0, -1)];
  if (!hasUnknown(a[0]) || (b.length === 1 && hasUnknown(b))) [a, b] = [b, a];
  const [unknown = "", next] = a;
  // In `①-②` against `a-b`, ① reaches to the hyphen.
  const value = next === undefined ? b : b.slice(0, Math.max(1, b.indexOf(next, 1)));
  return hasUnknown(unknown) && value && !value.includes(unknown) ? [unknown, value] : undefined;
}

/** Two paths that are forwarded to one target. What is still unknown in them may be anything. */
export interface Meeting {
  paths: [string[], string[]];
  target: string[];
}

/** The most general paths for which two forwards reach the same target, if there are any. */
export function meetingOf(one: Forward, other: Forward): Meeting | undefined {
  if (one.target.length !== other.target.length) return undefined;
  const bindings: [string, string][] = [];
  const solved = (text = ""): string =>
    bindings.reduce((result, [unknown, value]) => result.split(unknown).join(value), text);
  const equations = [
    ...one.target.map((segment, index) => [segment, other.target[index]]),
    ...[...one.query]
      .map(([name, value]) => [value, other.query.get(name) ?? value])
      // A parameter whose variable has no value is left out, just like one that is removed.
      .filter((values) => !(values.includes("") && values.some(hasUnknown))),
  ];
  for (const [left, right] of equations) {
    while (solved(left) !== solved(right)) {
      const binding = bindingFor(solved(left), solved(right));
      if (!binding) return undefined;
      bindings.push(binding);
    }
  }
  return { paths: [one.path.map(solved), other.path.map(solved)], target: one.target.map(solved) };
}
