import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import { Body, type BodyOwner } from "../http/body.ts";
import { inflateUpload } from "../http/decompress.ts";
import { declaredLength } from "../http/head.ts";
import { StreamSource } from "../http/source.ts";
import type { Route } from "../policy/route.ts";

/** Room for a coding's own headers, where the data did not compress. */
const withCodingOverhead = (bytes: number): number => Math.ceil(bytes * 1.01) + 1024;

/** A caller's body as it was sent, unread. */
export function requestBody({ body, headers }: Request, route: Route, owner: BodyOwner): Body {
  if (!body) return Body.of();
  const options = { timeoutMs: route.timeoutMs, length: declaredLength(headers) };
  const unread = Body.from(new StreamSource(body as ReadableStream<Bytes>, options));
  unread.chargeTo(owner);
  return unread;
}

/**
 * Gives up on a caller's body. One that has not been touched is left to the runtime: `wrangler dev`
 * drains such a body, and may answer with a 500 of its own for one that was cancelled.
 */
export function abandon(sent: Body): void {
  if (!sent.source?.untouched) sent.cancel();
}

/** All of a caller's body, with `coding` undone. */
export async function readRequestBody(
  sent: Body,
  coding: string | null,
  { maxBufferBytes }: Route,
  owner: BodyOwner,
): Promise<Bytes> {
  if (!coding) return sent.whole(maxBufferBytes);
  const bytes = await sent.whole(withCodingOverhead(maxBufferBytes));
  return inflateUpload(bytes, coding, maxBufferBytes, owner.memory);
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
  const keepsCode = error.code === "bad_signature" || error.code === "stale_message";
  return new Fault(keepsCode ? error.code : otherwise, detail, { cause: error.cause });
}
