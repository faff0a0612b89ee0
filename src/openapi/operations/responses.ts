// An operation's responses: what the route makes of each of the origin's, and the failures that
// waxseal adds.

import { grouped, isEqual, nonEmpty, ownMember } from "../../collections.ts";
import { statusesOfCause } from "../../fault.ts";
import { causesIn } from "../../format/steps/wrap/codes.ts";
import { isJson, mediaType } from "../../http/media.ts";
import { hasNoContent, isFailure, reasonOf } from "../../http/status.ts";
import { setsHeader } from "../../policy/headers.ts";
import type { Respond } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import { stringify, stringOrJson } from "../exact-json.ts";
import { applyFieldRules, mayPassAsFile } from "../fields/apply.ts";
import { openPayload, sealPayload } from "../formats/run.ts";
import { templateSchema } from "../formats/template.ts";
import { entriesOf, listOf, mapValues, type Node, nodeOf, textIn, without } from "../json.ts";
import {
  contentOf,
  contentOfSwagger,
  type Endpoint,
  emptyPayload,
  Payload,
  payloadsIn,
  problemSchema,
  type Status,
  UNKNOWN_TYPE,
} from "../payload.ts";
import { applyReshape } from "../reshape/apply.ts";
import { decodedSchema, TEXT, Type, typesOf } from "../schema/shape.ts";
import { changesRequests } from "./request.ts";

/** Reads a success as `originType` says. False if the route refuses it. */
function applyOriginType({ originType, originFormat }: Route, payload: Payload): boolean {
  const { doc } = payload;
  const type = mediaType(payload.type);
  const wasOpened = originFormat.changesBody && payload.kind === "json";
  if (originType === "file") payload.kind = "file";
  else if (originType === "text" && !wasOpened) {
    const isText = type.startsWith("text/") && !isJson(type);
    const schema =
      payload.kind === "text" && typesOf(doc, payload.schema) === Type.string
        ? payload.schema
        : TEXT;
    payload.setBody({ kind: "text", type: isText ? type : "text/plain", schema }, stringOrJson);
  } else if (originType === "json" && payload.kind !== "json") {
    if (type === "text/event-stream") return false;
    // A string's schema describes the text, and says nothing of the JSON in it.
    payload.setJson(decodedSchema(doc, payload.schema));
  }
  return true;
}

/** One thing that a caller can get. */
interface Answer {
  /** The status under which it is listed. */
  key: string;
  /** The status under which the origin listed it. */
  from: string;
  payload: Payload;
}

/** No format applies to a 1xx or to a redirect. */
const bypassesFormat = (key: string): boolean => /^[13]/.test(key);

/** For a range such as `4XX`: its two ends, and the statuses between them that have own codes. */
function statusesUnder({ format }: Route, key: string): number[] {
  if (/^\d+$/.test(key)) return [Number(key)];
  const classes = key === "default" ? ["4", "5"] : [key.charAt(0)];
  const listed = format.envelopes.flatMap(({ codes = {} }) => Object.keys(codes));
  return classes
    .flatMap((digit) => [`${digit}00`, ...listed.filter((each) => each[0] === digit), `${digit}99`])
    .map(Number)
    .filter(Boolean);
}

function problemOf(endpoint: Endpoint, key: string): Payload {
  const media = { schema: problemSchema(endpoint.doc) };
  const statuses = statusesUnder(endpoint.route, key);
  const payload = new Payload(endpoint, "application/problem+json", media, statuses);
  return payload.with({ media: undefined, role: "problem" });
}

/** The causes that have codes of their own, with each of their statuses that this key lists. */
function causesUnder({ format }: Route, key: string): Status[] {
  const lists = (status: number): boolean =>
    key === "default" || `${status}`.startsWith(key.replace(/XX$/i, ""));
  return format.envelopes
    .flatMap(({ codes = {} }) => causesIn(codes))
    .flatMap((cause) => statusesOfCause(cause).map((status) => ({ status, cause })))
    .filter(({ status }) => lists(status));
}

/** A failure of waxseal's own, with the headers that say so. */
function faultOf(endpoint: Endpoint, key: string): Payload {
  const payload = problemOf(endpoint, key);
  payload.statuses.push(...causesUnder(endpoint.route, key));
  payload.headers["Waxseal-Error"] = {
    description: "The cause, where the failure is the gateway's own.",
  };
  if (/^(503|5XX|default)$/i.test(key)) {
    const description = "With 503 `overloaded`: the seconds to wait before trying again.";
    payload.headers["Retry-After"] = { description };
  }
  return payload;
}

/** Whether waxseal can answer with a status that is listed under this key. */
function isOwnStatus(route: Route, key: string): boolean {
  if (/^(400|413|4XX)$/i.test(key)) return changesRequests(route);
  if (key === "401") return route.requestFormat.steps.length > 0;
  return key === "409" ? route.once : /^(50[0234]|5XX|default)$/i.test(key);
}

