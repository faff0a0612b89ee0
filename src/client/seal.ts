import { messageContext } from "../format/message.ts";
import { sealWholeRequest } from "../format/pipeline.ts";
import type { ClientOptions } from "./options.ts";
import { clientKeys, explained, formatOf, messageFrom, routeStateOf } from "./options.ts";

/** What `new Request(url, request)` would keep, less the body, which it would take away. */
const KEPT = [
  "method",
  "signal",
  "redirect",
  "credentials",
  "mode",
  "cache",
  "keepalive",
  "referrerPolicy",
] as const;

async function sealed(request: Request, options: ClientOptions): Promise<Request> {
  const format = formatOf(options);
  const routeState = routeStateOf(format, options);
  const message = await messageFrom(request);
  const { headers } = message;
  // The Worker takes ${requestId} from this header. Sent without need, it would cost a page a
  // CORS preflight.
  if (!headers.has("x-request-id") && format.variables.some(({ name }) => name === "requestId")) {
    headers.set("x-request-id", crypto.randomUUID());
  }
  const state = { id: headers.get("x-request-id") ?? undefined, ...routeState };

  const keys = await clientKeys(format, "seal", options.keys ?? {});
  const context = messageContext({ peer: "worker", request: message, state, keys });
  const body = await sealWholeRequest(format, message, context);
  if (message.url.href === request.url) return new Request(request, { headers, body });
  const kept = Object.fromEntries(KEPT.map((name) => [name, request[name]]));
  return new Request(message.url, { ...kept, headers, body });
}

/**
 * Seals a request for a route with that `requestFormat`. The request given stays usable.
 *
 * @example
 * const request = new Request(url, { method: "POST", body: JSON.stringify(order) });
 * const sealed = await seal(request, { format: "signed-request", keys: { sign: privatePem } });
 * const response = await fetch(sealed);
 */
export function seal(request: Request, options: ClientOptions): Promise<Request> {
  return sealed(request, options).catch(explained);
}
