import { Fault, isFault, unsupportedBody } from "../../fault.ts";
import { encodingsOf } from "../../format/facts.ts";
import { assertHidesNoJson, refuseObjects } from "../../format/fields.ts";
import type { MessageContext, ResponseMessage } from "../../format/message.ts";
import {
  hasFailed,
  replaceBody,
  requestMessage,
  updateContent,
  updateOutcome,
} from "../../format/message.ts";
import { openResponse, sealWholeRequest } from "../../format/pipeline.ts";
import { openPlainEnvelope } from "../../format/plain-envelope.ts";
import { mayHideError, readData, refuseErrorOutput, utf8Body } from "../../format/value.ts";
import { isBodiless } from "../../http/head.ts";
import { charsetOf, isAttachment, isJson, JSON_TYPE, TEXT_TYPE, typeOf } from "../../http/media.ts";
import { hasNoContent } from "../../http/status.ts";
import { checkJson } from "../../json/scan/check.ts";
import { checkText } from "../../json/scan/quote.ts";
import { secretsOfRules } from "../../policy/headers.ts";
import type { Route } from "../../policy/route.ts";
import { headersReadBy } from "../../template/parse.ts";
import type { Layer } from "../exchange.ts";
import { ReadBody } from "../messages.ts";
import { borrowWithheld } from "../request-headers.ts";
import { withUpload } from "../upload.ts";
import { mayPassUnopened, refusedAnswer } from "./refusal.ts";

/** Seals the request in the route's `originRequestFormat`. */
export const sealRequest: Layer = ({ originRequestFormat: format }, next) => {
  if (format.steps.length === 0) return next;
  const reading = { reader: "originRequestFormat" };
  return async (request, exchange) => {
    if (exchange.match.isPreflight) return next(request, exchange);
    const keys = await exchange.keys("originRequestFormat");
    const { method, headers, stamp } = request;
    const plain = isBodiless(method) ? { ...request, body: null } : request;
    const sealed = await withUpload(plain, exchange, reading, async (upload) => {
      const message = requestMessage(request);
      await upload.readInto(message);
      headers.delete("content-encoding");
      // Its templates speak of the origin's request, and not of the caller's.
      const context = exchange.context("originRequestFormat", { request: message, keys, stamp });
      const borrowed = borrowWithheld(headers, exchange);
      const bytes = await sealWholeRequest(format, message, context);
      for (const name of borrowed) headers.delete(name);
      return [{ method, url: message.url, headers, body: bytes && new ReadBody(bytes, headers) }];
    });
    return next(sealed, exchange);
  };
};

const notJson = (): Fault =>
  new Fault("invalid_json", 'originType is "json", but the body is something else');

function labelAsJson(headers: Headers): void {
  const type = typeOf(headers);
  // An event stream keeps its label, by which it is refused before it is waited for.
  if (isJson(type) || type === "text/event-stream") return;
  const charset = charsetOf(headers);
  headers.set("content-type", `application/json${charset ? `; charset=${charset}` : ""}`);
}

async function requireJson(reply: ResponseMessage, context: MessageContext): Promise<void> {
  const { headers } = reply;
  if (typeOf(headers) === "text/event-stream") throw notJson();
  labelAsJson(headers);
  const value = await readData(reply, context, checkJson).catch((error) => {
    throw isFault(error, "invalid_text") ? notJson() : error;
  });
  if (value.kind === "empty") return;
  if (value.kind !== "json") throw notJson();
  // A body that has been checked to its end keeps its bytes. A longer one is checked as it goes.
  if (!value.body.ended || isAttachment(headers)) replaceBody(reply, value.body, "json", JSON_TYPE);
}

async function readAsText(
  reply: ResponseMessage,
  { fields, originFormat }: Route,
  context: MessageContext,
): Promise<void> {
  const { body, state } = reply.content;
  if (fields && state === "original" && originFormat.disguisesMembers) {
    throw unsupportedBody("the text did not open, so fields cannot see inside it");
  }
  let text = await (await utf8Body(reply, context)).through(checkText());
  if (fields) assertHidesNoJson(text, body);
  if (fields && !text.ended) text = await text.through(refuseObjects());
  const type = typeOf(reply.headers);
  const isTextType = type.startsWith("text/") && !isJson(type);
  replaceBody(reply, text, "text", isTextType ? `${type}; charset=utf-8` : TEXT_TYPE);
}

