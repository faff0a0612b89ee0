import type { Bytes } from "../bytes/bytes.ts";
import type { MessageContext } from "../format/context.ts";
import { requestMessage } from "../format/message.ts";
import { sealRequest } from "../format/pipeline.ts";
import { Body, type BodyOwner } from "../http/body.ts";
import { isBodiless, type RequestHead } from "../http/head.ts";
import type { Route } from "../policy/route.ts";
import { abandon, blameCaller, readRequestBody, requestBody } from "./request-body.ts";

/** Applies the route's `originRequestFormat`. `outgoing` is the request less its body. */
export async function sealForOrigin(
  outgoing: RequestHead,
  request: Request,
  route: Route,

  context: MessageContext,
  owner: BodyOwner,
): Promise<{ url: URL; body: Bytes | null }> {
  const sent = isBodiless(outgoing.method) ? Body.of() : requestBody(request, route, owner);
  if (route.requestFormat.steps.length === 0) owner.memory.startUpload();
  let body: Bytes | null = null;
  try {
    const coding = request.headers.get("content-encoding");
    const message = requestMessage(
      outgoing,
      Body.of(await readRequestBody(sent, coding, route, owner)),
    );
    message.headers.delete("content-encoding");
    // Its templates speak of the origin's request, and not of the caller's.

    body = await sealRequest(route.originRequestFormat, message, { ...context, request: message });
    return { url: message.url, body };
  } catch (error) {
    abandon(sent);
    throw blameCaller(error, "originRequestFormat");
  } finally {
    owner.memory.finishUpload(body?.length ?? 0);
  }
}
