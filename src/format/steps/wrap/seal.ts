import { type Bytes, sizeOf, type Transformer, utf8 } from "../../../bytes/bytes.ts";
import { unsupportedBody } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { isPlainJson, mediaType, typeOf } from "../../../http/media.ts";
import { hasNoContent } from "../../../http/status.ts";
import { innerMembers } from "../../../json/object/inner-members.ts";
import { memberAt } from "../../../json/object/member-path.ts";
import { quoteText } from "../../../json/scan/quote.ts";
import { OPEN_OBJECT } from "../../../json/scan/tokens.ts";
import { allVariablesOf, containsBody } from "../../../template/json-template.ts";
import { hasLiterals, readTemplate } from "../../../template/read-template.ts";
import { type Rendered, renderJson, renderText } from "../../../template/render.ts";
import type { BodyParts, Scope } from "../../../template/scope.ts";
import { bytesRenderedBy } from "../../../template/size.ts";
import type { Envelope } from "../../facts.ts";
import type { Link } from "../../link.ts";
import type { Message, MessageContext } from "../../message.ts";
import { hasFailed, replaceBody, updateContent, updateOutcome } from "../../message.ts";
import type { StepEnv } from "../../step.ts";
import { objectIn, readFailure, readValue, type Value } from "../../value.ts";
import { statedValues } from "./computed.ts";
import { asSent, chooseTemplate, isSuccess, meansSuccess } from "./outcome.ts";
import { templateFor } from "./own-codes.ts";
import { failureIn } from "./read.ts";
import { isEnvelope, possibleNames, recognizes } from "./recognize.ts";

const NO_BODY = { value: "null", string: '""' };

/** Puts text around its input. */
function between(before: string, after: string): Transformer {
  let opening = [utf8(before)];
  return {
    push(chunk, out) {
      out.push(...opening, chunk);
      opening = [];
    },
    end: (out) => void out.push(...opening, utf8(after)),
  };
}

/** An object's members, less those named, with a comma on one side if any are left. */
function spreading(
  { omit, comma }: NonNullable<Rendered["spread"]>,
  onLeftOut: MessageContext["onLeftOut"],
): Transformer {
  const inner = innerMembers((name) => {
    onLeftOut?.([name], "spread");
    return false;
  }, omit);
  return {
    push(chunk, out) {
      const [wasEmpty, at] = [inner.empty, out.length];
      inner.push(chunk, out);
      if (inner.empty) out.length = at;
      else if (wasEmpty && comma === "before") out.splice(at, 0, utf8(","));
    },
    end(out) {
      inner.end([]);
      if (!inner.empty && comma === "after") out.push(utf8(","));
    },
  };
}

/** Puts a body's own bytes into a rendered template. */
async function splice(
  { before, after, bodyAs, spread }: Rendered,
  value: Exclude<Value, { kind: "file" }>,
  { onLeftOut, budget }: Pick<MessageContext, "onLeftOut" | "budget">,
): Promise<Body> {
  if (after === undefined) return Body.of(utf8(before));
  const isNull =
    value.kind === "empty" || (value.kind === "json" && value.body.firstByte() === 0x6e);
  if (value.kind === "empty" || (spread && isNull))
    return Body.of(utf8(`${before}${spread ? "" : NO_BODY[bodyAs]}${after}`));

  const { body, kind } = value;
  if (spread && (kind !== "json" || body.firstByte() !== OPEN_OBJECT)) {
    throw unsupportedBody('"..." spreads only an object or null');
  }
  let inner = body;
  if (spread) inner = await body.through(spreading(spread, onLeftOut));
  else if (kind === "text" || bodyAs === "string") inner = await body.through(quoteText(), budget);
  return inner.through(between(before, after));
}

const EMPTY: Value = { kind: "empty" };

/** Whether this is a failure that `failsWhen` found when it was opened, and so in this protocol. */
const isOpenedFailure = (envelope: Envelope, body: Body, message: Message): boolean =>
  message.type === "response" &&
  message.outcome.explicit?.envelope !== undefined &&
  body.ended &&
  failureIn(envelope, body.bufferedBytes()) !== undefined;

