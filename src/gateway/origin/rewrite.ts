import { Fault } from "../../fault.ts";
import { decodeLeniently } from "../../http/address.ts";
import type { Match } from "../../policy/match.ts";
import { rawParam } from "../../policy/pattern.ts";
import { splitAtQuery } from "../../policy/query.ts";
import type { TextTemplate, Variable } from "../../template/parse.ts";
import { renderText } from "../../template/render.ts";
import type { Scope } from "../../template/scope.ts";
import { pairsOf, parameterName, percentEncoded } from "../query-pairs.ts";

const isEscaped = ({ filters }: Variable): boolean =>
  /^(url|rfc3986)$/.test(filters.at(-1)?.name ?? "");

const escaped = (text: string, variable: Variable): string =>
  isEscaped(variable) ? text : percentEncoded(text);

/**
 * A value for the path. `:`, `,` and `@` may stand in a segment, and an origin can tell
 * `job:cancel` from `job%3Acancel`. So in a parameter, each is spelled as the caller spelled it.
 */
function segmentOf(text: string, variable: Variable, { route, view, rawRest }: Match): string {
  const segment = escaped(text, variable);
  const [, name] = /^params\.(.+)/.exec(variable.name) ?? [];
  if (!name || isEscaped(variable)) return segment;
  const raw = name === "*" ? rawRest : rawParam(route.pattern, view, name);
  const spellings = raw?.match(/[:,@]|%3A|%2C|%40/gi) ?? [];
  return segment.replace(/%3A|%2C|%40/g, (ours) => {
    const sent = spellings.shift() ?? ours;
    return decodeURIComponent(sent) === decodeURIComponent(ours) ? sent : ours;
  });
}

/** `/orders/*` also matches `/orders`, where not even a slash is left for `${params.*}`. */
const hasNoRest = (path: string, rawRest: string): boolean => !rawRest && !path.endsWith("/");

const lastVariable = (template: TextTemplate): Variable | undefined => {
  const last = template.findLast((part) => part !== "");
  return typeof last === "object" ? last : undefined;
};

/**
 * The path and query that a `rewrite` gives. Values are escaped, so that a caller cannot add a
 * segment or a parameter, or climb out with `..`.
 */
export function rewrittenTarget(template: TextTemplate, scope: Scope, match: Match): string {
  const { rawRest } = match;
  const { url } = scope.context.request;
  const { pathname } = url;
  const unescapedValues = new Map([
    ["params.*", rawRest],
    ["path", pathname],
    // Its query is added below, as for any other template.
    ["target", pathname],
  ]);
  const [pathPart, queryPart] = splitAtQuery(template);
  const rendered = renderText(
    pathPart,
    scope,
    (text, variable) =>
      (variable.filters.length === 0 ? unescapedValues.get(variable.name) : undefined) ??
      segmentOf(text, variable, match),
  );
  const rooted = rendered.startsWith("/") ? rendered : `/${rendered}`;
  const endsInNoRest = lastVariable(pathPart)?.name === "params.*" && hasNoRest(pathname, rawRest);
  const path = endsInNoRest ? rooted.replace(/\/$/, "") : rooted;
  if (/(^|[/\\])\.\.?($|[/\\;])/.test(decodeLeniently(path))) {
    throw new Fault("bad_request", "rewrite would give the path a . or .. segment", {
      message: "The path may not hold . or .. segments.",
    });
  }
  // Many origins take the last of a repeated parameter, so the caller's would overrule ours.
  const fromTemplate = renderText(queryPart, scope, escaped).split("&").filter(Boolean);
  const taken = new Set(fromTemplate.map(parameterName));
  const callers = pairsOf(url).filter((pair) => !taken.has(parameterName(pair)));
  const query = [...fromTemplate, ...callers].join("&");
  return `${path}${query && `?${query}`}`.replaceAll("#", "%23");
}

/** What a rewrite from `/api/users` to `/v2/users` did. A prefix has no slash at its end. */
export interface PrefixSwap {
  /** `/api` */
  publicPrefix: string;
  /** `/v2` */
  originPrefix: string;
  /** `/users` */
  rest: string;
}

/** Less repeated slashes and `;parameters`, by which a caller could add attributes to a cookie. */
const tidyPrefix = (prefix: string): string =>
  prefix
    .split("/")
    .map((segment) => segment.replace(/;.*/, ""))
    .map((segment) => segment && `/${segment}`)
    .join("");

/** The prefixes that a `rewrite` swapped to give `target`. Undefined if it does more to a path. */
export function prefixSwap(
  template: TextTemplate,
  target: string,
  publicPath: string,
  rawRest: string,
): PrefixSwap | undefined {
  const last = lastVariable(splitAtQuery(template)[0]);
  if (!last || last.filters.length > 0) return undefined;
  if (!["params.*", "path", "target"].includes(last.name)) return undefined;
  const matchedRest = hasNoRest(publicPath, rawRest) ? "" : `/${rawRest}`;
  const rest = last.name === "params.*" ? matchedRest : publicPath;
  const [originPath = ""] = target.split("?", 1);
  if (!originPath.endsWith(rest)) return undefined;
  const beforeRest = (path: string): string => path.slice(0, path.length - rest.length);
  return {
    publicPrefix: tidyPrefix(beforeRest(publicPath)),
    originPrefix: beforeRest(originPath).replace(/\/$/, ""),
    rest,
  };
}
