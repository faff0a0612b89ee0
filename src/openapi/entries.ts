import type { Address, Addresses } from "./addresses.ts";
import type { Document } from "./document.ts";
import { entriesOf, isNode, listOf, type Node, nonEmpty } from "./json.ts";
import { basePathOf, publicPath, type Site } from "./servers.ts";

export const METHODS = [
  "get",
  "put",
  "post",
  "delete",
  "options",
  "head",
  "patch",
  "trace",
  "query",
];

/** An operation at one of its addresses. */
export interface Entry extends Address {
  item: Node;
  method: string;
  /** The public base path of its servers. */
  base: string;
  /** 0: the origin's own path. 1: moved. 2: an added path. Where two clash, the lower wins. */
  rank: number;
}

/** The parameters of the path and of the operation, whose own take precedence. */
export function parametersOf(doc: Document, item: Node, operation: Node): unknown[] {
  const all = [...listOf(item.parameters), ...listOf(operation.parameters)].map((parameter) => {
    const { in: location, name, $ref } = doc.resolve(parameter);
    return [JSON.stringify([location, name, $ref]), parameter] as const;
  });
  return [...new Map(all).values()];
}

/** Every operation at each of its public addresses, by rank. */
export function entriesIn(
  doc: Document,
  addresses: Addresses,
  site: Site,
  servers: unknown,
): Entry[] {
  const entries = entriesOf(doc.source.paths).flatMap(([key, written]) => {
    const item = key.startsWith("/") ? doc.resolve(written) : {};
    return METHODS.flatMap((method) => {
      const operation = item[method];
      if (!isNode(operation)) return [];
      const base = basePathOf(
        site,
        nonEmpty(listOf(operation.servers)) ?? nonEmpty(listOf(item.servers)) ?? servers,
      );
      const path = publicPath(site, base + key) || "/";
      const allows = (name: string, value: string): boolean => {
        const parameters = parametersOf(doc, item, operation).map((each) => doc.resolve(each));
        const parameter = parameters.find((each) => each.in === "path" && each.name === name);
        const { type, enum: values } = doc.resolve(parameter?.schema ?? parameter);
        if (Array.isArray(values))
          return values.some((each) => typeof each !== "object" && `${each}` === value);
        return (type !== "integer" && type !== "number") || Number.isFinite(Number(value));
      };
      return addresses.of(method.toUpperCase(), base + key, path, allows).map((address, index) => {
        const rank = index > 0 ? 2 : Number(address.path !== path);
        return { ...address, item, method, base: publicPath(site, base), rank };
      });
    });
  });
  return entries.sort((a, b) => a.rank - b.rank);
}
