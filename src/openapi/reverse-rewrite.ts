import type { Route } from "../policy/route.ts";
import { withRouteVars } from "../template/read-text.ts";
import { exampleScope } from "./examples.ts";

export const segmentsOf = (path: string): string[] => path.split("/").filter(Boolean);
/** A route's segments in their own spelling. */
export const writtenSegments = ({ name }: Route): string[] =>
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
export function reverseRewrite(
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
  // Each further wildcard would multiply the time that a long path takes to miss.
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
    return filled.includes(undefined)
      ? undefined
      : `/${[...filled, ...(tail ? [tail] : [])].join("/")}`;
  };
}
