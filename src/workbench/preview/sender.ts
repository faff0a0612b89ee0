// Plays the caller and the origin. A sample that is sealed already is sent as it is, so that a
// forgery is refused. Nobody can type a signature, so a plain sample is sealed first.

import type { Bytes } from "../../bytes/bytes.ts";
import { fileText } from "../../bytes/charset.ts";
import { attempt, Fault, ignoring, isFault } from "../../fault.ts";
import { envelopeIn, protects, writesForm } from "../../format/facts.ts";
import type { Format, Leg } from "../../format/format.ts";
import type { LegKeys, Message, MessageContext } from "../../format/message.ts";
import {
  hasFailed,
  messageContext,
  requestMessage,
  responseMessage,
} from "../../format/message.ts";
import { open, seal } from "../../format/pipeline.ts";
import { openPlainEnvelope } from "../../format/plain-envelope.ts";
import { Body } from "../../http/body.ts";
import { mayBeData, typeOf } from "../../http/media.ts";
import { sentStatus } from "../../http/status.ts";
import { containsBody, nodesOf } from "../../template/json-template.ts";

/** A sample of what a caller or the origin sends. */
export interface Sample {
  status: number;
  headers: Headers;
  body: Bytes;
  /** A request's URL, where sealing may have changed it. */
  url?: URL;
}

/** The members that a signature adds, and those of an envelope that hold a sealed body. */
function sealedMembers({ steps }: Format): string[] {
  return steps.flatMap((step, index) => {
    const { output } = step.facts;
    const envelope = steps.slice(0, index).some(protects) ? envelopeIn(step)?.success : undefined;
    const holders = envelope?.type === "object" ? envelope.members : [];
    const members =
      output.kind === "members"
        ? output.members.members
        : holders.filter(({ value }) => nodesOf(value).some(containsBody));
    return members.map(({ name }) => name.join(""));
  });
}

/**
 * The part of a sample that shows it to be sealed already, wholly or in part, such as "the header
 * Stripe-Signature". Undefined for a plain sample.
 */
export function sealedPartOf(format: Format, { headers, body, url }: Sample): string | undefined {
  const header = [...format.addsHeaders.keys()].find((name) => headers.has(name));
  if (header) return `the header ${header}`;

  const text = fileText(body) ?? Buffer.from(body).toString();
  const json = attempt(() => JSON.parse(text));
  const names = sealedMembers(format);
  const member = names.find((name) =>
    json === undefined ? text.includes(JSON.stringify(name)) : Object.hasOwn(Object(json), name),
  );
  if (member) return `the member "${member}"`;
  const parameter = format.steps.some(writesForm) && names.find((it) => url?.searchParams.has(it));
  if (parameter) return `the query parameter "${parameter}"`;

  const isUnreadable = json === undefined && headers.has("content-encoding");
  if (isUnreadable && names.length > 0) return "a compressed body";

  // Where a format writes Base64, a form or a cipher's bytes, a damaged message shows no signature.
  // So only JSON counts as plain there, and a file of a type that no step writes.
  const written = format.steps.flatMap(({ facts: { output } }) =>
    "mediaType" in output ? output.mediaType : [],
  );
  const type = typeOf(headers);
  const isFile =
    !mayBeData(type) && !written.includes(type) && !/form|xml|octet-stream$/.test(type);
  const isPlain = body.length === 0 || json !== undefined || isFile;
  if (written.length === 0) return undefined;
  // axios sends encoded text in quotes.
  if (typeof json === "string") return "a body that is one string";
  return isPlain ? undefined : "a body that is not JSON";
}

/** An origin may fail in the clear, in its envelope alone, and the Worker takes that as it is. */
export async function isPlainFailure(
  format: Format,
  { status, headers, body }: Sample,
): Promise<boolean> {
  const message = responseMessage(status, new Headers(headers), Body.of(body));
  const request = { method: "GET", url: new URL("about:blank"), headers: new Headers() };
  const context = messageContext({ peer: "origin", request });
  const opened = await openPlainEnvelope(format, message, context).catch(ignoring(Fault));
  return opened !== undefined && hasFailed(opened);
}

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

/** Whether to seal a sample, and the part that shows it to be sealed already. */
export interface Choice {
  /** Unset: as it is if it has such a part. False: sealed, unless it opens. */
  asIs: boolean | undefined;
  part: string | undefined;
}

/** The two sides' keys for one leg. Each rejects with a `Fault` if a key is unavailable. */
export interface BothKeys {
  receiver(): Promise<LegKeys>;
  sender(): Promise<LegKeys>;
}

const sampleIn = (message: Message): Sample => ({
  headers: message.headers,
  body: message.content.body.bufferedBytes(),
  ...(message.type === "request"
    ? { status: 200, url: message.url }
    : { status: sentStatus(message) }),
});

/** A sample as its sender would send it. */
export async function asSent(
  sample: Sample,
  { format, peer }: Leg,
  { asIs, part }: Choice,
  keys: BothKeys,
  context: MessageContext,
): Promise<Sent> {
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
      const own = await (pass === seal ? keys.sender() : keys.receiver());
      await pass(format, message, messageContext({ ...context, keys: own, request }));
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
  const opened = await after(open);
  const carried = part ? judged(`, since it has ${part}`) : { sample };
  if (typeof opened !== "string")
    return { ...(part && asIs === false ? judged(", since it opens") : carried), opened };
  if (asIs === undefined && part) return carried;

  const sealed = await after(seal);
  if (typeof sealed === "string") return judged(`, since it cannot be sealed: ${sealed}`);
  const although = part ? `, although it has ${part}` : "";
  const words = `${subject} was taken as plain, and sealed for you in ${format.name}${although}.`;
  return { sample: sealed, handling: { sealed: true, part, words } };
}
