// What the Routes view shows of each route.

import { findNodeAtLocation, type Node, parseTree } from "jsonc-parser";
import { grouped } from "../../collections.ts";
import { type Policy, routesInUse } from "../../policy/compile.ts";
import type { Route } from "../../policy/route.ts";
import { baseUrl, prefixOf } from "../../policy/settings.ts";
import { conditionInWords } from "../../workbench/conditions.ts";
import { Examples, type Paths } from "../../workbench/example-requests.ts";
import { type Concern, routePath } from "../../workbench/lint/concern.ts";
import { concernsByRoute } from "../../workbench/lint/findings.ts";
import type { Place, Span } from "../common.ts";
import { typedHeaders } from "./cases.ts";
import { directionsOf, KeyLists } from "./directions.ts";
import type { TypedRequest } from "./inputs.ts";

/** A request with the route's method, path and conditions. */
function sampleFor({ pattern, conditions }: Route, path: string, examples: Examples): TypedRequest {
  const method = pattern.methods?.[0] ?? "GET";
  const paths: Paths = (variant) =>
    path
      .replace(/(?<=\/):[\w-]+(?=\/|$)/g, `${42 + variant}`)
      .replace(/\/\*$/, `/example${variant || ""}`)
      .replace(/[?#]/g, encodeURIComponent);
  const [example] = examples.requests(method, paths, conditions);
  const [, host, target = paths(0)] =
    /^\S+ (?:https?:\/\/([^/]*))?(.*)$/s.exec(example?.request ?? "") ?? [];
  return {
    method,
    target,
    headers: typedHeaders({ Host: host, ...Object.fromEntries(example?.headers ?? []) }),
    body: /^(POST|PUT|PATCH)$/.test(method) ? '{"amount":1990}' : "",
  };
}

/** Who answers a route's requests. `variable` is the value of ORIGIN, where that is known. */
function answerOf({ respond, origin: own }: Route, variable: URL | undefined) {
  if (respond) return { kind: "respond", detail: `${respond.status}` };
  const origin = own ?? variable ?? "ORIGIN";
  if (origin instanceof URL)
    return { kind: "origin", detail: origin.host + prefixOf(origin), url: origin.href };
  return { kind: "origin", detail: typeof origin === "object" ? origin.service : origin };
}

const spanOf = ({ offset, length }: Node): Span => ({ offset, length });

/** Where a route is written. It is known by its `match`, and the defaults by their name. */
function placeOf(route: Route, tree: Node | undefined): Place | undefined {
  const node = tree && findNodeAtLocation(tree, [...routePath(route)]);
  const name = node && (findNodeAtLocation(node, ["match"])?.parent ?? node.parent?.children?.[0]);
  return node && name && { ...spanOf(node), name: spanOf(name) };
}

/** The setting that a concern is about: the route's own, or that of the defaults. */
function settingOf({ path: [section, second, third] }: Concern): string[] {
  if (section === "defaults") return second ? [`defaults.${second}`] : [];
  return third ? [`${third}`] : [];
}

/** Each message once, with the settings that cause it. */
const warningViews = (concerns: readonly Concern[] = []) =>
  [...grouped(concerns, ({ message }) => message)].map(([message, alike]) => ({
    settings: [...new Set(alike.flatMap(settingOf))].join(", "),
    message,
  }));

/** The routes in order. The defaults come last, unless a catch-all route takes their requests. */
export function cardsOf(policy: Policy, concerns: readonly Concern[], defaultOrigin = "") {
  const tree = parseTree(policy.text, [], { allowTrailingComma: true });
  const warnings = concernsByRoute(policy, concerns);
  const variable = baseUrl(defaultOrigin);
  const keyLists = new KeyLists();
  const examples = new Examples(policy);
  const inOrder = routesInUse(policy).toSorted((a, b) => a.index - b.index);
  const routes = inOrder.map((route) => {
    const spec = policy.document.routes?.[route.index];
    const pathAt = route.match.indexOf("/");
    const path = route.match.slice(pathAt).trim();
    return {
      /** Its place in `routes`, as errors and warnings name it. The defaults have none. */
      index: spec ? route.index : null,
      name: spec?.name,
      methods: [...(route.match.slice(0, pathAt).toUpperCase().match(/\w+/g) ?? [])],
      path,
      when: route.conditions.map(conditionInWords),
      place: placeOf(route, tree),
      ...directionsOf(route, keyLists),
      answer: answerOf(route, variable),
      warnings: warningViews(warnings.get(route)),
      sample: sampleFor(route, path, examples),
    };
  });
  return { routes, keyLists: keyLists.names };
}
