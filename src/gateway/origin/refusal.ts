// What becomes of an answer that does not open in the route's `originFormat`.

import { attempt, Fault, ignoring, type UnverifiedAnswer } from "../../fault.ts";
import { changesBody } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import type { MessageContext, ResponseMessage } from "../../format/message.ts";
import { hasFailed } from "../../format/message.ts";
import { StepFault } from "../../format/pipeline.ts";
import { codesStatedIn } from "../../format/steps/wrap/read.ts";
import { bufferedJson, readValue } from "../../format/value.ts";
import { BYTES_TYPE, isJson, JSON_TYPE, mediaType, typeOf } from "../../http/media.ts";
import type { Code } from "../../http/status.ts";
import { OPEN_OBJECT } from "../../json/scan/tokens.ts";

/** One name for the types that say the same. No type at all means bytes (RFC 9110 section 8.3). */
function familyOf(type: string): string {
  if (isJson(type)) return "application/json";
  return /^(?:text\/|application\/(?:.*\+)?)xml$/.test(type)
    ? "application/xml"
    : type || BYTES_TYPE;
}

/** The type that the outermost step writes. Undefined where only its code knows. */
function typeWrittenBy({ steps }: Format): string | undefined {
  const output = steps.findLast(changesBody)?.facts.output;
  if (!output || output.kind === "unknown") return undefined;
  return familyOf(mediaType("mediaType" in output ? output.mediaType : JSON_TYPE));
}

/**
 * Whether a success that did not open may go on as it came. A tag, or a step in code, is there to
 * tell the origin's answers from anyone's. An encoding is not, and origins often leave it off for
 * some answers; but what looks like its output and does not open is damaged, or an error's text.
 */
export async function mayPassUnopened(
  format: Format,
  refusal: Fault,
  answer: ResponseMessage,
  context: MessageContext,
): Promise<boolean> {
  const all = format.steps.map(({ facts }) => facts);
  const isOfCode = refusal instanceof StepFault && refusal.step.facts.output.kind === "unknown";
  if (isOfCode || all.some(({ cipher }) => cipher?.authenticated)) return false;
  if (!all.some(({ purpose }) => purpose === "encoding" || purpose === "encryption")) return true;
  const isOtherType = familyOf(typeOf(answer.headers)) !== typeWrittenBy(format);
  const value = isOtherType ? await readValue(answer, context).catch(ignoring(Fault)) : undefined;
  return value?.kind === "file" || (await bufferedJson(answer, context)) !== undefined;
}

/** Anything longer or freer than a code could be a part of the body, which no log may have. */
function loggable(code: Code | undefined): Code | undefined {
  if (code === undefined || !/^[\w.:-]{1,64}$/.test(`${code}`)) return undefined;
  return `${Number(code)}` === code ? Number(code) : code;
}

/** The codes that an answer states, as far as it has been opened. */
async function codesOf(
  { envelopes }: Format,
  reached: ResponseMessage,
  context: MessageContext,
): Promise<Omit<UnverifiedAnswer, "status">> {
  const json = await bufferedJson(reached, context);
  const stated =
    json?.[0] === OPEN_OBJECT
      ? attempt(() => codesStatedIn(envelopes, json, hasFailed(reached)), Fault)
      : undefined;
  const { explicit } = reached.outcome;
  return {
    code: loggable(explicit?.code ?? stated?.code),
    subCode: loggable(explicit?.subCode ?? stated?.subCode),
  };
}

/** The failure that takes the place of an answer, which had this status and opened this far. */
export async function refusedAnswer(
  format: Format,
  { detail, cause, evidence }: Fault,
  status: number,
  reached: ResponseMessage,
  context: MessageContext,
): Promise<Fault> {
  const unverifiedAnswer = { status, ...(await codesOf(format, reached, context)) };
  return new Fault(format.signs ? "bad_signature" : "bad_answer", `originFormat: ${detail}`, {
    status: 502,
    message: format.signs ? "The origin's answer could not be verified." : undefined,
    cause,
    evidence: { ...evidence, unverifiedAnswer },
  });
}