function declaredPayloads(endpoint: Endpoint, key: string, response: Node): Payload[] {
  const { doc, route, operation } = endpoint;
  const statuses = statusesUnder(route, key);
  const status = statuses[0] ?? 200;
  if (hasNoContent(status)) return [emptyPayload(endpoint, statuses)];
  const produces = listOf(operation.produces ?? doc.source.produces);
  const content =
    doc.version === 2 ? contentOfSwagger(response, produces) : nodeOf(response.content);
  // A response without content is more often undocumented than empty.
  const payloads = payloadsIn(endpoint, nonEmpty(content) ?? { [UNKNOWN_TYPE]: {} }, statuses);
  const role = status >= 500 && !route.exposeErrors ? "private" : "data";
  return payloads.map((payload) => payload.with({ role }));
}

/** What the route makes of one of the origin's responses, short of sealing it. */
function plainPayloads(endpoint: Endpoint, key: string, response: Node): Payload[] {
  const { route } = endpoint;
  const { fields, format } = route;
  const success = key[0] === "2";
  const isAttachment =
    success && entriesOf(response.headers).some(([name]) => /^content-disposition$/i.test(name));
  const payloads = declaredPayloads(endpoint, key, response).flatMap((payload) => {
    const hasBody = payload.kind !== "empty";
    const isFile = isAttachment && hasBody && !route.originType;
    if (!isFile) openPayload(route.originFormat, payload, "as opened");
    if (success && hasBody && !applyOriginType(route, payload)) return [];
    const isDownload = payload.kind === "file" || (isFile && payload.kind === "text");
    if (success && isDownload && fields && mayPassAsFile(fields, payload.type))
      return [payload.with({ kind: "file" })];
    if (fields && ((isFile && payload.kind === "text") || !applyFieldRules(fields, payload)))
      return success ? [] : [problemOf(endpoint, key)];
    if (isFile) payload.kind = "file";
    if (success) applyReshape(payload);
    return [payload];
  });
  // An origin's failure envelope with no body becomes a problem, unless `failure` wraps it.
  const showsProblem = format.envelopes.every(({ failure, ownFailure }) => !failure || ownFailure);
  if (showsProblem && payloads.some(({ hasOriginCode }) => hasOriginCode))
    payloads.push(problemOf(endpoint, key).with({ hasOriginCode: true }));
  return payloads;
}

/** What becomes of each of the origin's responses, and then the failures that waxseal can add. */
function answersOf(endpoint: Endpoint, responses: Map<string, Node>): Answer[] {
  const { route } = endpoint;
  const answers: Answer[] = [];
  const send = (from: string, payload: Payload): void => {
    const before = payload.status;
    if (!sealPayload(route.format, payload)) return;
    if (payload.sentAs200 && isFailure(before))
      payload.headers["Waxseal-Status"] = { description: "A failure's real status." };
    const key = payload.sentAs200 || payload.status !== before ? "200" : from;
    answers.push({ key, from, payload });
  };

  const keys = [...new Set([...responses.keys(), "default"])];
  // Where no success is listed, `default` stands for it too.
  const hasSuccess = keys.some((key) => /^[123]/.test(key));
  for (const key of hasSuccess ? keys : ["2XX", ...keys]) {
    if (bypassesFormat(key)) continue;
    const from = keys.includes(key) ? key : "default";
    for (const payload of plainPayloads(endpoint, key, responses.get(from) ?? {})) {
      if (key === "default" && !hasSuccess) payload.examples = [];
      send(from, payload);
    }
  }

  const anyFailure = responses.has("default")
    ? undefined
    : answers.find(({ from, payload }) => from === "default" && payload.failed);
  for (const key of keys) if (isOwnStatus(route, key)) send(key, faultOf(endpoint, key));
  // Where one template wraps both, the schema of the origin's failures also covers waxseal's own.
  const own = answers.at(-1)?.payload;
  const hasOwnShape = route.format.envelopes.some(
    ({ ownFailure, readsBody, codes = {} }) =>
      ownFailure || readsBody || causesIn(codes).length > 0,
  );
  if (anyFailure && own?.type === anyFailure.payload.type && !hasOwnShape)
    own.schema = anyFailure.payload.schema;
  // Without a policy or a key the format cannot be run, so these failures may also come unsealed.
  for (const key of keys.filter((each) => /^(50[03]|5XX|default)$/i.test(each)))
    answers.push({ key, from: key, payload: faultOf(endpoint, key) });
  return answers;
}

const REPLAYED =
  "The signed request was already received (`replayed`). The first copy may have been carried out.";

