// The OpenAPI document that the Worker would serve, and the routes that it leaves out.

import { decoderFor, fileText } from "../bytes/charset.ts";
import { attempt, Fault, messageOf } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import { charsetOf } from "../http/media.ts";
import { parse, stringify } from "../openapi/exact-json.ts";
import { reverseRewrite } from "../openapi/operations/addresses.ts";
import { rewrittenDocument } from "../openapi/rewrite.ts";
import type { Policy } from "../policy/compile.ts";
import { matchRoute } from "../policy/match.ts";
import { isRefusal } from "../policy/respond.ts";
import type { Route } from "../policy/route.ts";
import { parseExact, prettyJson } from "./exact-json.ts";
import { decodeText, readText } from "./files.ts";
import { fetchResponse, type HeaderList, parseRequestLine } from "./messages.ts";
import { unmetCondition } from "./preview/why.ts";
import { FINDING, UserError } from "./user-error.ts";

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;

async function fetchText(url: string): Promise<string> {
  const answer = await fetchResponse(parseRequestLine(url, [["accept", "application/json, */*"]]));
  const headers = new Headers(answer.headers);
  const moved = headers.has("location") ? `, and points to ${headers.get("location")}` : "";
  if (answer.status !== 200) throw new UserError(`${url} answers ${answer.status}${moved}.`);
  const { body } = answer;
  const labelled = () => decoderFor(body, undefined, [charsetOf(headers)]).decode(body);
  return fileText(body) ?? attempt(labelled, Fault) ?? decodeText(body, url);
}

/** YAML as JSON, in which each number keeps its digits. */
async function jsonOfYaml(text: string): Promise<string> {
  const { parseDocument, visit } = await import("yaml");
  const document = parseDocument(text, { merge: true, stringKeys: true });
  if (document.errors[0]) throw document.errors[0];
  visit(document, {
    Scalar(_, node) {
      const { value, source = "" } = node;
      if (typeof value === "number" && JSON_NUMBER.test(source)) node.value = parse(source);
    },
  });
  return stringify(document.toJS({ maxAliasCount: 10_000 }));
}

/** The JSON of a document in JSON or YAML. `source` is a file, `-` or a URL. */
async function readDocument(source: string): Promise<string> {
  const text = await (/^https?:\/\//i.test(source) ? fetchText(source) : readText(source));
  const isJson = /^\s*[{[]/.test(text);
  try {
    return isJson ? JSON.parse(text) && text : await jsonOfYaml(text);
  } catch (error) {
    const [cause] = messageOf(error).split(/:?\n/);
    throw new UserError(`${source}: not valid ${isJson ? "JSON" : "YAML"}: ${cause}`, FINDING);
  }
}

export interface DocumentInput {
  /** The path or URL at which a caller asks the Worker for the document. */
  request?: string | undefined;
  requestHeaders?: HeaderList | undefined;
  /** The variable ORIGIN. */
  defaultOrigin?: string | undefined;
}

export interface LeftOut {
  route: Route;
  why: string;
  /** The caller cannot use the route, so the document lacks nothing. */
  isIntended: boolean;
}

function sharePaths({ pattern: one }: Route, { pattern: other }: Route): boolean {
  const [short, long] = one.segments.length <= other.segments.length ? [one, other] : [other, one];
  const fits = short.segments.every((segment, at) => {
    const opposite = long.segments[at];
    return typeof segment !== "string" || typeof opposite !== "string" || segment === opposite;
  });
  return fits && (short.rest || short.segments.length === long.segments.length);
}

function whyLeftOut(
  route: Route,
  request: RequestHead,
  used: ReadonlySet<Route>,
  namesCaller: boolean,
): Omit<LeftOut, "route"> | undefined {
  const unmet = unmetCondition(route, request);
  if (unmet) return { why: unmet, isIntended: namesCaller };
  if (isRefusal(route.respond))
    return used.has(route)
      ? { why: "its respond refuses each request", isIntended: true }
      : undefined;
  if (route.rewrite && !route.respond && !reverseRewrite(route, request.url))
    return { why: "its rewrite cannot be run backwards", isIntended: false };
  if (used.has(route)) return undefined;
  const own = [...used].find(
    (other) => other.index < route.index && other.conditions.length > 0 && sharePaths(other, route),
  );
  if (own) return { why: `this caller gets routes[${own.index}]`, isIntended: namesCaller };
  const why = route.respond
    ? "its path has a wildcard, is outside the document's base path, or is another route's"
    : "the document has no operation that reaches it";
  return { why, isIntended: false };
}

/** Rewrites the document at `source` as the Worker does for one caller. */
export async function publicDocument(
  source: string,
  policy: Policy,
  { request: line, requestHeaders, defaultOrigin }: DocumentInput,
): Promise<{ json: string; leftOut: LeftOut[] }> {
  const request = parseRequestLine(line ?? "/openapi.json", requestHeaders);
  const candidates = [matchRoute(policy, request).route, ...policy.routes];
  const route = candidates.find(({ openapi }) => openapi) ?? policy.defaults;
  const serving = { policy, route, originVariable: defaultOrigin };
  const { text, used } = await rewrittenDocument(
    await readDocument(source),
    serving,
    request,
  ).catch((error: unknown) => {
    if (!(error instanceof Fault)) throw error;
    throw new UserError(`${source}: ${error.detail.replace(/^openapi: /, "")}.`, FINDING);
  });
  const namesCaller = (line ?? requestHeaders) !== undefined;
  const leftOut = policy.routes.flatMap((route) => {
    const found = !route.openapi && whyLeftOut(route, request, used, namesCaller);
    return found ? { route, ...found } : [];
  });
  const tree = parseExact(text);
  return { json: tree ? prettyJson(tree, "") : text, leftOut };
}
