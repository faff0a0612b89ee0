// Plays the caller and the origin. A sample that is sealed already is sent as it is, so that a
// forgery is refused. Nobody can type a signature, so a plain sample is sealed first.

import { isFault } from "../../fault.ts";
import { type KeyNeed, type Leg, loadKeys } from "../../format/format.ts";
import type { Message, MessageContext } from "../../format/message.ts";
import { messageContext, requestMessage, responseMessage } from "../../format/message.ts";
import { open, seal } from "../../format/pipeline.ts";
import { Body } from "../../http/body.ts";
import { sentStatus } from "../../http/status.ts";
import { type Sample, sealedPartOf } from "./sample.ts";
import type { StandIns } from "./stand-ins.ts";

/** What became of a sample before it was sent. */
export interface Handling {
  /** False where it was judged as it is. */
  sealed: boolean;
  /** The part of it that shows it to be sealed already, if it has one. */
  part: string | undefined;
  /** All that, as a sentence. */
  words: string;
}

export interface Sent {
  sample: Sample;
  /** Unset where there was nothing to decide, as for a sample in the right envelope. */
  handling?: Handling | undefined;
  /** The plain form of a sample that was sealed already, and opens. */
  opened?: Sample | undefined;
}

/** A sample as the user gave it, for the leg that will open it. */
export interface Given {
  leg: Leg;
  sample: Sample;
  /** Unset: as it is if it has a `part`. False: sealed, unless it opens. */
  asIs: boolean | undefined;
  /** The part of it that shows it to be sealed already. */
  part: string | undefined;
}

/** On such a leg there is nothing to seal, and so nothing to look for in a sample. */
const opensAnything = ({ format, peer }: Leg): boolean =>
  peer === "origin" ? format.passesFiles : format.steps.length === 0;

export async function givenFor(
  leg: Leg,
  sample: Sample,
  asIs: boolean | undefined,
): Promise<Given> {
  return {
    leg,
    sample,
    asIs,
    part: opensAnything(leg) ? undefined : await sealedPartOf(leg, sample),
  };
}

/** The keys that no throwaway may replace, since it would refuse every signature, good or bad. */
export const realNeedsOf = ({ leg, asIs, part }: Given): readonly KeyNeed[] =>
  part && asIs !== false ? leg.needs : [];

const sampleIn = (message: Message): Sample => ({
  headers: message.headers,
  body: message.content.body.bufferedBytes(),
  ...(message.type === "request"
    ? { status: 200, url: message.url }
    : { status: sentStatus(message) }),
});

/** A sample as its sender would send it. */
export async function asSent(
  { leg, sample, asIs, part }: Given,
  standIns: StandIns,
  context: MessageContext,
): Promise<Sent> {
  const { format, peer } = leg;
  if (opensAnything(leg)) return { sample };

  /** The sample after one pass, or the detail of the fault that stopped it. */
  async function after(pass: typeof open | typeof seal): Promise<Sample | string> {
    const [headers, body] = [new Headers(sample.headers), Body.of(sample.body)];
    const { method, url } = context.request;
    const message =
      peer === "origin"
        ? responseMessage(sample.status, headers, body)
        : requestMessage({ method, url: new URL(url), headers }, body);
    const request = pass === seal && message.type === "request" ? message : context.request;
    try {
      const keys = await (pass === seal ? standIns.senderKeys(leg) : loadKeys(leg, standIns.load));
      await pass(format, message, messageContext({ ...context, keys, request }));
      return sampleIn(message);
    } catch (error) {
      if (isFault(error)) return error.detail;
      throw error;
    }
  }

  const subject = peer === "caller" ? "The request" : "The origin's answer";
  const judged = (why: string): Sent => ({
    sample,
    handling: { sealed: false, part, words: `${subject} is judged as it is${why}.` },
  });
  if (asIs) return judged("");
  const opening = await after(open);
  const opened = typeof opening === "string" ? undefined : opening;
  if (part && asIs === undefined) return { ...judged(`, since it has ${part}`), opened };
  if (opened) return part ? { ...judged(", since it opens"), opened } : { sample, opened };

  const sealed = await after(seal);
  if (typeof sealed === "string") return judged(`, since it cannot be sealed: ${sealed}`);
  const although = part ? `, although it has ${part}` : "";
  const words = `${subject} was taken as plain, and sealed for you in ${format.name}${although}.`;
  return { sample: sealed, handling: { sealed: true, part, words } };
}
