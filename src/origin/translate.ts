import { Fault } from "../fault.ts";
import { openAnswer } from "../format/answer.ts";
import type { Context } from "../format/context.ts";
import type { Format } from "../format/formats.ts";
import type { Message } from "../format/message.ts";
import { isFailure } from "../http/status.ts";

/** Takes the reply out of the origin's own envelope. */
export async function openOriginReply(
  format: Format,
  reply: Message,
  context: Context,
): Promise<Message> {
  const { message, refusal } = await openAnswer(format, reply, context);
  if (refusal && format.signs) {
    throw new Fault("bad_signature", `originFormat: ${refusal.detail}`, {
      status: 502,
      message: "The origin's answer could not be verified.",
    });
  }
  // A success takes the code and message of the envelope that it leaves in.
  if (!isFailure(message.status)) message.own = undefined;
  message.hidden = false;
  return message;
}
