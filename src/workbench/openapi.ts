// The OpenAPI document that the Worker would serve, and the routes that it leaves out.

import { decoderFor, fileText } from "../bytes/charset.ts";
import { attempt, Fault, messageOf } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import { charsetOf } from "../http/media.ts";
import { parse, stringify } from "../openapi/exact-json.ts";
import { reverseRewrite } from "../openapi/operations/addresses.ts";
import { changesOperations } from "../openapi/operations/paths.ts";
import { rewrittenDocument } from "../openapi/rewrite.ts";
import type { Policy } from "../policy/compile.ts";
import { matchRoute } from "../policy/match.ts";
import { isRefusal } from "../policy/respond.ts";
import type { Route } from "../policy/route.ts";
import { type Condition, matchesCaller, shareIn, valuesFor } from "../policy/when.ts";
import { parseExact, prettyJson } from "./exact-json.ts";
import { decodeText, readText } from "./files.ts";
import { fetchResponse, type HeaderList, httpUrl, isUrl, parseRequestLine } from "./messages.ts";
import { unmetCondition } from "./preview/why.ts";
import { FINDING, UserError } from "./user-error.ts";

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;

async function fetchText(url: string): Promise<string> {
  const parsed = httpUrl(url);
  // Every other message shows the URL.
  if (parsed ? parsed.username || parsed.password : url.includes("@"))
    throw new UserError(
      "The source's URL cannot have a user name or password. " +
        "Fetch the document yourself, as in: curl -u USER URL | waxseal openapi -",
    );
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
  const { isScalar, parseDocument, visit } = await import("yaml");
  const document = parseDocument(text, { merge: true, stringKeys: true, intAsBigInt: true });
  if (document.errors[0]) throw document.errors[0];
  // Without quotes, these versions are numbers.
  for (const [name, patch] of Object.entries({ swagger: "", openapi: ".0" })) {
    const node = document.get(name, true);
    if (isScalar(node) && typeof node.value === "number") node.value = node.source + patch;
  }
  visit(document, {
    Scalar(_, node) {
      const { value, source = "" } = node;
      const digits = typeof value === "number" ? source.replace(/^\+/, "") : "";
      if (typeof value === "bigint") node.value = parse(`${value}`);
      else if (JSON_NUMBER.test(digits)) node.value = parse(digits);
    },
  });
  return stringify(document.toJS({ maxAliasCount: 10_000 }));
}

/** The JSON of a document in JSON or YAML. `source` is a file, `-` or a URL. */
async function readDocument(source: string): Promise<string> {
  const text = await (isUrl(source) ? fetchText(source) : readText(source));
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

export interface Note {
  text: string;
  /** The document lacks something that its caller may need. */
  isGap: boolean;
}

/** What `parseRequestLine` takes for the Worker's address, where a request names none. */
const NO_ADDRESS = "https://localhost";
const SERVER_WITH_NO_ADDRESS = /"(url":"https:\/\/|host":")localhost["/]/;

/** Whether the request has any value for what a condition consults. */
function answers(request: RequestHead, condition: Condition): boolean {
  if (condition.kind === "share") return !condition.isByPath && condition.textOf(request) !== "";
  if (condition.kind === "host") return request.url.origin !== NO_ADDRESS;
  return valuesFor(condition, request).length > 0;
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
): Note | undefined {
  const share = shareIn(route.conditions);
  if (share?.isByPath && !matchesCaller(share, request))
    return {
      text: "its share is by the path, so it takes only some calls of an operation",
      isGap: true,
    };
  const unmet = unmetCondition(route, request);
  if (unmet) return { text: unmet, isGap: !namesCaller };
  if (isRefusal(route.respond))
    return used.has(route) ? { text: "its respond refuses each request", isGap: false } : undefined;
  if (route.rewrite && !route.respond && !reverseRewrite(route, request.url))
    return { text: "its rewrite cannot be run backwards", isGap: true };
  if (used.has(route)) return undefined;
  const own = [...used].find(
    (other) => other.index < route.index && other.conditions.length > 0 && sharePaths(other, route),
  );
  if (own) return { text: `this caller gets routes[${own.index}]`, isGap: !namesCaller };
  if (!changesOperations(route)) return undefined;
  const text = route.respond
    ? "its path has a wildcard, is outside the document's base path, or is another route's"
    : "the document has no operation that reaches it";
  return { text, isGap: true };
}

/** Rewrites the document at `source` as the Worker does for one caller. */
export async function publicDocument(
  source: string,
  policy: Policy,
  { request: line, requestHeaders, defaultOrigin }: DocumentInput,
): Promise<{ json: string; notes: Note[] }> {
  const request = parseRequestLine(line ?? "/openapi.json", requestHeaders);
  const candidates = [matchRoute(policy, request).route, ...policy.routes];
  const route = candidates.find(({ openapi }) => openapi) ?? policy.defaults;
  const serving = { policy, route, originVariable: defaultOrigin };
  const { text, used, unread } = await rewrittenDocument(
    await readDocument(source),
    serving,
    request,
  ).catch((error: unknown) => {
    if (!(error instanceof Fault)) throw error;
    throw new UserError(`${source}: ${error.detail.replace(/^openapi: /, "")}.`, FINDING);
  });
  const namesCaller = policy.routes.some(({ conditions }) =>
    conditions.some((condition) => answers(request, condition)),
  );
  const notes = policy.routes.flatMap((route) => {
    const why = !route.openapi && whyLeftOut(route, request, used, namesCaller);
    const subject = `routes[${route.index}] ${route.name}`;
    return why ? { ...why, text: `${subject} is left out: ${why.text}.` } : [];
  });
  for (const path of unread)
    notes.push({
      text: `${path} is not rewritten: its $ref is not followed. Bundle the document first.`,
      isGap: true,
    });
  if (request.url.origin === NO_ADDRESS && SERVER_WITH_NO_ADDRESS.test(text))
    notes.push({
      text: `The server is ${NO_ADDRESS}. Name yours with --request https://HOST/openapi.json.`,
      isGap: false,
    });
  const tree = parseExact(text);
  return { json: tree ? prettyJson(tree, "") : text, notes };
}
