import { Fault } from "../fault.ts";
import { renderText, type TextTemplate, variablesIn } from "../format/text-template.ts";
import type { Scope, Variable } from "../format/variables.ts";
import { decodeLeniently } from "../policy/path.ts";

/** The path and query that a `rewrite` gives. A value stays inside its segment, and cannot be a dot segment. */
export function rewrittenTarget(template: TextTemplate, scope: Scope, rawRest: string): string {
  const escaped = (text: string, { name, filters }: Variable): string => {
    if (name === "params.*" && filters.length === 0) return rawRest;
    const isEscaped = name === "path" || name === "target" || filters.includes("url");
    return isEscaped ? text : encodeURIComponent(text.toWellFormed());
  };
  const [path = "", ...own] = renderText(template, scope, escaped).replaceAll("#", "%23").split("?");
  if (/(^|[/\\])\.\.?($|[/\\;])/.test(decodeLeniently(path))) {
    throw new Fault("bad_request", "rewrite would give the path a . or .. segment", {
      message: "The path may not hold . or .. segments.",
    });
  }
  const hasQuery = variablesIn(template).some(({ name, filters }) => name === "target" && filters.length === 0);
  const query = [own.join("?"), hasQuery ? "" : scope.context.request.url.search.slice(1)].filter(Boolean).join("&");
  return `${path.startsWith("/") ? "" : "/"}${path}${query && `?${query}`}`;
}
