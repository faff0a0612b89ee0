import { Fault } from "../fault.ts";
import type { MessageContext } from "../format/context.ts";
import { replaceBody, requestMessage } from "../format/message.ts";
import { utf8Body, withoutBoms } from "../format/value.ts";
import { abandon, blameCaller, requestBody } from "../gateway/upload.ts";
import type { BodyOwner } from "../http/body.ts";
import { isBodiless } from "../http/head.ts";
import type { Fields } from "../json/rules/fields.ts";
import type { Route } from "../policy/route.ts";
import { readInto, requestOf } from "./open-request.ts";

/**
 * Applies `requestFields` to a request's JSON body. The body is read whole, so that the origin
 * never acts on the start of one that turns out not to be JSON.
 */
export async function filterRequest(
  request: Request,
  fields: Fields,
  route: Route,
  context: MessageContext,
  owner: BodyOwner,
): Promise<Request> {
  if (!request.body) return request;
  const { method, url, headers } = request;
  const message = requestMessage({ method, url: new URL(url), headers: new Headers(headers) });
  const sent = requestBody(request, route, owner);
  let keptBytes = 0;
  owner.memory.startUpload();
  try {
    await readInto(message, sent, headers.get("content-encoding"), route, owner);
    if (message.content.body.empty) return requestOf(message, new Uint8Array(), request);
    if (isBodiless(message.method)) {
      throw new Fault("bad_request", `a ${message.method} cannot pass a filtered body on`);
    }
    const text = await withoutBoms(await utf8Body(message, context));
    const filtered = await text.through(fields.filter({ success: true, lines: false }));
    replaceBody(message, filtered, "json", "application/json");
    const bytes = filtered.bufferedBytes();
    keptBytes = bytes.length;
    return requestOf(message, bytes, request);
  } catch (error) {
    abandon(sent);
    throw blameCaller(error, "requestFields");
  } finally {
    owner.memory.finishUpload(keptBytes);
  }
}
