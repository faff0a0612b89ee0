import { Fault, isFault } from "../fault.ts";
import { typeOf } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import type { Context } from "./context.ts";
import type { Format } from "./formats.ts";
import type { Message } from "./message.ts";
import { open } from "./pipeline.ts";
import { readValue } from "./value.ts";

/** What a received answer has become: opened, or left as it came because of `refusal`. */
export interface OpenedAnswer {
  message: Message;
  refusal?: Fault;
}

/** Opens a response. One that does not open is returned as it came, for the caller to judge. */
export async function openAnswer(
  format: Format,
  received: Message,
  context: Context,
): Promise<OpenedAnswer> {
  if (format.steps.length === 0) return { message: received };
  const headers = new Headers(received.headers);
  const real =
    received.status === 200
      ? (/^[45]\d\d$/.exec(headers.get("waxseal-status") ?? "")?.[0] ?? 200)
      : received.status;
  const message = { ...received, headers, status: Number(real) };
  try {
    const mayBeFile = format.passesFiles && !isFailure(message.status);
    if (mayBeFile && (await readValue(message, context)).kind === "file")
      return { message: received };
    // An event stream may never end, and no step can have sealed it.
    if (typeOf(headers) === "text/event-stream")
      throw new Fault("unsupported_body", "an event stream does not open");
    await message.body.whole(context.maxBufferBytes);
    await open(format, message, context);
    return { message };
  } catch (error) {
    const unread = isFault(error, "origin_unreachable", "origin_timeout", "too_large");
    if (
      !isFault(error) ||
      error.code === "handler_error" ||
      (unread && (format.signs || !isFailure(received.status)))
    )
      throw error;
    if (!format.signs || error.code === "stale_message")
      return { message: received, refusal: error };
    return { message: received, refusal: new Fault("bad_signature", error.detail) };
  }
}
