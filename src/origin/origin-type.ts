import { Fault, isFault } from "../fault.ts";
import type { MessageContext } from "../format/context.ts";
import { hidesJson, refuseObjects, unreadableJson } from "../format/fields.ts";
import { type ResponseMessage, replaceBody, updateContent } from "../format/message.ts";
import { readData, utf8Body } from "../format/value.ts";
import { charsetOf, isAttachment, isJson, JSON_TYPE, TEXT_TYPE, typeOf } from "../http/media.ts";
import { hasNoContent } from "../http/status.ts";
import { checkJson } from "../json/scan/check.ts";
import { checkText } from "../json/scan/quote.ts";
import type { Route } from "../policy/route.ts";

const notJson = (): Fault =>
  new Fault("invalid_json", 'originType is "json", but the body is something else');

export function labelAsJson(headers: Headers): void {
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
    throw new Fault("unsupported_body", "the text did not open, so fields cannot see inside it");
  }
  let text = await (await utf8Body(reply, context)).through(checkText());
  if (fields && (hidesJson(text) || hidesJson(body))) throw unreadableJson();
  if (fields && !text.ended) text = await text.through(refuseObjects());
  const type = typeOf(reply.headers);
  const isTextType = type.startsWith("text/") && !isJson(type);
  replaceBody(reply, text, "text", isTextType ? `${type}; charset=utf-8` : TEXT_TYPE);
}

/** Reads a success's body as the route's `originType` says, whatever its Content-Type. */
export async function applyOriginType(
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
