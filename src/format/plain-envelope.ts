// An origin that encodes or encrypts often answers in the clear where it fails early, as in a login
// filter. Such an answer still has the envelope.

import { memoize } from "../collections.ts";
import { Body } from "../http/body.ts";
import { envelopeIn } from "./facts.ts";
import { type Format, formatOfSteps } from "./format.ts";
import { type MessageContext, type ResponseMessage, updateContent } from "./message.ts";
import { openResponse } from "./pipeline.ts";
import { bufferedJson } from "./value.ts";

const innermostEnvelopeOf = memoize((format: Format): Format | undefined => {
  const step = format.steps.find(envelopeIn);
  return step && format.steps.length > 1 ? formatOfSteps(format.name, [step]) : undefined;
});

/**
 * Opens a response that has been read in the format's innermost envelope alone, whatever its label.
 * Undefined if it is not that envelope, or if the format signs.
 */
export async function openPlainEnvelope(
  format: Format,
  received: ResponseMessage,
  context: MessageContext,
): Promise<ResponseMessage | undefined> {
  const envelope = !format.signs && innermostEnvelopeOf(format);
  const json = envelope && (await bufferedJson(received, context));
  if (!envelope || !json) return undefined;
  const plain = { ...received };
  updateContent(plain, { body: Body.of(json), kind: "json" });
  const { message } = await openResponse(envelope, plain, context);
  return message.content.state === "replaced" ? message : undefined;
}
