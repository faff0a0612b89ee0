import { type Bytes, sizeOf } from "../bytes/bytes.ts";
import { DIGESTS } from "../crypto/digests.ts";
import { toHex } from "../crypto/hex.ts";
import { type Evidence, Fault, isFault, unsupportedBody } from "../fault.ts";
import { isBodiless } from "../http/head.ts";
import { isPlainJson, mediaType, ownJsonType, typeOf } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import { changesBody, type NamedStep, signs } from "./facts.ts";
import { inferMessage } from "./failure-message.ts";
import type { Format, LinkedStep } from "./format.ts";
import { correctLabel } from "./label.ts";
import type {
  Message,
  MessageContext,
  RequestMessage,
  ResponseMessage,
  StepKeys,
} from "./message.ts";
import { hasFailed, wholeBody } from "./message.ts";
import type { StepEnv, Verified, VerifiedSignature } from "./step.ts";
import { objectToQuery, queryIsObject, queryToObject } from "./steps/form/step.ts";
import { mayHideError, objectIn, readValue, refuseErrorOutput } from "./value.ts";

export const KEYLESS: StepKeys = { loaded: [], withId: async () => [] };

const envOf = ({ step, link }: LinkedStep, context: MessageContext): StepEnv => ({
  context,
  keys: context.keys.byStep.get(step) ?? KEYLESS,
  link,
});

/** Runs a format forwards. */
export async function seal(
  format: Format,
  message: Message,
  context: MessageContext,
): Promise<void> {
  if (!format.passesFiles && typeOf(message.headers) === "text/event-stream") {
    throw unsupportedBody("an event stream cannot be signed, encrypted or encoded");
  }

  for (const load of format.loaders) await load();
  if (!format.passesFiles && mayHideError(message)) await refuseErrorOutput(message);
  if (format.usesFailureMessage && hasFailed(message)) await inferMessage(message, context);
  if (message.type === "request" && queryIsObject(message, format)) {
    queryToObject(message, context);
  }
  for (const linked of context.observer ? format.linked : format.fused) {
    if (message.type === "response" && signs(linked.step))
      context.finalizeHeaders?.(message, context);
    await linked.step.seal(message, envOf(linked, context));
    context.observer?.({ type: "seal", step: linked.step, label: linked.label, message });
  }
}

/**
 * For a failure that cannot be sealed: applies only the `ownFailure` envelopes, which need no key.
 */
export async function wrapWithoutKeys(
  format: Format,
  problem: Message,
  context: MessageContext,
): Promise<void> {
  for (const load of format.loaders) await load();
  for (const linked of format.linked) {
    const { output } = linked.step.facts;
    if (output.kind !== "same" || !output.envelope) continue;
    await linked.step.seal(problem, envOf(linked, context));
  }
}

/** A signature, and a time that it covers. */
export interface TimedSignature {
  signature: VerifiedSignature;
  signedAtMs: number;
  toleranceSeconds: number;
}

/** What opening a message showed to be true of it. */
export interface Opening {
  /** The outermost first. */
  signatures: VerifiedSignature[];
  timedSignatures: TimedSignature[];
  /** If asked for: the outermost JSON object in the message, as far as a signature covers it. */
  members: Bytes | undefined;
}

function noteVerified(opening: Opening, verified: Verified, linked: LinkedStep): void {
  const { signature: own, signedAtMs, others = [] } = verified;
  const coverage = own ? linked.step.facts.coverage : linked.link.signer;
  if (own) opening.signatures.push(own);
  if (coverage && signedAtMs !== undefined) {
    const { toleranceSeconds } = coverage;
    // An envelope's time lies inside all the signatures that were opened before it.
    for (const signature of own ? [own] : opening.signatures) {
      opening.timedSignatures.push({ signature, signedAtMs, toleranceSeconds });
    }
  }
  for (const other of others) noteVerified(opening, other, linked);
}

const signsLabel = ({ signatures }: Opening): boolean =>
  signatures.some(({ headers }) => headers?.some((name) => /^content-type$/i.test(name)));

/** Gives an opened request's JSON the type that it came with, unless that named its wrapping. */
function restoreJsonType({ headers }: Message, own: string, { envelopes }: Format): void {
  const wrappings = ["application/jose+json", ...envelopes.map(({ contentType }) => contentType)];
  const isOfWrapping = wrappings.some((each) => mediaType(each) === mediaType(own));
  if (isPlainJson(typeOf(headers)) && !isOfWrapping) headers.set("content-type", own);
}

/** A step's refusal of a message. Its detail names the step. */
export class StepFault extends Fault {
  readonly step: NamedStep;

  constructor(fault: Fault, { step, label, link }: LinkedStep, format: Format) {
    const { code, detail, status, headers, cause, evidence } = fault;
    const named = `step ${link.index + 1} (${label}) of ${format.name}: ${detail}`;
    super(code, named, { status, headers, cause, evidence });
    this.step = step;
  }
}

const withStepName = (error: unknown, linked: LinkedStep, format: Format): unknown =>
  isFault(error) ? new StepFault(error, linked, format) : error;

/** What tells a wrong key from a wrong text, and shows neither. */
async function evidenceOf({ checking }: StepEnv): Promise<Evidence> {
  const { text, keyId: unverifiedSigner } = checking ?? {};
  const signedTextSha256 = text && toHex(await DIGESTS.sha256.digest(text));
  return { unverifiedSigner, signedTextSha256, signedTextBytes: text?.length };
}

