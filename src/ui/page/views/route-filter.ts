// Which cards the filter of the Routes view finds.

import { memoize } from "../../../collections.ts";
import { METHODS } from "../../../policy/pattern.ts";
import type { Cards, Output, RouteView } from "../../protocol.ts";

export const DIRECTIONS = {
  requestFormat: "Caller's request",
  originRequestFormat: "Request to origin",
  originFormat: "Origin's answer",
  format: "Reply to caller",
};
export const ANSWERED_BY = "Answered by";
export const DEFAULTS_TITLE = "Any other request";
export const NO_KEY = "not named";

export interface Filter {
  /** Methods that the route must take. */
  methods: string[];
  /** A path or a URL: a part of what a card shows, or else that of a request. */
  target: string | undefined;
  words: string[];
}

const TARGET = /^(https?:\/)?\//i;
/** `[3]`, `routes[3]`, or a warning's `routes[3].format:`. */
const INDEX = /^(?:routes)?\[(\d+)\]/;

export function parseFilter(typed: string): Filter {
  // A warning names a route as `routes[2] ("POST /pay")`, and a request line ends in its version.
  const bare = typed.replace(/\("(.*)"\)/, "$1").replace(/\sHTTP\/[\d.]+/i, "");
  const words: string[] = bare.match(/(?:https?:\/)?\/\S*|[^\s,]+/gi) ?? [];
  const target = words.find((word) => TARGET.test(word));
  // By itself, "search" or "delete" is more likely a part of a path.
  const isMethod = (word: string): boolean => METHODS.includes(target ? word.toUpperCase() : word);
  return {
    methods: words.filter(isMethod).map((word) => word.toUpperCase()),
    target,
    words: words.filter((word) => word !== target && !isMethod(word)),
  };
}

const asText = (parts: readonly unknown[]): string => parts.flat(2).join("\n").toLowerCase();

/** What a card says, less its keys' names and its warnings. */
const textOf = memoize(({ index, name, methods, path, when, before, answer, after }: RouteView) =>
  asText([
    index === null ? ["else", "defaults", DEFAULTS_TITLE] : [`[${index}]`, name, methods, path],
    when.map((condition) => `when ${condition}`),
    [ANSWERED_BY, ...Object.values(answer)],
    after.length === 0 ? "unchanged" : "",
    ...[...before, ...after].map(({ setting, format, steps, notes, keys }) => [
      [DIRECTIONS[setting], format, ...notes],
      steps.flatMap(Object.values),
      keys.map(({ role, list }) => `keys.${role} ${list === null ? NO_KEY : ""}`),
    ]),
  ]),
);
const warningsTextOf = memoize(({ warnings }: RouteView) => asText(warnings.map(Object.values)));
const keysTextOf = memoize((names: string[]) => asText(names));

/** `routed` is what the server's matcher says of the filter's target. */
export function findRoutes(
  { routes, keyLists }: Cards,
  { methods, target, words }: Filter,
  routed: Output<"routing"> | undefined,
): { found: RouteView[]; verdict?: string | undefined } {
  function shows(route: RouteView, word: string): boolean {
    const [, index] = INDEX.exec(word) ?? [];
    if (index) return route.index === Number(index);
    const wanted = word.toLowerCase();
    const hasKey = ({ keys }: RouteView["before"][number]): boolean =>
      keys.some(({ list }) => list !== null && keysTextOf(keyLists[list] ?? []).includes(wanted));
    return textOf(route).includes(wanted) || route.before.some(hasKey) || route.after.some(hasKey);
  }
  const takes = (route: RouteView, method: string): boolean =>
    route.methods.length > 0 ? route.methods.includes(method) : target !== undefined;
  const isTitled = (route: RouteView): boolean =>
    methods.every((method) => takes(route, method)) && (!target || shows(route, target));

  // Half a path, such as "/ord", would otherwise always find the defaults too.
  const request = routed?.isCatchAll && routes.some(isTitled) ? undefined : routed;
  const indexes = new Set(request?.indexes);
  const reached = routes.filter((route) => isTitled(route) || indexes.has(route.index));
  const found = reached.filter((route) => words.every((word) => shows(route, word)));
  if (found.length > 0 || words.length === 0) return { found, verdict: request?.verdict };

  // Warnings come last, since they name formats and routes other than the card's own.
  const says = (route: RouteView, word: string): boolean =>
    shows(route, word) || (!INDEX.test(word) && warningsTextOf(route).includes(word.toLowerCase()));
  const all = [...methods, ...(target ? [target] : []), ...words];
  const warned = routes.filter(({ warnings }) => warnings.length > 0);
  return { found: warned.filter((route) => all.every((word) => says(route, word))) };
}
