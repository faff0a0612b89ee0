import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import { Body } from "../format/body.ts";
import type { Context } from "../format/context.ts";
import type { Message } from "../format/message.ts";
import { open } from "../format/pipeline.ts";
import { isFailure } from "../format/status.ts";
import { decompressed } from "../origin/decompress.ts";
import { declaredLength } from "../origin/reply.ts";
import { StreamSource } from "../origin/source.ts";
import type { Route } from "../policy/route.ts";

/** The caller hears only the cause. Which step refused, and why, is for the log. */
function refusal(error: unknown): unknown {
  if (!isFault(error) || error.code === "handler_error") return error;
  const detail = `requestFormat: ${error.detail}`;
  if (error.code === "too_large") return new Fault("too_large", detail, { status: 413 });
  const told = error.code === "bad_signature" || error.code === "stale_message";
  return new Fault(told ? error.code : "bad_request", detail, { cause: error.cause });
}

function bodyOf({ body, headers }: Request, { requestFormat, timeoutMs }: Route): Body {
  if (!body) return Body.of();
  const source = new StreamSource(body as ReadableStream<Bytes>, { timeoutMs, length: declaredLength(headers) });
  const coding = headers.get("content-encoding");
  // A signature in headers covers the bytes as they were sent, and they go on that way.
  return Body.from(
    coding && requestFormat.steps.some(({ yields }) => yields) ? decompressed(source, coding, false) : source,
  );
}

/** The request that was sealed inside this one. */
export async function openRequest(request: Request, route: Route, context: Context): Promise<Request> {
  const message: Message = { status: 200, headers: new Headers(request.headers), body: bodyOf(request, route) };
  try {
    await message.body.whole(route.maxBufferBytes);
    await open(route.requestFormat, message, context);
    if (isFailure(message.status)) throw new Fault("bad_request", "the envelope is that of a failure");

    const body = message.body.start();
    const bodiless = request.method === "GET" || request.method === "HEAD";
    if (bodiless && body.length > 0)
      throw new Fault("bad_request", `a ${request.method} cannot pass an opened body on`);
    message.headers.delete("content-length");
    const { method, url, signal, cf } = request as Request & { cf?: unknown };
    return new Request(url, {
      method,
      signal,
      cf,
      headers: message.headers,
      body: bodiless ? null : body,
    } as RequestInit);
  } catch (error) {
    throw refusal(error);
  }
}