/** Reads a success's body as the route's `originType` says, whatever its Content-Type. */
async function applyOriginType(
  reply: ResponseMessage,
  route: Route,
  context: MessageContext,
): Promise<void> {
  if (reply.status < 200 || reply.status > 299 || hasNoContent(reply.status)) return;
  // The route of an OpenAPI document may have inherited the setting.
  if (route.openapi) return;
  if (route.originType === "file") return updateContent(reply, { kind: "file" });
  // What comes out of a JSON envelope has the type that the envelope gave it.
  if (reply.content.kind === "json") return;
  return route.originType === "json"
    ? requireJson(reply, context)
    : readAsText(reply, route, context);
}

/** The answer opened, or as it came where that may pass. Otherwise it throws. */
async function openOrRefuse(
  { originFormat: format, originType }: Route,
  answer: ResponseMessage,
  context: MessageContext,
): Promise<ResponseMessage> {
  if (hasNoContent(answer.status) && !format.signs) return answer;
  const { message, refusal, reached = message } = await openResponse(format, answer, context);
  // Plain JSON passes for URL-encoded text too, and would lose each "+".
  const mayBePlain = refusal || (format.steps.slice(1).every(encodingsOf) && !format.passesFiles);
  const plain = mayBePlain ? await openPlainEnvelope(format, answer, context) : undefined;
  const taken = plain ?? message;
  if (!refusal) return taken;

  const passes =
    !format.signs &&
    (hasFailed(taken) || (await mayPassUnopened(format, refusal, answer, context)));
  // What does not open is taken as it is, and no later step need look at it.
  const isData = originType !== "text" && originType !== "file";
  if ((passes || format.signs) && isData && mayHideError(taken)) await refuseErrorOutput(taken);
  if (passes) return taken;
  throw await refusedAnswer(format, refusal, answer.status, reached, context);
}

/** Takes the reply out of the origin's own envelope. */
async function openOriginReply(
  route: Route,
  reply: ResponseMessage,
  context: MessageContext,
): Promise<ResponseMessage> {
  const { originFormat: format, originType } = route;
  // An envelope lets files pass unopened. Where originType is set, it says what is a file.
  if (originType && format.passesFiles && !hasFailed(reply)) {
    if (originType === "file") return reply;
    labelAsJson(reply.headers);
  }
  const message = await openOrRefuse(route, reply, context);
  // A success takes the code and message of the envelope that it leaves in.
  if (!hasFailed(message))
    updateOutcome(message, { explicit: message.outcome.explicit && { hasData: true } });
  // The origin's IV or key id must not turn up in the reply's templates.
  message.variables = undefined;
  return message;
}

/** Whether the text that the origin signs may hold a secret: our request has one, or a copy of it. */
const maySignSecret = ({ originFormat, headers }: Route): boolean =>
  headersReadBy(originFormat.variables).length > 0 && secretsOfRules(headers.request).length > 0;

/** Opens the origin's answer in `originFormat`, and reads it as `originType` says. */
export const openAnswer: Layer = (route, next) => {
  const opens = route.originFormat.steps.length > 0;
  if (!opens && !route.originType) return next;
  return async (request, exchange) => {
    const { method, url, headers } = request;
    const answer = await next(request, exchange);
    if (!exchange.carriesData(answer)) return answer;
    const keys = await exchange.keys("originFormat");
    const context = exchange.context("originFormat", { request: { method, url, headers }, keys });
    try {
      const reply = opens ? await openOriginReply(route, answer, context) : answer;
      if (route.originType) await applyOriginType(reply, route, context);
      return reply;
    } catch (error) {
      if (!isFault(error)) throw error;
      const { unverifiedAnswer = { status: answer.status }, ...signed } = error.evidence ?? {};
      error.evidence = { unverifiedAnswer, ...(maySignSecret(route) ? {} : signed) };
      throw error;
    }
  };
};