/** Whether a body is this envelope already. A failure that would read as a success is not. */
function isWrapped(
  envelope: Envelope,
  body: Body,
  message: Message,
  scope: Scope,
  link: Link,
): boolean {
  const { success, failure, contentType } = envelope;
  const failed = hasFailed(message);
  const type = failed && mediaType(contentType);
  if (type && !isPlainJson(type) && typeOf(message.headers) === type) return true;
  const explicit = message.type === "response" ? message.outcome.explicit : undefined;
  const isData = link.input !== "same" || Boolean(explicit?.hasData ?? explicit?.envelope);
  if (!isEnvelope(body, { envelope, scope, isData })) return false;
  if (!failed || !success) return true;
  if (!body.ended) return false;
  const stated =
    failure && statedValues(readTemplate(failure, body.bufferedBytes()).found).get("code");
  if (stated !== undefined && meansSuccess(envelope, stated)) return false;
  const reading = readTemplate(success, body.bufferedBytes());
  const code = statedValues(reading.found).get("code");
  // Where neither a code nor a literal tells the two apart, the status does.
  const isDistinguishable =
    code !== undefined || envelope.httpStatus === 200 || hasLiterals(success);
  return !(isDistinguishable && isSuccess(envelope, reading, 200));
}

/** A body that has been read whole, for the variables of an envelope. */
export const bodyPartsOf = (bytes: Bytes, isJson: boolean): BodyParts => ({
  whole: () => bytes,
  member(path) {
    const json = isJson ? memberAt(bytes, path) : undefined;
    return json && { json };
  },
});

/**
 * A request's sender chooses its Content-Type. If a file were left unwrapped, the
 * later steps would sign or encrypt whatever envelope that sender wrote.
 */
async function fileInRequest(
  message: Message,
  { context, link }: StepEnv,
): Promise<Exclude<Value, { kind: "file" }> | undefined> {
  if (message.content.body.empty) return { kind: "empty" };
  const object = await objectIn(message, context);
  if (object) return { kind: "json", body: Body.of(object) };
  if (!link.isProtected) return undefined;
  throw unsupportedBody("a request's envelope can hold JSON or text, and not a file");
}

export async function sealEnvelope(
  envelope: Envelope,
  message: Message,
  env: StepEnv,
): Promise<void> {
  const { context, link } = env;
  const { httpStatus, contentType, ownCodes, readsBody } = envelope;
  const recognize = recognizes(envelope, link, context.peer);
  const { role } = message.content;
  const failed = hasFailed(message);
  let template = chooseTemplate(envelope, message, context);
  if (!template) return;

  const read = failed ? readFailure : readValue;
  let value = role === "data" ? await read(message, context) : EMPTY;
  if (value.kind === "file") {
    if (message.type === "response") return;
    const instead = await fileInRequest(message, env);
    if (!instead) return;
    value = instead;
  }
  if (message.type === "response" && hasNoContent(message.status)) message.status = 200;

  const scope: Scope = { context, message, body: undefined };
  if (recognize && value.kind === "json" && value.body.prefetchCutShort) {
    // Whether a body is wrapped must not depend on how much memory was free.
    const templates = [envelope.success, envelope.failure];
    if (templates.some((each) => possibleNames(each, value.body, scope)))
      await value.body.prefetchFully();
  }
  if (
    value.kind === "json" &&
    ((recognize &&
      isWrapped(asSent(envelope, { context, message }), value.body, message, scope, link)) ||
      (failed && isOpenedFailure(envelope, value.body, message)))
  ) {
    replaceBody(message, value.body, "json", contentType);
  } else {
    if (value.kind !== "empty" && (readsBody || (ownCodes && !failed))) {
      const bytes = await value.body.whole(context.maxBufferBytes);
      scope.body = bodyPartsOf(bytes, value.kind === "json");
      if (ownCodes && !failed && value.kind === "json")
        template = templateFor(template, ownCodes, bytes);
    }
    const onLeftOut = template === envelope.success || failed ? context.onLeftOut : undefined;
    const { budget } = context;
    const held = value.kind === "empty" ? 0 : sizeOf(value.body.buffered);
    const chosen = template;
    await budget?.makeRoom(held, () => bytesRenderedBy(allVariablesOf(chosen), scope));
    const body = await splice(renderJson(chosen, scope), value, { onLeftOut, budget });
    if (body.ended) message.content.body.cancel();
    replaceBody(message, body, "json", contentType);
    if (template.type === "object" && !containsBody(template)) {
      updateContent(message, {
        names: template.members.map(({ name }) => renderText(name, scope)),
      });
    }
  }

  if (role !== "data") updateContent(message, { role: "data" });
  if (failed) message.headers.delete("content-disposition");
  if (httpStatus !== 200 || message.type === "request") return;
  if (failed) updateOutcome(message, { sentAs: "200" });
  else message.status = 200;
}
