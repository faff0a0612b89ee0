import type { Envelope } from "../format/facts.ts";
import { hasNoContent, isFailure } from "../http/status.ts";
import type { Route } from "../policy/route.ts";
import { readsBody } from "../template/parse.ts";
import type { Call } from "./call.ts";
import { contentOfSwagger } from "./content.ts";
import { applyFieldRules } from "./field-rules.ts";
import { entriesOf, listOf, type Node, nodeOf, nonEmpty } from "./json.ts";
import { openPayload } from "./open.ts";
import { applyOriginType } from "./origin-type.ts";
import { type Payload, payloadOf, statusOf, UNKNOWN_TYPE } from "./payload.ts";
import { problemSchema } from "./problem.ts";
import { sealPayload } from "./seal.ts";

/** One thing that a caller can get. */
export interface Outcome {
  /** The status under which it is listed. */
  key: string;
  /** The status under which the origin listed it. */
  from: string;
  payload: Payload;
}

const CAUSE = "Waxseal-Error";

const envelopesOf = ({ steps }: Route["format"]): Envelope[] =>
  steps.flatMap(({ facts: { output } }) => ("envelope" in output && output.envelope) || []);

/** For a range such as `4XX`: its two ends, and the statuses between them that have own codes. */
function statusesOf({ format }: Route, key: string): number[] {
  if (/^\d+$/.test(key)) return [Number(key)];
  const classes = key === "default" ? ["4", "5"] : [key.charAt(0)];
  const listed = envelopesOf(format).flatMap(({ codes = {} }) => Object.keys(codes));
  return classes
    .flatMap((digit) => [`${digit}00`, ...listed.filter((each) => each[0] === digit), `${digit}99`])
    .map(Number)
    .filter(Boolean);
}

function problemOf({ doc, route }: Call, key: string): Payload {
  const media = { schema: problemSchema(doc) };
  const payload = payloadOf(doc, statusesOf(route, key), "application/problem+json", media);
  return { ...payload, media: undefined, role: "problem" };
}

/** A failure of waxseal's own, with the headers that say so. */
function faultOf(call: Call, key: string): Payload {
  const payload = problemOf(call, key);
  payload.headers[CAUSE] = { description: "The cause, where the failure is the gateway's own." };
  if (/^(503|5XX|default)$/i.test(key)) {
    const description = "With 503 `overloaded`: the seconds to wait before trying again.";
    payload.headers["Retry-After"] = { description };
  }
  return payload;
}

/** Whether waxseal can answer with a status that is listed under this key. */
function isOwnStatus(
  { requestFormat, requestFields, originRequestFormat, once }: Route,
  key: string,
): boolean {
  const opens = requestFormat.steps.length > 0;
  if (/^(400|413|4XX)$/i.test(key))
    return opens || requestFields !== undefined || originRequestFormat.steps.length > 0;
  return key === "401" ? opens : key === "409" ? once : /^(50[0234]|5XX|default)$/i.test(key);
}

function declaredPayloads(call: Call, key: string, response: Node, produces: unknown): Payload[] {
  const { doc, route } = call;
  const statuses = statusesOf(route, key);
  const status = statuses[0] ?? 200;
  if (hasNoContent(status)) return [{ ...payloadOf(doc, statuses, UNKNOWN_TYPE), kind: "empty" }];
  const content =
    doc.version === 2 ? contentOfSwagger(response, listOf(produces)) : nodeOf(response.content);
  // A response without content is more often undocumented than empty.
  return entriesOf(nonEmpty(content) ?? { [UNKNOWN_TYPE]: {} }).map(([type, media]) => ({
    ...payloadOf(doc, statuses, type, doc.resolve(media)),
    role: status >= 500 && !route.exposeErrors ? "private" : "data",
  }));
}

/** What the route makes of one of the origin's responses, short of sealing it. */
function plainPayloads(call: Call, key: string, response: Node, produces: unknown): Payload[] {
  const { doc, route, rules } = call;
  const success = key[0] === "2";
  const isAttachment =
    success && entriesOf(response.headers).some(([name]) => /^content-disposition$/i.test(name));
  const payloads = declaredPayloads(call, key, response, produces).flatMap((payload) => {
    const hasBody = payload.kind !== "empty";
    const isFile = isAttachment && hasBody && !route.originType;
    if (!isFile) openPayload(doc, route.originFormat, payload, "as opened");
    if (success && hasBody && !applyOriginType(call, payload)) return [];
    if (rules && ((isFile && payload.kind === "text") || !applyFieldRules(rules, payload)))
      return success ? [] : [problemOf(call, key)];
    if (isFile) payload.kind = "file";
    return [payload];
  });
  // An opened failure with no body becomes a problem, which only a `failure` template would hide.
  const envelopes = envelopesOf(route.format);
  const showsProblem = envelopes.every(({ failure, ownFailure }) => !failure || ownFailure);
  if (showsProblem && payloads.some(({ hasOriginCode }) => hasOriginCode))
    payloads.push({ ...problemOf(call, key), hasOriginCode: true });
  return payloads;
}

/** What becomes of each of the origin's responses, and then the failures that waxseal can add. */
export function outcomesOf(call: Call, responses: Map<string, Node>, produces: unknown): Outcome[] {
  const { route } = call;
  const outcomes: Outcome[] = [];
  const send = (from: string, payload: Payload): void => {
    const before = statusOf(payload);
    if (!sealPayload(call, route.format, payload)) return;
    if (payload.sentAs200 && isFailure(before))
      payload.headers["Waxseal-Status"] = { description: "A failure's real status." };
    const key = payload.sentAs200 || statusOf(payload) !== before ? "200" : from;
    outcomes.push({ key, from, payload });
  };

  const keys = [...new Set([...responses.keys(), "default"])];
  // Where no success is listed, `default` stands for it too.
  const hasSuccess = keys.some((key) => /^[123]/.test(key));
  for (const key of hasSuccess ? keys : ["2XX", ...keys]) {
    if (/^[13]/.test(key)) continue;
    const from = keys.includes(key) ? key : "default";
    for (const payload of plainPayloads(call, key, responses.get(from) ?? {}, produces)) {
      if (key === "default" && !hasSuccess) payload.examples = [];
      send(from, payload);
    }
  }

  const anyFailure = responses.has("default")
    ? undefined
    : outcomes.find(({ from, payload }) => from === "default" && isFailure(statusOf(payload)));
  for (const key of keys) if (isOwnStatus(route, key)) send(key, faultOf(call, key));
  // The envelope around a body of any kind covers waxseal's own failures, so one schema will do.
  const own = outcomes.at(-1)?.payload;
  const hasOwnShape =
    envelopesOf(route.format).some(({ ownFailure }) => ownFailure) ||
    route.format.steps.some(
      ({ facts }) => facts.purpose === "envelope" && facts.variables?.some(readsBody),
    );
  if (anyFailure && own?.type === anyFailure.payload.type && !hasOwnShape)
    own.schema = anyFailure.payload.schema;
  // Without a policy or a key the format cannot be run.
  for (const key of keys.filter((each) => /^(50[03]|5XX|default)$/i.test(each)))
    outcomes.push({ key, from: key, payload: faultOf(call, key) });
  return outcomes;
}