function headersOf({ doc, route }: Endpoint, sources: Node[], payloads: Payload[]): Node {
  const all: [string, unknown][] = [];
  for (const [name, header] of sources.flatMap(({ headers }) => entriesOf(headers))) {
    // A header that one of several responses requires may be missing from the others.
    const resolved = doc.resolve(header);
    const mayBeMissing = resolved.required && sources.length > 1;
    all.push([name, mayBeMissing ? without(resolved, ["required"]) : header]);
  }
  for (const [name, { description }] of payloads.flatMap((each) => Object.entries(each.headers))) {
    const required = payloads.every(({ headers }) => headers[name]?.required) || undefined;
    all.push([name, { description, ...(doc.version > 2 ? { schema: TEXT, required } : TEXT) }]);
  }
  const byName = new Map(all.map((header) => [header[0].toLowerCase(), header]));
  for (const [name, rule] of route.headers.response) if (!setsHeader(rule)) byName.delete(name);
  return Object.fromEntries(byName.values());
}

function responseOf(
  endpoint: Endpoint,
  key: string,
  answers: Answer[],
  given: Map<string, Node>,
): Node {
  const { doc } = endpoint;
  const payloads = answers.map(({ payload }) => payload);
  const froms = [...new Set(answers.map(({ from }) => from))];
  const sources = froms.map((from) => given.get(from) ?? { description: "Any other answer." });
  const [first = {}] = sources;
  const words = sources.map(
    ({ description }, at) => (froms[at] === key ? "" : `${froms[at]}: `) + textIn(description),
  );
  const content = contentOf(doc, payloads);
  const untouched = payloads[0]?.media;
  const response = {
    ...without(first, ["$ref"]),
    description: words.join("\n\n"),
    headers: nonEmpty(headersOf(endpoint, sources, payloads)),
    // A link's pointer into the body would lead elsewhere once the body has changed.
    links: nonEmpty(
      mapValues(first.links, (link) =>
        untouched || !stringify(doc.resolve(link)).includes("$response.body") ? link : undefined,
      ),
    ),
  };
  if (doc.version > 2)
    return {
      ...response,
      content: isEqual(content, { [UNKNOWN_TYPE]: {} }) ? first.content : nonEmpty(content),
    };

  // Swagger 2.0 has one schema for a response, so it gets the first type's.
  const exampleIn = ({ example, examples }: Node): unknown =>
    example === undefined ? nodeOf(Object.values(nodeOf(examples))[0]).value : example;
  const examples = nonEmpty(mapValues(content, (media) => exampleIn(nodeOf(media))));
  const { schema = payloads.every(({ media }) => media) ? undefined : {} } = nodeOf(
    Object.values(content)[0],
  );
  return { ...response, schema, examples };
}

/** The operation as if the origin gave the reply that the route's `respond` gives. */
function withOwnReply(endpoint: Endpoint, { status, body, text }: Respond): Endpoint {
  const { doc, operation } = endpoint;
  const type = body ? "application/json" : "text/plain";
  const schema = body ? templateSchema(body, emptyPayload(endpoint)) : text && TEXT;
  const content = doc.version > 2 ? { content: { [type]: { schema } } } : { schema };
  // Only the statuses from 300 to 399 have no phrase.
  const description = reasonOf(status) || "Redirection";
  const responses = { [status]: { description, ...(schema ? content : {}) } };
  return { ...endpoint, operation: { ...operation, responses, produces: [type] } };
}

/** An operation's `responses`, and for Swagger 2.0 its `produces`. */
export function responsesOf(declared: Endpoint): Node {
  const { respond } = declared.route;
  const endpoint = respond ? withOwnReply(declared, respond) : declared;
  const { doc, route, operation } = endpoint;
  const written = nodeOf(operation.responses);
  const statuses = Object.keys(written).filter((key) => /^([1-5](\d\d|XX)|default)$/i.test(key));
  const given = new Map(statuses.map((key) => [key, doc.resolve(written[key])]));
  if (route.once) {
    const conflict = given.get("409");
    const description = conflict ? `${textIn(conflict.description)}\n\n${REPLAYED}` : REPLAYED;
    given.set("409", { ...(conflict ?? given.get("4XX") ?? given.get("default")), description });
  }
  const answers = answersOf(endpoint, given);

  // No format applies to a redirect, so a route that signs or filters removes its body.
  const guarded = route.format.protects || route.fields;
  const responses = mapValues(written, (response, key) => {
    if (!given.has(key)) return response;
    if (!bypassesFormat(key)) return undefined;
    return guarded ? without(given.get(key), ["content", "schema", "examples"]) : response;
  });
  for (const [key, group] of grouped(answers, (answer) => answer.key)) {
    const response = responseOf(endpoint, key, group, given);
    const { $ref } = nodeOf(ownMember(written, key));
    const shared = typeof $ref === "string" && /^#\/(components\/)?responses\/[\w.-]+$/.test($ref);
    if (isEqual(response, given.get(key))) responses[key] = written[key];
    else responses[key] = shared ? { $ref: doc.add($ref, response) } : response;
  }
  if (doc.version > 2) return { responses };
  const types = answers
    .filter(({ payload }) => payload.kind !== "empty")
    .map(({ payload }) => payload.type);
  return { responses, produces: [...new Set(types)] };
}
