// itty-router's path syntax, matched by the policy's rules for spelling. With itty-router's own
// regular expressions, /ADMIN or /%61dmin would slip past middleware on /admin/*.
import { decodeLeniently } from "../http/address.ts";
import { type PathView, viewPath } from "../policy/pattern.ts";

type Params = Record<string, string>;

/** One segment of a handler's path, which takes from `min` to `max` segments of a request's. */
interface Part {
  min: number;
  max: number;
  /** Gives the parameters in the segments that it takes, or nothing if they do not fit. */
  read(segments: PathView["segments"]): Params | undefined;
}

/** A parameter starts a segment or follows `.` or `-`, so `/files:batchGet` stays literal. */
const PARAMETER_OR_STAR = /(^|[.-]):(\w+(?:-\w+)*)(\+?)(\??)|\*/g;

const asRegExp = (literal: string): string =>
  decodeLeniently(literal).replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");

function literalParts(text: string): Part[] {
  return viewPath(text).segments.map(({ key }) => ({
    min: 1,
    max: 1,
    read: ([segment]) => (segment?.key === key ? {} : undefined),
  }));
}

/** A segment with parameters or stars. Their names are added to `allNames`. */
function patternPart(text: string, tokens: RegExpExecArray[], allNames: string[]): Part {
  const names: string[] = [];
  let source = "";
  let at = 0;
  for (const { 0: token, 1: lead = "", 2: name, 3: plus, 4: optional, index } of tokens) {
    source += asRegExp(text.slice(at, index));
    at = index + token.length;
    if (name) names.push(name);
    // An extension starts at the last dot.
    const value = plus ? ".+" : lead === "." ? "[^.]+" : ".+?";
    source += name ? `(?:${asRegExp(lead)}(${value}))${optional}` : ".*";
  }
  allNames.push(...names);
  const pattern = new RegExp(`^${source}${asRegExp(text.slice(at))}$`, "is");
  const spans = tokens.some(([token, , , plus]) => token === "*" || plus);
  return {
    min: pattern.test("") ? 0 : 1,
    max: spans ? Number.POSITIVE_INFINITY : 1,
    read(segments) {
      const found = pattern.exec(segments.map(({ value }) => value).join("/"));
      if (!found) return undefined;
      const entries = names.map((name, index) => [name, found[index + 1]]);
      return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
    },
  };
}

function compileParts(path: string, refuse: (why: string) => never): Part[] {
  const names: string[] = [];
  const parts = path.split("/").flatMap((text) => {
    // A name that fills its segment may have hyphens anywhere, as in the policy.
    const syntax = /^:[\w-]+$/.test(text) ? /^():(.+)()()/g : PARAMETER_OR_STAR;
    const tokens = [...text.matchAll(syntax)];
    return tokens.length > 0 ? [patternPart(text, tokens, names)] : literalParts(text);
  });
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated) refuse(`has the parameter :${repeated} twice.`);
  // Each further one would multiply the time that a long path takes to miss.
  if (parts.filter(({ max }) => max > 1).length > 1) {
    refuse("may have only one :name+ or *, apart from a final /*.");
  }
  return parts;
}

/** Each handler is matched against the same path in turn, so that is read only once. */
let lastViewed = { path: "", ...viewPath("") };

/**
 * Compiles a path such as `/users/:id?`, `/files/:path+`, `/:name.:ext` or `/admin/*` into a
 * function that gives a matching request's parameters, decoded.
 */
export function compileHandlerPath(written: string): (path: string) => Params | undefined {
  const refuse = (why: string): never => {
    throw new TypeError(`path "${written}": ${why}`);
  };
  const whole = written === "*" ? "/*" : written.trim();
  if (!whole.startsWith("/")) refuse("must start with /.");
  const takesRest = whole.endsWith("/*");
  const parts = compileParts(takesRest ? whole.slice(0, -1) : whole, refuse);

  return (path) => {
    if (lastViewed.path !== path) lastViewed = { path, ...viewPath(path) };
    const { segments } = lastViewed;
    const matchFrom = (partIndex: number, at: number): Params | undefined => {
      const part = parts[partIndex];
      if (!part) {
        if (!takesRest) return at === segments.length ? {} : undefined;
        const rest = path.slice(segments[at - 1]?.end ?? 0).replace(/^\/+/, "");
        return { "*": decodeLeniently(rest) };
      }
      for (let count = Math.min(part.max, segments.length - at); count >= part.min; count--) {
        const later = matchFrom(partIndex + 1, at + count);
        const own = later && part.read(segments.slice(at, at + count));
        if (own) return { ...own, ...later };
      }
      return undefined;
    };
    return matchFrom(0, 0);
  };
}
