import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import { Body } from "../http/body.ts";
import { decompressed } from "../http/decompress.ts";
import { declaredLength } from "../http/request.ts";
import { StreamSource } from "../http/source.ts";

/** A caller's body, unread: as it was sent, or with its Content-Encoding undone. */
export function requestBody(
  { body, headers }: Request,
  form: "as sent" | "decompressed",
  timeoutMs: number,
): Body {
  if (!body) return Body.of();
  const length = declaredLength(headers);
  const source = new StreamSource(body as ReadableStream<Bytes>, { timeoutMs, length });
  const coding = form === "decompressed" && headers.get("content-encoding");
  return Body.from(coding ? decompressed(source, coding, false) : source);
}

/**
 * A fault that a request's body caused, as the caller is to see it: only the cause, with a 4xx.
 * Which step refused, and why, is for the log.
 */
export function blameCaller(
  error: unknown,
  setting: string,
  otherwise: "bad_request" | "bad_signature" = "bad_request",
): unknown {
  // A 500 or a 503 is the Worker's own trouble, such as a missing key.
  if (!isFault(error) || error.status === 500 || error.status === 503) return error;
  const detail = `${setting}: ${error.detail}`;
  if (error.code === "too_large") return new Fault("too_large", detail, { status: 413 });
  const isTold = error.code === "bad_signature" || error.code === "stale_message";
  return new Fault(isTold ? error.code : otherwise, detail, { cause: error.cause });
}
