import type { Bytes } from "../bytes/bytes.ts";
import type { MessageContext } from "../format/context.ts";
import type { LegKeys } from "../format/leg.ts";
import { requestMessage } from "../format/message.ts";
import { sealRequest } from "../format/seal-request.ts";
import { isBodiless, type RequestFacts } from "../http/request.ts";
import type { Route } from "../policy/route.ts";
import { blameCaller, requestBody } from "./request-body.ts";

/** Seals the request to the origin in the route's `originRequestFormat`. `outgoing` lacks only the body. */
export async function sealForOrigin(
  outgoing: RequestFacts,
  request: Request,
  { originRequestFormat, timeoutMs }: Route,
  keys: LegKeys,
  context: MessageContext,
): Promise<{ url: URL; body: Bytes | null }> {
  const hasBody = !isBodiless(outgoing.method);
  const message = requestMessage(
    outgoing,
    hasBody ? requestBody(request, "decompressed", timeoutMs) : undefined,
  );
  message.headers.delete("content-encoding");
  // Its templates speak of the origin's request, and not of the caller's.
  context.request = message;
  try {
    const body = await sealRequest(originRequestFormat, keys, message, context);
    return { url: message.url, body };
  } catch (error) {
    message.content.body.cancel();
    throw blameCaller(error, "originRequestFormat");
  }
}
