import { Fault } from "../fault.ts";
import type { Message } from "../format/message.ts";
import { seal as sealMessage } from "../format/pipeline.ts";
import type { Step } from "../format/step.ts";
import { Body } from "../http/body.ts";
import { clientKeys } from "./keys.ts";
import { type ClientOptions, explained, formatOf } from "./options.ts";

const usesRequestId = ({ options }: Step): boolean =>
  /\$\{\s*requestId/.test(
    JSON.stringify(options, (_, value) => (typeof value === "bigint" ? null : value)) ?? "",
  );

async function sealRequest(request: Request, options: ClientOptions): Promise<Request> {
  const format = formatOf(options);
  const { method } = request;
  const headers = new Headers(request.headers);
  // The Worker takes ${requestId} from this header. Sent without need, it would cost a page a CORS preflight.
  if (!headers.has("x-request-id") && format.steps.some(usesRequestId))
    headers.set("x-request-id", crypto.randomUUID());
  const message: Message = {
    status: 200,
    headers,
    body: Body.of(new Uint8Array(await request.clone().arrayBuffer())),
  };
  await sealMessage(format, message, {
    request: { method, url: new URL(request.url), headers },
    isRequest: true,
    requestId: headers.get("x-request-id") ?? undefined,
    keys: await clientKeys(format, "seal", options.keys ?? {}),
    maxBufferBytes: Number.POSITIVE_INFINITY,
  });
  if (method !== "GET" && method !== "HEAD")
    return new Request(request, { headers, body: message.body.bufferedBytes() });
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
