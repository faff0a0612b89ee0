import type { Bytes } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";
import { isBodiless } from "../http/request.ts";
import { type MessageContext, wholeBody } from "./context.ts";
import type { Format } from "./format.ts";
import type { LegKeys } from "./leg.ts";
import type { RequestMessage } from "./message.ts";
import { seal } from "./pipeline.ts";

/** Seals a request, whose URL and headers may change too. Returns its body, or null for a GET. */
export async function sealRequest(
  format: Format,
  keys: LegKeys,
  message: RequestMessage,
  context: MessageContext,
): Promise<Bytes | null> {
  await wholeBody(message, context);
  await seal(format, keys, message, context);
  message.headers.delete("content-length");
  const { body } = message.content;
  if (!isBodiless(message.method)) return body.bufferedBytes();
  if (body.empty) return null;
  throw new Fault(
    "unsupported_body",
    `${format.name} needs a body, and a ${message.method} has none. ` +
      "A signature in headers, such as signed-request, needs none",
  );
}