/**
 * Refuses a message whose headers show that it will not open, so that its body need not be read.
 */
export async function precheck(
  format: Format,
  message: Message,
  context: MessageContext,
): Promise<void> {
  for (const load of format.loaders) await load();
  for (const linked of format.linked.toReversed()) {
    try {
      linked.step.precheck?.(message, context);
    } catch (error) {
      throw withStepName(error, linked, format);
    }
  }
}

/** Runs a format backwards, on a message whose body has been read. */
export async function open(
  format: Format,
  message: Message,
  context: MessageContext,
  { wantsMembers = false } = {},
): Promise<Opening> {
  const opening: Opening = { signatures: [], timedSignatures: [], members: undefined };
  const ownType = message.type === "request" ? ownJsonType(message.headers) : undefined;
  const innermostSignature = format.steps.find(signs);
  let awaited = wantsMembers ? format.signatureOfMembers : undefined;
  const noteMembers = async (): Promise<void> => {
    if (awaited) return;
    opening.members ??=
      opening.signatures.at(-1)?.members?.() ?? (await objectIn(message, context));
  };

  for (const load of format.loaders) await load();
  for (const step of format.steps) step.beforeOpen?.(message);
  if (wantsMembers) await noteMembers();
  for (const linked of format.linked.toReversed()) {
    // A failure's envelope often has no body, and so nothing to decode. A signature is never
    // excused.
    if (message.content.role === "absent" && !signs(linked.step)) continue;
    const env = envOf(linked, context);
    try {
      // A step that changes the body makes a copy at least.
      const size = changesBody(linked.step) ? sizeOf(message.content.body.buffered) : 0;
      await context.budget?.makeRoom(size, () => size);
      const verified = await linked.step.open(message, env);
      if (verified) noteVerified(opening, verified, linked);
    } catch (error) {
      if (isFault(error, "bad_signature")) error.evidence = await evidenceOf(env);
      throw withStepName(error, linked, format);
    }
    if (linked.step === innermostSignature && !signsLabel(opening)) {
      correctLabel(message, context);
    }
    if (linked === awaited) awaited = undefined;
    if (wantsMembers) await noteMembers();
    context.observer?.({ type: "open", step: linked.step, label: linked.label, message });
  }
  if (ownType && message.content.state === "replaced") restoreJsonType(message, ownType, format);
  if (message.type === "request" && queryIsObject(message, format)) {
    await objectToQuery(message, context);
  }
  return opening;
}

/** Seals a request, whose URL and headers may change too. Returns its body, or null for a GET. */
export async function sealWholeRequest(
  format: Format,
  message: RequestMessage,
  context: MessageContext,
): Promise<Bytes | null> {
  await wholeBody(message, context);
  await seal(format, message, context);
  message.headers.delete("content-length");
  const { body } = message.content;
  if (!isBodiless(message.method)) return body.bufferedBytes();
  if (body.empty) return null;
  throw unsupportedBody(
    `${format.name} needs a body, and a ${message.method} has none. ` +
      "A signature in headers, such as signed-request, needs none",
  );
}

/** A received response: opened, or left as it came because of `refusal`. */
export interface OpenedResponse {
  message: ResponseMessage;
  refusal?: Fault;
  /** With a refusal: the response as far as it had opened. */
  reached?: ResponseMessage;
}

/** A failure that was sent as 200 has its real status in a header. */
function realStatus({ status, headers }: ResponseMessage): number {
  const stated = status === 200 ? headers.get("waxseal-status") : null;
  return stated && /^[45]\d\d$/.test(stated) ? Number(stated) : status;
}

/** Opens a response. One that does not open is returned as it came, for the caller to judge. */
export async function openResponse(
  format: Format,
  received: ResponseMessage,
  context: MessageContext,
): Promise<OpenedResponse> {
  if (format.steps.length === 0) return { message: received };
  const headers = new Headers(received.headers);
  const message = { ...received, headers, status: realStatus(received) };
  try {
    const mayBeFile = format.passesFiles && !isFailure(message.status);
    if (mayBeFile && (await readValue(message, context)).kind === "file") {
      return { message: received };
    }
    // An event stream may never end, and no step can have sealed it.
    if (typeOf(headers) === "text/event-stream") {
      throw unsupportedBody("an event stream does not open");
    }
    await wholeBody(message, context);
    await open(format, message, context);
    return { message };
  } catch (error) {
    if (!isFault(error) || error.code === "handler_error" || error.code === "overloaded")
      throw error;
    const unread = isFault(error, "origin_unreachable", "origin_timeout", "too_large");
    // A failure keeps its status though its body cannot be read, unless it had to be signed.
    if (unread && (format.signs || !hasFailed(message))) throw error;
    if (format.signs) {
      const { code, detail, evidence } = error;
      const refusal =
        code === "stale_message" ? error : new Fault("bad_signature", detail, { evidence });
      return { message: received, refusal, reached: message };
    }
    // `Waxseal-Status` or an outer envelope may have shown by now that a 200 is a failure.
    const { status, outcome } = hasFailed(message) ? message : received;
    return { message: { ...received, status, outcome }, refusal: error, reached: message };
  }
}
