// Finds what a verifying route forwards to that a caller can also reach unverified. Routes are
// indexed by their targets, and the Worker's own matching judges the requests that might meet there.

import { cached, memoize } from "../../collections.ts";
import { type Policy, routesInUse } from "../../policy/compile.ts";
import { allowsMethod, matchRoute } from "../../policy/match.ts";
import type { Pattern } from "../../policy/pattern.ts";
import type { Route } from "../../policy/route.ts";
import { leafOf, type PathTree } from "../../policy/route-tree.ts";
import { prefixOf } from "../../policy/settings.ts";
import { type ValueCondition, valueConditionsIn, withoutRootDot } from "../../policy/when.ts";
import { Examples, escapeSegment, type Paths, requestOf } from "../example-requests.ts";
import { leavesOf, pathOf } from "../patterns.ts";
import { howToVerify, unverifiedCanaries } from "./canary.ts";
import { accepts, type Concern, isDefaults, nameOf, routePath } from "./concern.ts";
import { type Forward, forwardOf, meetingOf, targetPattern, withUnknownsAs } from "./forwarding.ts";
import { serves, takesFromAll } from "./reach.ts";

/** No more segments are tried under a `*`. */
const MAX_EXTRA = 16;

/** A route that reaches an origin. */
interface Way {
  route: Route;
  /** Equal for routes that reach the same server. */
  server: string;
  /** Under `"zone"`, the server is the request's host: this one, if the route asks for one. */
  host: string | undefined;
  targets: Pattern;
  /** What it puts before a request's path, if it leaves the path itself as it is. */
  prefix: string | undefined;
  /** Equal for routes that differ only in their `when`, as those of many tenants do. */
  shape: string;
  forward(extra: number): Forward;
}

const hostIn = ({ conditions }: Route): ValueCondition | undefined =>
  valueConditionsIn(conditions).find(({ kind }) => kind === "host");

function wayOf(route: Route, variable: URL | undefined): Way {
  const origin = route.origin ?? variable ?? "ORIGIN";
  const base = origin instanceof URL ? prefixOf(origin) : "";
  const side = route.requestFormat.signs ? 0 : 1;
  const forward = (extra: number): Forward => forwardOf(route, base, extra, side);
  const [shortest, longer] = [forward(0), forward(route.pattern.rest ? 1 : 0)];
  const [path, target] = [longer.path, longer.target].map((each) => JSON.stringify(each));
  const added = longer.target.length - longer.path.length;
  const keepsPath = added >= 0 && JSON.stringify(longer.target.slice(added)) === path;
  const [host] = (origin === "zone" && hostIn(route)?.texts) || [];
  return {
    route,
    server: origin instanceof URL ? withoutRootDot(origin.host) : JSON.stringify(origin),
    host,
    targets: targetPattern(shortest, longer),
    prefix: keepsPath ? JSON.stringify(longer.target.slice(0, added)) : undefined,
    shape: [route.pattern.methods, pathOf(route), target, longer.query, host].join("\n"),
    forward,
  };
}

/**
 * Two routes that forward paths alike meet only on one path, which the verifying one guards. An
 * open route can share it only by a `when` of its own, or under the same pattern.
 */
const isGuardedFrom = (verifying: Way, { prefix, route }: Way): boolean =>
  prefix !== undefined &&
  prefix === verifying.prefix &&
  (route.index < verifying.route.index
    ? route.conditions.length === 0
    : pathOf(route) !== pathOf(verifying.route));

/** An unverified request that reaches the same `target` as a verified one. */
interface Bypass {
  open: Route;
  method: string;
  path: string[];
  target: string[];
}

