import { Fault } from "../fault.ts";
import type { MessageContext } from "../format/context.ts";
import type { Format } from "../format/format.ts";
import type { LegKeys } from "../format/leg.ts";
import { hasFailed, type ResponseMessage, updateOutcome } from "../format/message.ts";
import { openResponse } from "../format/open-response.ts";

/** Takes the reply out of the origin's own envelope. */
export async function openOriginReply(
  format: Format,
  keys: LegKeys,
  reply: ResponseMessage,
  context: MessageContext,
): Promise<ResponseMessage> {
  const { message, refusal } = await openResponse(format, keys, reply, context);
  if (refusal && format.signs) {
    throw new Fault("bad_signature", `originFormat: ${refusal.detail}`, {
      status: 502,
      message: "The origin's answer could not be verified.",
    });
  }
  // A success takes the code and message of the envelope that it leaves in.
  if (!hasFailed(message)) updateOutcome(message, { explicit: undefined });
  // The origin's IV or key id must not turn up in the reply's templates.
  message.variables = undefined;
  return message;
}
