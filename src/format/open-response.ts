import { Fault, isFault } from "../fault.ts";
import { typeOf } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import { type MessageContext, wholeBody } from "./context.ts";
import type { Format } from "./format.ts";
import type { LegKeys } from "./leg.ts";
import type { ResponseMessage } from "./message.ts";
import { open } from "./pipeline.ts";
import { readValue } from "./value.ts";

/** A received response: opened, or left as it came because of `refusal`. */
export interface OpenedResponse {
  message: ResponseMessage;
  refusal?: Fault;
}

/** A failure that was sent as 200 has its real status in a header. */
function realStatus({ status, headers }: ResponseMessage): number {
  const stated = status === 200 ? headers.get("waxseal-status") : null;
  return stated && /^[45]\d\d$/.test(stated) ? Number(stated) : status;
}

/** Opens a response. One that does not open is returned as it came, for the caller to judge. */
export async function openResponse(
  format: Format,
  keys: LegKeys,
  received: ResponseMessage,
  context: MessageContext,
): Promise<OpenedResponse> {
  if (format.steps.length === 0) return { message: received };
  const headers = new Headers(received.headers);
  const message = { ...received, headers, status: realStatus(received) };
  try {
    const mayBeFile = format.passesFiles && !isFailure(message.status);
    if (mayBeFile && (await readValue(message, context)).kind === "file") {
      return { message: received };
    }
    // An event stream may never end, and no step can have sealed it.
    if (typeOf(headers) === "text/event-stream") {
      throw new Fault("unsupported_body", "an event stream does not open");
    }
    await wholeBody(message, context);
    await open(format, keys, message, context);
    return { message };
  } catch (error) {
    if (!isFault(error) || error.code === "handler_error") throw error;
    const unread = isFault(error, "origin_unreachable", "origin_timeout", "too_large");
    // A failure keeps its status though its body cannot be read, unless it had to be signed.
    if (unread && (format.signs || !isFailure(received.status))) throw error;
    if (!format.signs || error.code === "stale_message") {
      return { message: received, refusal: error };
    }
    return { message: received, refusal: new Fault("bad_signature", error.detail) };
  }
}
