// Lists each operation under its public paths, with the request and responses that its route makes.

import {
  cached,
  distinctBy,
  freeName,
  isEqual,
  isRecord,
  nonEmpty,
  ownMember,
} from "../../collections.ts";
import type { RequestHead } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import { isRefusal } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import { FORMAT_SETTINGS } from "../../policy/settings.ts";
import type { Document } from "../document.ts";
import { entriesOf, listOf, mapValues, type Node, nodeOf, without } from "../json.ts";
import {
  basePathOf,
  publicPath,
  publicServers,
  serversOfSwagger,
  swaggerOfServers,
} from "../servers.ts";
import { type Address, type AddressFinder, addressFinder } from "./addresses.ts";
import { isDiscarded } from "./headers.ts";
import { changesQuery, parametersIn } from "./parameters.ts";
import { changesRequests, requestOf } from "./request.ts";
import { responsesOf } from "./responses.ts";

const METHODS = ["get", "put", "post", "delete", "options", "head", "patch", "trace", "query"];

/** An operation at one of its addresses. */
interface Entry extends Address {
  item: Node;
  method: string;
  /** The public base path of its servers. */
  base: string;
  /**
   * 0: the origin's own path. 1: moved. 2: an added path. 3: the policy's own operation. Where two
   * clash, a guess loses, and else the lower wins.
   */
  rank: number;
}

/** The parameters of the path and of the operation, whose own take precedence. */
function parametersOf(doc: Document, item: Node, operation: Node): unknown[] {
  return distinctBy([...listOf(item.parameters), ...listOf(operation.parameters)], (parameter) => {
    const { in: location, name, $ref } = doc.resolve(parameter);
    return JSON.stringify([location, name, $ref]);
  });
}

/** Every operation at each of its public addresses. */
function entriesIn(doc: Document, finder: AddressFinder, servers: unknown): Entry[] {
  const { site } = doc;
  return entriesOf(doc.source.paths).flatMap(([key, written]) => {
    const item = key.startsWith("/") ? doc.resolve(written) : {};
    return METHODS.flatMap((method) => {
      const operation = item[method];
      if (!isRecord(operation)) return [];
      const base = basePathOf(
        site,
        nonEmpty(listOf(operation.servers)) ?? nonEmpty(listOf(item.servers)) ?? servers,
      );
      const path = publicPath(site, base + key) || "/";
      const allows = (name: string, value: string): boolean => {
        const parameters = parametersIn(doc, parametersOf(doc, item, operation), "path");
        const parameter = parameters.find((each) => each.name === name);
        const { type, enum: values } = doc.resolve(parameter?.schema ?? parameter);
        if (Array.isArray(values))
          return values.some((each) => typeof each !== "object" && `${each}` === value);
        return (type !== "integer" && type !== "number") || Number.isFinite(Number(value));
      };
      return finder
        .ofOperation(method.toUpperCase(), base + key, path, allows)
        .map((address, index) => {
          const rank = index > 0 ? 2 : Number(address.path !== path);
          return { ...address, item, method, base: publicPath(site, base), rank };
        });
    });
  });
}

/** An operation for each reply that the policy holds. One that the origin lists there wins. */
const ownEntries = (finder: AddressFinder, base: string): Entry[] =>
  finder
    .ofOwnReplies()
    .map(([name, address]) => ({ ...address, method: name.toLowerCase(), base, rank: 3 }))
    .filter(({ method }) => METHODS.includes(method))
    .map((entry) => ({ ...entry, item: { [entry.method]: {} } }));

const isOutsideBase = ({ path, base }: Entry): boolean => !path.startsWith(`${base}/`);

const changesMessages = (route: Route): boolean =>
  changesRequests(route) ||
  Boolean(route.fields ?? route.reshape ?? route.originType ?? route.respond) ||
  FORMAT_SETTINGS.some((setting) => route[setting].steps.length > 0);

/** Whether a route does more than exempt its paths from the defaults. */
export const changesOperations = (route: Route): boolean =>
  !route.openapi && (changesMessages(route) || route.rewrite !== undefined || route.query.size > 0);

/** How much of the policy and of the origin's document the result follows. */
export interface Coverage {
  /** The routes that list an operation, or refuse one. */
  used: ReadonlySet<Route>;
  /** The paths that a route would change, but whose `$ref` is not followed. */
  unread: string[];
}

function unreadPaths(doc: Document, finder: AddressFinder, base: string): string[] {
  const mayChange = (path: string): boolean =>
    METHODS.flatMap((method) =>
      finder.ofOperation(method.toUpperCase(), path, publicPath(doc.site, path) || "/", () => true),
    ).some(({ route }) => changesOperations(route));
  return entriesOf(doc.source.paths)
    .filter(([key, item]) => key.startsWith("/") && doc.resolve(item).$ref && mayChange(base + key))
    .map(([key]) => key);
}

