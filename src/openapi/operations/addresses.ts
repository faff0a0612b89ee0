// Finds the public paths at which callers reach an operation, and the route of each.

import { freeName } from "../../collections.ts";
import type { RequestHead } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import { matchRoute } from "../../policy/match.ts";
import { viewPath } from "../../policy/pattern.ts";
import { splitAtQuery } from "../../policy/query.ts";
import { isRefusal } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import { prefixOf } from "../../policy/settings.ts";
import { matchesCaller } from "../../policy/when.ts";
import { type Variable, variablesIn } from "../../template/parse.ts";
import { withRouteVars } from "../../template/read-text.ts";
import type { Document } from "../document.ts";
import { exampleScope } from "../formats/examples.ts";

const segmentsOf = (path: string): string[] => path.split("/").filter(Boolean);
/** The name in a segment such as `{id}`. Empty for any other. */
const parameterIn = (segment = ""): string => /^\{([^{}]+)\}$/.exec(segment)?.[1] ?? "";

/** The name that an address gives to a parameter of its route's `match`. */
export const publicNameOf = ({ route, path }: Address, param: string): string =>
  parameterIn(
    segmentsOf(path)[
      route.pattern.segments.findIndex((each) => typeof each !== "string" && each.param === param)
    ],
  );

/** A route's segments in their own spelling. */
const writtenSegments = ({ match }: Route): string[] =>
  segmentsOf(
    match
      .trim()
      .replace(/^[^/]*/, "")
      .replace(/\/\*$/, ""),
  );

/** A public path at which an operation can be called. */
export interface Address {
  path: string;
  route: Route;
  url: URL;
  /** The origin's path parameters that a `rewrite` takes from the caller's query. */
  fromQuery?: [name: string, Variable][];
  /** The route has a `rewrite`, which is not known to lead from here to the operation. */
  isGuess?: boolean;
}

type Reversed = Pick<Address, "path" | "fromQuery">;

/**
 * Turns a path of the origin's back into the public one. Undefined if the `rewrite` cannot be run
 * backwards.
 */
