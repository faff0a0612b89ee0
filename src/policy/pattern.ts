import { decodeLeniently } from "../http/address.ts";
import { type Diagnostics, quoted, suggestion } from "../schema/diagnostics.ts";

/** A request's path as origins read it. Routes are matched against this, not the raw text. */
export interface PathView {
  segments: Segment[];
  /** It has a `..` that URL parsing did not resolve, but that an origin might. */
  hasTraversal: boolean;
}

interface Segment {
  /** Decoded, less its `;parameters`. */
  value: string;
  /** The value in lower case. */
  key: string;
  /** As it was spelled. */
  raw: string;
  /** Where it ends in the path. */
  end: number;
}

export function viewPath(path: string): PathView {
  const view: PathView = { segments: [], hasTraversal: false };
  let end = -1;
  for (const raw of path.split("/")) {
    end += raw.length + 1;
    if (!raw) continue;
    const decoded = decodeLeniently(raw);
    const value = raw.includes(";") ? decodeLeniently(raw.slice(0, raw.indexOf(";"))) : decoded;
    if (decoded.includes("..") && /(^|[/\\])\.\.($|[/\\;])/.test(decoded)) view.hasTraversal = true;
    if (value && value !== ".") view.segments.push({ value, key: value.toLowerCase(), raw, end });
  }
  return view;
}

export const METHODS = [
  ..."GET HEAD POST PUT PATCH DELETE OPTIONS TRACE QUERY PURGE SEARCH REPORT".split(" "),
  ..."COPY MOVE LOCK UNLOCK MKCOL PROPFIND PROPPATCH MERGE".split(" "),
];

/** A compiled `match`. */
export interface Pattern {
  /** Unset: any method. */
  methods: readonly string[] | undefined;
  /** A literal in lower case, or a parameter. */
  segments: readonly (string | { param: string })[];
  /** It ends with `/*`. */
  rest: boolean;
}

/** A matched path's parameters. */
export interface Params {
  /** Decoded. The rest is `*`. */
  params: Map<string, string>;
  /** The rest as it was spelled, so that `%2F` stays apart from `/`. */
  rawRest: string;
}

export function compilePattern(match: string, diagnostics: Diagnostics): Pattern {
  const [, before, path = ""] = /^(|[^/]*\s)(\/.*)$/s.exec(match.trim()) ?? [];
  const listed = before?.trim();
  if (!path)
    diagnostics.report('must be a path, or methods and a path, such as "POST /orders/:id".');
  const methods = listed
    ? listed.split(",").map((method) => method.trim().toUpperCase())
    : undefined;
  for (const method of methods ?? []) {
    if (!METHODS.includes(method))
      diagnostics.report(`no method ${quoted(method)}. ${suggestion(method, METHODS)}`);
  }
  if (methods?.includes("GET")) methods.push("HEAD");

  const rest = path.endsWith("/*");
  const names = new Set<string>();
  const segments = (rest ? path.slice(0, -1) : path)
    .split("/")
    .flatMap((raw): Pattern["segments"] => {
      if (!/^:[\w-]+$/.test(raw)) return viewPath(raw).segments.map(({ key }) => key);
      if (names.has(raw)) diagnostics.report(`has the parameter ${raw} twice.`);
      names.add(raw);
      return [{ param: raw.slice(1) }];
    });
  return { methods, segments, rest };
}

export function hasPath({ segments, rest }: Pattern, view: PathView): boolean {
  if (rest ? view.segments.length < segments.length : view.segments.length !== segments.length)
    return false;
  return segments.every(
    (segment, index) => typeof segment !== "string" || segment === view.segments[index]?.key,
  );
}

/** The segment that a parameter matched, as it was spelled. */
export const rawParam = ({ segments }: Pattern, view: PathView, name: string): string | undefined =>
  view.segments[segments.findIndex((each) => typeof each !== "string" && each.param === name)]?.raw;

export function paramsOf({ segments, rest }: Pattern, view: PathView, path: string): Params {
  const params = new Map<string, string>();
  for (const [index, segment] of segments.entries()) {
    if (typeof segment !== "string") params.set(segment.param, view.segments[index]?.value ?? "");
  }
  const rawRest = rest
    ? path.slice(view.segments[segments.length - 1]?.end ?? 0).replace(/^\/+/, "")
    : "";
  if (rest) params.set("*", decodeLeniently(rawRest));
  return { params, rawRest };
}
