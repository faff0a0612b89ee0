import type { Arrival } from "./arrival.ts";
import { failPlainly } from "./respond.ts";
import { exposeAddedHeaders } from "./response-headers.ts";
import { asFault } from "./send.ts";
import type { HandlerContext, ResponseHandler } from "./types.ts";

/** Passes a finished response through the functions of the option `finally`. */
export async function runFinally(
  handlers: readonly ResponseHandler<never>[],
  finished: Response,
  arrival: Arrival,
  context: HandlerContext,
): Promise<Response> {
  let response = finished;
  try {
    for (const handler of handlers) {
      const result = await handler(response, arrival.request, arrival.env as never, context);
      if (result instanceof Response) response = result;
    }
    // One of them may have added CORS headers, which must expose the signature's headers too.
    exposeAddedHeaders(response.headers, arrival.sent?.addedHeaders);
    return response;
  } catch (error) {
    response.body?.cancel().catch(() => {});
    arrival.sent = undefined;
    // This failure gets its log line, though the response that it replaces has been counted.
    return failPlainly(asFault(error), { ...arrival, recorded: false });
  }
}
