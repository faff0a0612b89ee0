import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import type { Context } from "../format/context.ts";
import type { Format } from "../format/formats.ts";
import type { Message } from "../format/message.ts";
import { open } from "../format/pipeline.ts";
import { wholeJson } from "../format/value.ts";
import { Body } from "../http/body.ts";
import { decompressed } from "../http/decompress.ts";
import { StreamSource } from "../http/source.ts";
import { isFailure } from "../http/status.ts";
import { declaredLength } from "../origin/reply.ts";
import type { Route } from "../policy/route.ts";

/** Whether AES-CBC meets the bytes before any signature has vouched for them, as `allowWeak` permits. */
const exposesPadding = ({ steps }: Format): boolean =>
  steps.findLast(({ key, protects }) => protects === "signs" || key?.algorithm === "AES-CBC")
    ?.protects === "encrypts";

/** The caller hears only the cause. Which step refused, and why, is for the log. */
function refusal(error: unknown, format: Format): unknown {
  if (!isFault(error) || error.code === "handler_error") return error;
  const detail = `requestFormat: ${error.detail}`;
  if (error.code === "too_large") return new Fault("too_large", detail, { status: 413 });
  const told = error.code === "bad_signature" || error.code === "stale_message";
  // Bad padding must look like whatever would have refused the message next.
  const otherwise = format.signs && exposesPadding(format) ? "bad_signature" : "bad_request";
  return new Fault(told ? error.code : otherwise, detail, { cause: error.cause });
}

function bodyOf({ body, headers }: Request, { requestFormat, timeoutMs }: Route): Body {
  if (!body) return Body.of();
  const source = new StreamSource(body as ReadableStream<Bytes>, {
    timeoutMs,
    length: declaredLength(headers),
  });
  const coding = headers.get("content-encoding");
  // A signature in headers covers the bytes as they were sent, and they go on that way.
  return Body.from(
    coding && requestFormat.steps.some(({ yields }) => yields)
      ? decompressed(source, coding, false)
      : source,
  );
}

/** The request that was sealed inside this one. */
export async function openRequest(
  request: Request,
  route: Route,
  context: Context,
): Promise<Request> {
  const message: Message = {
    status: 200,
    headers: new Headers(request.headers),
    body: bodyOf(request, route),
  };
  try {
    await message.body.whole(route.maxBufferBytes);
    await open(route.requestFormat, message, context);
    if (isFailure(message.status))
      throw new Fault("bad_request", "the envelope is that of a failure");
    // With a wrong key or changed bytes, CBC's padding still holds once in 256 times.
    if (exposesPadding(route.requestFormat) && !route.requestFormat.signs)
      await wholeJson(message, context);

    const body = message.body.bufferedBytes();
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
    message.body.cancel();
    throw refusal(error, route.requestFormat);
  }
}