/** The document's `paths` and servers, as callers of the Worker find them. */
export function publicPaths(
  doc: Document,
  policy: Policy,
  request: RequestHead,
): { members: Node } & Coverage {
  const { source, site } = doc;
  const servers = doc.version === 2 ? serversOfSwagger(source) : source.servers;
  const finder = addressFinder(doc, policy, request);
  const found = entriesIn(doc, finder, servers);
  // An operation that `respond` refuses cannot be called.
  const used = new Set(found.map(({ route }) => route).filter(({ respond }) => isRefusal(respond)));
  const declared = found.filter(({ route }) => !used.has(route));
  // If one address lies outside its base path, such as `/v1`, all paths are written out in full.
  const flat = declared.some(isOutsideBase);
  const own = ownEntries(finder, publicPath(site, basePathOf(site, servers)));
  const entries = [...declared, ...own.filter((entry) => flat || !isOutsideBase(entry))].sort(
    (a, b) => Number(a.isGuess ?? false) - Number(b.isGuess ?? false) || a.rank - b.rank,
  );
  const serversIn = (holder: Node): Node => ({
    servers: flat ? undefined : publicServers(site, holder.servers),
  });

  const changesParameters = (entry: Entry): boolean =>
    changesRequests(entry.route) ||
    changesQuery(entry) ||
    parametersOf(doc, entry.item, nodeOf(entry.item[entry.method])).some((each) =>
      isDiscarded(doc, policy, entry.route, each),
    );
  // An operation cannot remove a parameter of its path, so these paths move theirs into each one.
  const withOwnParameters = new Set(entries.filter(changesParameters).map(({ item }) => item));
  const movesParameters = ({ item, rank }: Entry): boolean =>
    rank > 0 || withOwnParameters.has(item);
  const ids = new Set(entries.map(({ item, method }) => nodeOf(item[method]).operationId));
  function operationOf(entry: Entry): Node {
    const { item, method, route, url, rank } = entry;
    const operation = { ...nodeOf(item[method]), ...serversIn(nodeOf(item[method])) };
    if (movesParameters(entry)) {
      const parameters = parametersOf(doc, item, operation).filter(
        (parameter) => !isDiscarded(doc, policy, route, parameter),
      );
      operation.parameters = nonEmpty(parameters);
    }
    if (rank > 1 && typeof operation.operationId === "string") {
      operation.operationId = freeName(operation.operationId, (id) => ids.has(id));
      ids.add(operation.operationId);
    }
    if (route.openapi) return operation;
    const endpoint = { doc, route, method: method.toUpperCase(), url, operation };
    return {
      ...operation,
      ...(movesParameters(entry) && requestOf(endpoint, entry)),
      ...(changesMessages(route) && responsesOf(endpoint)),
    };
  }

  const items = new Map<string, Node>();
  const spellings = new Map<string, string>();
  for (const entry of entries) {
    const { item, method, rank, isGuess } = entry;
    const key = entry.path.slice(flat ? 0 : entry.base.length);
    // Paths that differ only in their parameters' names are one path.
    const shape = key.replace(/\{[^{}]*\}/g, "{}");
    if ((rank > 0 || isGuess) && (spellings.get(shape) ?? key) !== key) continue;
    spellings.set(shape, key);
    const made = cached(items, key, () => ({
      ...without(item, movesParameters(entry) ? [...METHODS, "parameters"] : METHODS),
      ...serversIn(item),
    }));
    if (made[method]) continue;
    made[method] = operationOf(entry);
    used.add(entry.route);
  }

  const hasOperations = (item: unknown): boolean =>
    METHODS.some((method) => isRecord(doc.resolve(item)[method]));
  const paths = {
    ...mapValues(source.paths, (item, key) =>
      key.startsWith("/") && hasOperations(item) ? items.get(key) : item,
    ),
    ...mapValues(Object.fromEntries(items), (item, key) => {
      const written = ownMember(source.paths, key);
      return isEqual(item, doc.resolve(written)) ? written : item;
    }),
  };
  const top = flat ? [{ url: site.url.origin }] : publicServers(site, servers);
  const where = doc.version > 2 ? { servers: top } : swaggerOfServers(site, source, top);
  const members = { ...where, paths: isRecord(source.paths) ? paths : source.paths };
  return { members, used, unread: unreadPaths(doc, finder, basePathOf(site, servers)) };
}
