import type { RequestHead } from "../http/head.ts";
import type { Policy } from "../policy/compile.ts";
import type { Route } from "../policy/route.ts";
import { FORMAT_SETTINGS } from "../policy/settings.ts";
import { Addresses } from "./addresses.ts";
import type { Document } from "./document.ts";
import { type Entry, entriesIn, METHODS, parametersOf } from "./entries.ts";
import { fieldSchemasFor } from "./field-rules.ts";
import {
  isEqual,
  isNode,
  mapValues,
  type Node,
  nodeOf,
  nonEmpty,
  ownMember,
  without,
} from "./json.ts";
import { changesRequests, requestOf } from "./request.ts";
import { responsesOf } from "./responses.ts";
import {
  publicServers,
  publicUrlOf,
  type Site,
  serversOfSwagger,
  swaggerOfServers,
} from "./servers.ts";

const changesMessages = (route: Route): boolean =>
  Boolean(route.fields ?? route.requestFields ?? route.originType) ||
  FORMAT_SETTINGS.some((setting) => route[setting].steps.length > 0);

/** The document's `paths` and servers, as callers of the Worker find them. */
export function publicPaths(doc: Document, policy: Policy, request: RequestHead, site: Site): Node {
  const { source } = doc;
  const servers = doc.version === 2 ? serversOfSwagger(source) : source.servers;
  const entries = entriesIn(doc, new Addresses(doc, policy, request), site, servers);
  // If one address lies outside its base path, there is no base path any more.
  const flat = entries.some(({ path, base }) => !path.startsWith(`${base}/`));
  const serversIn = (holder: Node): Node => ({
    servers: flat ? undefined : publicServers(site, holder.servers),
  });

  const rulesOf = fieldSchemasFor(doc, (url) => publicUrlOf(site, url));
  // An operation cannot remove a parameter of its path, so these paths hand theirs down.
  const withOwnParameters = new Set(
    entries.filter(({ route }) => changesRequests(route)).map(({ item }) => item),
  );
  const ids = new Set(entries.map(({ item, method }) => nodeOf(item[method]).operationId));
  function operationOf({ item, method, route, url, path, rank }: Entry): Node {
    const operation = { ...nodeOf(item[method]), ...serversIn(nodeOf(item[method])) };
    if (rank > 0 || withOwnParameters.has(item)) {
      const parameters = parametersOf(doc, item, operation).filter((parameter) => {
        const { in: location, name } = doc.resolve(parameter);
        return location !== "path" || (typeof name === "string" && path.includes(`{${name}}`));
      });
      operation.parameters = nonEmpty(parameters);
    }
    if (rank > 1 && typeof operation.operationId === "string") {
      const id = operation.operationId;
      for (let count = 2; ids.has(operation.operationId); count++)
        operation.operationId = `${id}_${count}`;
      ids.add(operation.operationId);
    }
    if (!changesMessages(route) || route.openapi) return operation;
    const call = { doc, route, rules: rulesOf(route), method: method.toUpperCase(), url };
    return { ...operation, ...requestOf(call, operation), ...responsesOf(call, operation) };
  }

  const items = new Map<string, Node>();
  const spellings = new Map<string, string>();
  for (const entry of entries) {
    const { item, method, rank } = entry;
    const key = entry.path.slice(flat ? 0 : entry.base.length);
    // Paths that differ only in their parameters' names are one path.
    const shape = key.replace(/\{[^{}]*\}/g, "{}");
    if (rank > 0 && (spellings.get(shape) ?? key) !== key) continue;
    spellings.set(shape, key);
    const made = items.get(key) ?? {
      ...without(
        item,
        rank > 0 || withOwnParameters.has(item) ? [...METHODS, "parameters"] : METHODS,
      ),
      ...serversIn(item),
    };
    items.set(key, made);
    made[method] ??= operationOf(entry);
  }

  const hasOperations = (item: unknown): boolean =>
    METHODS.some((method) => isNode(doc.resolve(item)[method]));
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
  const where =
    doc.version > 2
      ? { servers: top }
      : isEqual(top, servers)
        ? {}
        : swaggerOfServers(site, source, top);
  return { ...where, paths: isNode(source.paths) ? paths : source.paths };
}
