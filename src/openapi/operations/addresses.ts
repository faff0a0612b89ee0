// Finds the public paths at which callers reach an operation, and the route of each.

import type { RequestHead } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import { matchRoute } from "../../policy/match.ts";
import { viewPath } from "../../policy/pattern.ts";
import { matches, type Route } from "../../policy/route.ts";
import { prefixOf } from "../../policy/settings.ts";
import { withRouteVars } from "../../template/read-text.ts";
import type { Document } from "../document.ts";
import { exampleScope } from "../formats/examples.ts";

const segmentsOf = (path: string): string[] => path.split("/").filter(Boolean);
/** A route's segments in their own spelling. */
const writtenSegments = ({ name }: Route): string[] =>
  segmentsOf(
    name
      .trim()
      .replace(/^[^/]*/, "")
      .replace(/\/\*$/, ""),
  );

/**
 * Turns a path of the origin's back into the public one. Undefined if the `rewrite` cannot be run
 * backwards.
 */
function reverseRewrite(
  route: Route,
  url: URL,
): ((path: string) => string | undefined) | undefined {
  const names: string[] = [];
  const scope = exampleScope({ method: "GET", url, route }, { status: 200 });
  const parts = withRouteVars(route.rewrite ?? [], scope, encodeURIComponent).map((part) => {
    if (typeof part === "string") return part.replace(/[$()*+.[\\\]^{|}]/g, "\\$&");
    names.push(part.filters.length > 0 ? "" : part.name.replace("target", "path"));
    return /^(params\.\*|path|target)$/.test(part.name) ? "(.*)" : "([^/]+)";
  });
  const [source = ""] = parts.join("").split("?");
  // With two wildcards, or two variables in a segment, the pattern would backtrack on a long path.
  if (source.split("(.*)").length > 2 || /\)[^/]*\(\[/.test(source)) return undefined;
  if (!names.every((name) => /^(params\.|path$)/.test(name))) return undefined;
  const pattern = new RegExp(
    `^/?${source.replace(/^\//, "").replace(/\/\(\.\*\)$/, "(?:/|$$)(.*)")}$`,
  );
  const { segments, rest } = route.pattern;
  const written = writtenSegments(route);
  return (path) => {
    const found = pattern.exec(path);
    if (!found) return undefined;
    const value = (name: string): string | undefined =>
      names.includes(name) ? found[names.indexOf(name) + 1] : undefined;
    const whole = value("path");
    if (whole !== undefined) return whole.replace(/^\/?/, "/");
    const filled = segments.map((each, at) =>
      typeof each === "string" ? written[at] : value(`params.${each.param}`),
    );
    const tail = rest && value("params.*");
    // With nothing else in the rest, the origin gets a last slash only from a caller who sends one.
    const needsSlash = source.endsWith("(.*)") && path.endsWith("/");
    const hasTail = tail || (tail === "" && needsSlash);
    return filled.includes(undefined)
      ? undefined
      : `/${[...filled, ...(hasTail ? [tail] : [])].join("/")}`;
  };
}

/** A public path at which an operation can be called. */
export interface Address {
  path: string;
  route: Route;
  url: URL;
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
  if (wanted.some((_, at) => isOpen(at) && !/^\{[^{}]+\}$/.test(segments[at] ?? "")))
    return undefined;
  const written = writtenSegments(route);
  const filled = segments.map((segment, at) => {
    if (!isOpen(at)) return segment;
    return allows(segment.slice(1, -1), written[at] ?? "") ? written[at] : undefined;
  });
  return filled.includes(undefined) ? undefined : `/${filled.join("/")}`;
}

/** Gives an operation's own address first, then those that a `rewrite` or a narrower route adds. */
export type AddressesOf = (
  method: string,
  originPath: string,
  path: string,
  allows: Allows,
) => Address[];

/** A route's `when` is tested on the request for the document, so each reader sees their routes. */
export function addressFinder(doc: Document, policy: Policy, request: RequestHead): AddressesOf {
  const routes = [...policy.routes, policy.defaults]
    .filter(
      ({ openapi, conditions }) => !openapi && conditions.every((each) => matches(each, request)),
    )
    .map((route) => ({ route, undo: route.rewrite && reverseRewrite(route, request.url) }));

  /** Undefined where the method is refused. */
  function addressAt(method: string, path: string): Address | undefined {
    doc.spend(STEPS_PER_ADDRESS);
    const url = new URL(request.url);
    url.pathname = path.replace(/[?#].*/s, "");
    const match = matchRoute(policy, { method, url, headers: request.headers });
    const route = match.guard ?? match.route;
    url.search = "";
    const isRefused = match.refusal && route.pattern.methods?.includes(method) === false;
    return isRefused ? undefined : { path, route, url };
  }

  return (method, originPath, path, allows) => {
    doc.spend(routes.length / ROUTES_PER_STEP);
    const direct = addressAt(method, path);
    const segments = segmentsOf(path);
    const keys = viewPath(path).segments.map(({ key }) => key);
    const further: Address[] = [];
    for (const { route, undo } of routes) {
      const prefix = route.origin instanceof URL && prefixOf(route.origin);
      const asked =
        prefix && originPath.startsWith(`${prefix}/`) ? originPath.slice(prefix.length) : path;
      const other = route.rewrite
        ? undo?.(asked)
        : route !== direct?.route && pathWithLiterals(route, segments, keys, allows);
      const address = other ? addressAt(method, other) : undefined;
      if (address?.route === route && further.push(address) === MAX_FURTHER_ADDRESSES) break;
    }
    // If `/a` is rewritten to `/b` and `/c` to `/a`, the origin's `/a` is found at `/c` only.
    const leadsAway = direct?.route.rewrite && further.some(({ route }) => route.rewrite);
    return direct && !leadsAway ? [direct, ...further] : further;
  };
}
