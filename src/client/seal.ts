import { Fault } from "../fault.ts";
import { Body } from "../format/body.ts";
import type { Message } from "../format/message.ts";
import { seal as sealMessage } from "../format/pipeline.ts";
import { clientKeys } from "./keys.ts";
import { type ClientOptions, explained, formatOf } from "./options.ts";

async function sealRequest(request: Request, options: ClientOptions): Promise<Request> {
  const format = formatOf(options);
  const { method } = request;
  const headers = new Headers(request.headers);
  const message: Message = { status: 200, headers, body: Body.of(new Uint8Array(await request.clone().arrayBuffer())) };
  await sealMessage(format, message, {
    request: { method, url: new URL(request.url), headers },
    isRequest: true,
    requestId: headers.get("x-request-id") ?? crypto.randomUUID(),
    keys: await clientKeys(format, "seal", options.keys ?? {}),
    maxBufferBytes: Number.POSITIVE_INFINITY,
  });
  if (method !== "GET" && method !== "HEAD") return new Request(request, { headers, body: message.body.start() });
  if (message.body.empty) return new Request(request, { headers });
  throw new Fault(
    "unsupported_body",
    `${format.name} needs a body, and a ${method} has none. A signature in headers, such as signed-request, needs none`,
  );
}

/**
 * Seals a request for a route with that `requestFormat`. The request given stays usable.
 *
 * @example
 * const request = new Request(url, { method: "POST", body: JSON.stringify(order) });
 * const response = await fetch(await seal(request, { format: "signed-request", keys: { sign: privatePem } }));
 */
export function seal(request: Request, options: ClientOptions): Promise<Request> {
  return sealRequest(request, options).catch(explained);
}