/** Makes the search for a bypass of one route through open routes of one shape. */
function searchIn(policy: Policy, examples: Examples, ways: readonly Way[]) {
  const deepest = Math.max(examples.deepest, ...ways.map(({ targets }) => targets.segments.length));
  // Enough to make up for another route's prefix, and then to be longer than any pattern.
  const lengths = Math.min(MAX_EXTRA, 2 * deepest + 1) + 1;
  const forwardsOf = memoize(({ route, forward }: Way) =>
    Array.from({ length: route.pattern.rest ? lengths : 1 }, (_, extra) => forward(extra)),
  );

  /** The first of these routes to serve a request with this path. `host` is a condition on it. */
  function firstServing(
    routes: readonly Way[],
    method: string,
    path: string[],
    host?: ValueCondition,
  ): Route | undefined {
    const paths: Paths = (variant) => {
      const segments = path.map((each) => withUnknownsAs(examples.anySegment(variant), each));
      return `/${segments.map(escapeSegment).join("/")}`;
    };
    for (const { route } of routes) {
      const conditions = host && !hostIn(route) ? [host, ...route.conditions] : route.conditions;
      for (const example of examples.requests(method, paths, conditions)) {
        const request = example && requestOf(example);
        const match = request && matchRoute(policy, request);
        if (serves(route, match)) return route;
        if (match && takesFromAll(match, route)) return undefined;
      }
    }
    return undefined;
  }

  return (verifying: Way, alike: readonly Way[]): Bypass | undefined => {
    const rivals = alike.filter((way) => !isGuardedFrom(verifying, way));
    const [first] = rivals;
    if (!first || (first.host && verifying.host && first.host !== verifying.host)) return undefined;
    const named = [verifying, first].find(({ host }) => host);
    const host = named && hostIn(named.route);
    const shared = examples.methods.filter(
      (method) => allowsMethod(verifying.route, method) && allowsMethod(first.route, method),
    );
    for (const method of shared) {
      for (const ours of forwardsOf(verifying)) {
        for (const theirs of forwardsOf(first)) {
          const meeting = meetingOf(ours, theirs);
          if (!meeting) continue;
          const [verified, path] = meeting.paths;
          const open = firstServing(rivals, method, path, host);
          if (open && firstServing([verifying], method, verified, host))
            return { open, method, path, target: meeting.target };
        }
      }
    }
    return undefined;
  };
}

const WORDS = /[\p{L}\p{N}]+/gu;

/** Paths are compared in lower case. This spells each word as the first of these texts to have it. */
function spelledAs(texts: string[], path: string): string {
  const words = texts.join("/").match(WORDS) ?? [];
  return path.replace(WORDS, (word) => words.find((each) => each.toLowerCase() === word) ?? word);
}

const writtenPath = ({ match }: Route): string => match.replace(/^[^/]*|\/:[\w-]+/g, "");

/** The same array each time, so that an open route hears of one bypass, however many it has. */
const alone = memoize((route: Route) => [route]);

function concernOf(route: Route, { open, method, path, target }: Bypass, variable?: URL): Concern {
  const origin = route.origin ?? variable;
  const ours = [
    ...(route.rewrite ?? []).filter((part) => typeof part === "string"),
    origin instanceof URL ? origin.pathname : "",
    writtenPath(route),
  ];
  const line = (segments: string[], texts: string[]): string =>
    `${method} /${withUnknownsAs("…", spelledAs(texts, segments.join("/")))}`;
  const mend = isDefaults(open)
    ? 'Close the gateway with a last route: {"match": "/*", "respond": {"status": 404}}.'
    : 'If that is meant, give that route "acceptWarnings": ["bypass"]. If not, ' +
      `${howToVerify(open)}, narrow its match, or close it with "respond": {"status": 404}.`;
  const told = (verified: string): string =>
    `the origin's ${line(target, ours)} is verified ${verified}, ` +
    `but ${line(path, [writtenPath(open), ...ours])} reaches it unverified, ` +
    `through ${nameOf(open)}. ${mend}`;
  const place = [...routePath(route), isDefaults(route) ? "requestFormat" : "match"];
  return {
    rule: "bypass",
    routes: [route],
    path: place,
    message: told("here"),
    cause: nameOf(open),
    otherSide: { routes: alone(open), message: told(`by ${nameOf(route)}`) },
  };
}

/** `variable` is the value of ORIGIN. Without it, that counts as a server of its own. */
export function* bypasses(policy: Policy, variable?: URL): Generator<Concern> {
  const routes = routesInUse(policy).filter((route) => !route.respond && !accepts(route, "bypass"));
  if (new Set(routes.map(({ requestFormat }) => requestFormat.signs)).size < 2) return;
  const ways = routes.map((route) => wayOf(route, variable));
  const open = new Map<string, PathTree<Way[]>>();
  for (const way of ways.filter(({ route }) => !route.requestFormat.signs)) {
    const leaf = leafOf(
      cached(open, way.server, (): PathTree<Way[]> => ({})),
      way.targets,
    );
    cached(leaf, way.shape, (): Way[] => []).push(way);
  }

  const examples = new Examples(policy);
  const search = searchIn(policy, examples, ways);
  function bypassOf(way: Way): Bypass | undefined {
    for (const leaf of leavesOf(open.get(way.server), way.targets)) {
      for (const alike of leaf.values()) {
        const bypass = search(way, alike);
        if (bypass) return bypass;
      }
    }
    return undefined;
  }
  const told = new Set<Route>();
  for (const way of ways) {
    const bypass = way.route.requestFormat.signs && bypassOf(way);
    if (!bypass) continue;
    told.add(bypass.open);
    yield concernOf(way.route, bypass, variable);
  }
  const untold = routes.filter((route) => !told.has(route));
  yield* unverifiedCanaries(policy, examples, untold);
}