export function reverseRewrite(
  route: Route,
  url: URL,
): ((path: string) => Reversed | undefined) | undefined {
  const scope = exampleScope({ method: "GET", url, route }, { status: 200 });
  const parts = withRouteVars(splitAtQuery(route.rewrite ?? [])[0], scope, encodeURIComponent);
  const variables = variablesIn(parts);
  const names = variables.map(({ name }) => name.replace(/^target$/, "path"));
  const source = parts
    .map((part) => {
      if (typeof part === "string") return part.replace(/[$()*+.[\\\]^{|}]/g, "\\$&");
      return /^(params\.\*|path|target)$/.test(part.name) ? "(.*)" : "([^/]+)";
    })
    .join("");
  // With two wildcards, or two variables in a segment, the pattern would backtrack on a long path.
  if (source.split("(.*)").length > 2 || /\)[^/]*\(\[/.test(source)) return undefined;
  const isKnown = ({ name, filters, takes }: Variable): boolean =>
    takes === "query parameter" || (filters.length === 0 && /^(params\.|path$|target$)/.test(name));
  if (!variables.every(isKnown)) return undefined;
  const pattern = new RegExp(
    `^/?${source.replace(/^\//, "").replace(/\/\(\.\*\)$/, "(?:/|$$)(.*)")}$`,
  );
  const { segments, rest } = route.pattern;
  const written = writtenSegments(route);
  return (path) => {
    const [found, ...values] = pattern.exec(path) ?? [];
    if (found === undefined) return undefined;
    const fromQuery = variables.flatMap((variable, at): [string, Variable][] =>
      variable.takes === "query parameter" ? [[parameterIn(values[at]), variable]] : [],
    );
    if (fromQuery.some(([name]) => !name)) return undefined;
    const value = (name: string): string | undefined => values[names.indexOf(name)];
    const whole = value("path");
    if (whole !== undefined) return { path: whole.replace(/^\/?/, "/"), fromQuery };
    // A parameter that the origin's path does not have keeps the route's name for it.
    const own = (param: string): string => freeName(param, (name) => path.includes(`{${name}}`));
    const filled = segments.map((each, at) =>
      typeof each === "string"
        ? written[at]
        : (value(`params.${each.param}`) ?? `{${own(each.param)}}`),
    );
    const tail = rest && value("params.*");
    // With nothing else in the rest, the origin gets a last slash only from a caller who sends one.
    const needsSlash = source.endsWith("(.*)") && path.endsWith("/");
    const hasTail = tail || (tail === "" && needsSlash);
    return { path: `/${[...filled, ...(hasTail ? [tail] : [])].join("/")}`, fromQuery };
  };
}

/** Whether a path parameter can have this value. */
type Allows = (name: string, value: string) => boolean;

/** A policy with a route for each of many tenants must not multiply the document. */
const MAX_FURTHER_ADDRESSES = 16;
const ROUTES_PER_STEP = 200;
const STEPS_PER_ADDRESS = 4;

/** The path with the literals of a narrower route: `/users/{id}` is `/users/me` for that route. */
function pathWithLiterals(
  route: Route,
  segments: string[],
  keys: string[],
  allows: Allows,
): string | undefined {
  const { segments: wanted, rest } = route.pattern;
  if (rest ? wanted.length > segments.length : wanted.length !== segments.length) return undefined;
  const isOpen = (at: number): boolean => typeof wanted[at] === "string" && wanted[at] !== keys[at];
  if (wanted.some((_, at) => isOpen(at) && !parameterIn(segments[at]))) return undefined;
  const written = writtenSegments(route);
  const filled = segments.map((segment, at) => {
    if (!isOpen(at)) return segment;
    return allows(parameterIn(segment), written[at] ?? "") ? written[at] : undefined;
  });
  return filled.includes(undefined) ? undefined : `/${filled.join("/")}`;
}

export interface AddressFinder {
  /** An operation's own address first, then those that a `rewrite` or a narrower route adds. */
  ofOperation(method: string, originPath: string, path: string, allows: Allows): Address[];
  /** The addresses at which `respond` answers, with no wildcard in them. */
  ofOwnReplies(): [method: string, Address][];
}

/** A route's `when` is tested on the request for the document, so each reader sees their routes. */
export function addressFinder(doc: Document, policy: Policy, request: RequestHead): AddressFinder {
  const routes = [...policy.routes, policy.defaults]
    .filter(
      ({ openapi, conditions }) =>
        !openapi && conditions.every((each) => matchesCaller(each, request)),
    )
    .map((route) => ({ route, undo: route.rewrite && reverseRewrite(route, request.url) }));

  /** Undefined where the method is refused. */
  function addressAt(method: string, path: string): Address | undefined {
    doc.spend(STEPS_PER_ADDRESS);
    const url = new URL(request.url);
    url.pathname = path.replace(/[?#].*/s, "");
    const match = matchRoute(policy, { method, url, headers: request.headers }, matchesCaller);
    const route = match.guard ?? match.route;
    url.search = "";
    const isRefused = match.refusal && route.pattern.methods?.includes(method) === false;
    return isRefused ? undefined : { path, route, url };
  }

  const ofOperation: AddressFinder["ofOperation"] = (method, originPath, path, allows) => {
    doc.spend(routes.length / ROUTES_PER_STEP);
    const direct = addressAt(method, path);
    const segments = segmentsOf(path);
    const keys = viewPath(path).segments.map(({ key }) => key);
    const further: Address[] = [];
    for (const { route, undo } of routes) {
      const prefix = route.origin instanceof URL && prefixOf(route.origin);
      const asked =
        prefix && originPath.startsWith(`${prefix}/`) ? originPath.slice(prefix.length) : path;
      const reversed = undo?.(asked);
      const other = route.rewrite
        ? reversed?.path
        : route !== direct?.route && pathWithLiterals(route, segments, keys, allows);
      const address = other ? addressAt(method, other) : undefined;
      if (address?.route !== route) continue;
      if (further.push({ ...address, ...reversed }) === MAX_FURTHER_ADDRESSES) break;
    }
    // If `/a` is rewritten to `/b` and `/c` to `/a`, the origin's `/a` is found at `/c` only.
    const leadsAway = direct?.route.rewrite && further.some(({ route }) => route.rewrite);
    if (!direct || leadsAway) return further;
    return [{ ...direct, isGuess: direct.route.rewrite !== undefined }, ...further];
  };

  const ofOwnReplies: AddressFinder["ofOwnReplies"] = () =>
    routes.flatMap(({ route }) => {
      const { respond, pattern } = route;
      if (!respond || isRefusal(respond) || pattern.rest) return [];
      const path = `/${writtenSegments(route).join("/")}`.replace(
        /(?<=\/):([\w-]+)(?=\/|$)/g,
        "{$1}",
      );
      // GET stands for HEAD too.
      const methods = pattern.methods?.filter((each, at) => at === 0 || each !== "HEAD");
      return (methods ?? ["GET"]).flatMap((method): [string, Address][] => {
        const address = addressAt(method, path);
        return address?.route === route ? [[method, address]] : [];
      });
    });
  return { ofOperation, ofOwnReplies };
}
