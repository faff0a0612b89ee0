import type { Bytes } from "../../bytes/bytes.ts";
import { isFault } from "../../fault.ts";
import type { Leg } from "../../format/format.ts";
import type { LegKeys, Message, MessageContext } from "../../format/message.ts";
import { messageContext, requestMessage, responseMessage } from "../../format/message.ts";
import { open, seal } from "../../format/pipeline.ts";
import { Body } from "../../http/body.ts";
import { sentStatus } from "../../http/status.ts";

/** A sample of what a caller or the origin sends. */
export interface Sample {
  status: number;
  headers: Headers;
  body: Bytes;
  /** A request's URL, where sealing may have changed it. */
  url?: URL;
}

/** The two sides' keys for one leg. */
export interface BothKeys {
  receiver: LegKeys;
  sender(): Promise<LegKeys>;
}

const sampleIn = (message: Message): Sample => ({
  headers: message.headers,
  body: message.content.body.bufferedBytes(),
  ...(message.type === "request"
    ? { status: 200, url: message.url }
    : { status: sentStatus(message) }),
});

/**
 * Nobody can type a signed message, so a sample that does not open is taken as plain, and sealed as
 * its sender would.
 */
export async function asSent(
  sample: Sample,
  { format, peer }: Leg,
  keys: BothKeys,
  context: MessageContext,
): Promise<{ sample: Sample; sealedBecause?: string; opened?: Sample }> {
  function fresh(): Message {
    const [headers, body] = [new Headers(sample.headers), Body.of(sample.body)];
    if (peer === "origin") return responseMessage(sample.status, headers, body);
    const { method, url } = context.request;
    return requestMessage({ method, url: new URL(url), headers }, body);
  }
  try {
    const message = fresh();
    await open(format, message, messageContext({ ...context, keys: keys.receiver }));
    return { sample, opened: sampleIn(message) };
  } catch (refusal) {
    if (!isFault(refusal)) throw refusal;
    try {
      const message = fresh();
      const request = message.type === "request" ? message : context.request;
      const sealing = messageContext({ ...context, keys: await keys.sender(), request });
      await seal(format, message, sealing);
      return { sample: sampleIn(message), sealedBecause: refusal.detail };
    } catch (error) {
      if (isFault(error)) return { sample };
      throw error;
    }
  }
}
