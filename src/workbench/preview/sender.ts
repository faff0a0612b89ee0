import type { Bytes } from "../../bytes/bytes.ts";
import { isFault } from "../../fault.ts";
import type { Context, StepKeys } from "../../format/context.ts";
import type { Format } from "../../format/formats.ts";
import { type Message, sentStatus } from "../../format/message.ts";
import { open, seal } from "../../format/pipeline.ts";
import { Body } from "../../http/body.ts";

/** A sample of what a caller or the origin sends. */
export interface Sample {
  status: number;
  headers: Headers;
  body: Bytes;
}

const messageOf = ({ status, headers, body }: Sample): Message => ({
  status,
  headers: new Headers(headers),
  body: Body.of(body),
});

/** Nobody can type a signed message, so a sample that does not open is taken as plain and sealed as its sender would. */
export async function asSent(
  sample: Sample,
  format: Format,
  context: Context,
  senderKeys: () => Promise<StepKeys>,
): Promise<{ sample: Sample; sealedBecause?: string }> {
  try {
    await open(format, messageOf(sample), { ...context });
    return { sample };
  } catch (refusal) {
    if (!isFault(refusal)) throw refusal;
    const message = messageOf(sample);
    try {
      await seal(format, message, { ...context, keys: await senderKeys() });
    } catch (error) {
      if (isFault(error)) return { sample };
      throw error;
    }
    const sealed = {
      status: sentStatus(message),
      headers: message.headers,
      body: message.body.bufferedBytes(),
    };
    return { sample: sealed, sealedBecause: refusal.detail };
  }
}
