import { Fault } from "../fault.ts";
import type { MessageContext } from "../format/context.ts";
import { hasFailed, type ResponseMessage, updateOutcome } from "../format/message.ts";
import { openResponse } from "../format/pipeline.ts";
import { mayHideError, refuseErrorOutput } from "../format/value.ts";
import type { Route } from "../policy/route.ts";
import { labelAsJson } from "./origin-type.ts";

/** Takes the reply out of the origin's own envelope. */
export async function openOriginReply(
  { originFormat: format, originType }: Route,

  reply: ResponseMessage,
  context: MessageContext,
): Promise<ResponseMessage> {
  // An envelope lets files pass unopened, and originType overrules the label on what is one.
  if (originType && format.passesFiles && !hasFailed(reply)) {
    if (originType === "file") return reply;
    labelAsJson(reply.headers);
  }
  const { message, refusal } = await openResponse(format, reply, context);
  // What does not open is taken as it is, and no later step need look at it.
  if (refusal && originType !== "text" && originType !== "file" && mayHideError(message))
    await refuseErrorOutput(message);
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
