import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import { typeOf } from "../http/media.ts";
import type { MessageContext } from "./context.ts";
import { inferMessage } from "./envelope/explain.ts";
import { mayHideError, refuseErrorOutput } from "./error-output.ts";
import type { BoundStep, Format } from "./format.ts";
import { type LegKeys, NO_KEYS } from "./leg.ts";
import { hasFailed, type Message } from "./message.ts";
import {
  type StepEnv,
  type StepKeys,
  signs,
  type Verified,
  type VerifiedSignature,
} from "./step.ts";
import { arrivesInForm, objectToQuery, queryIsObject, queryToObject } from "./steps/form/query.ts";
import { objectIn } from "./value.ts";

const KEYLESS: StepKeys = { loaded: [], withId: async () => [] };

const envOf = ({ step, position }: BoundStep, keys: LegKeys, context: MessageContext): StepEnv => ({
  context,
  keys: keys.byStep.get(step) ?? KEYLESS,
  position,
});

/** Runs a format forwards. */
export async function seal(
  format: Format,
  keys: LegKeys,
  message: Message,
  context: MessageContext,
): Promise<void> {
  if (!format.passesFiles && typeOf(message.headers) === "text/event-stream") {
    throw new Fault("unsupported_body", "an event stream cannot be signed, encrypted or encoded");
  }
  context.keyId = keys.id;
  for (const load of format.loaders) await load();
  if (!format.passesFiles && mayHideError(message)) await refuseErrorOutput(message);
  if (format.usesFailureMessage && hasFailed(message)) await inferMessage(message, context);
  if (message.type === "request" && queryIsObject(message, format.steps)) {
    queryToObject(message, context);
  }
  for (const bound of context.trace ? format.bound : format.fused) {
    if (message.type === "response" && signs(bound.step)) context.finalizeHeaders?.(message);
    await bound.step.seal(message, envOf(bound, keys, context));
    context.trace?.stage(bound.label, message);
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
  for (const bound of format.bound) {
    const { output } = bound.step.facts;
    if (output.kind !== "same" || !output.envelope) continue;
    await bound.step.seal(problem, envOf(bound, NO_KEYS, context));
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

function noteVerified(opening: Opening, verified: Verified, bound: BoundStep): void {
  const { signature: own, signedAtMs, others = [] } = verified;
  const { coverage } = (own ? bound.step : bound.position.signer)?.facts ?? {};
  if (own) opening.signatures.push(own);
  if (coverage && signedAtMs !== undefined) {
    const { toleranceSeconds } = coverage;
    // An envelope's time lies inside all the signatures that were opened before it.
    for (const signature of own ? [own] : opening.signatures) {
      opening.timedSignatures.push({ signature, signedAtMs, toleranceSeconds });
    }
  }
  for (const other of others) noteVerified(opening, other, bound);
}

/** A fault's detail names the step that refused. */
function withStepName(error: unknown, { label, position }: BoundStep, { name }: Format): unknown {
  if (!isFault(error)) return error;
  const detail = `step ${position.inner.length + 1} (${label}) of ${name}: ${error.detail}`;
  const { status, headers, cause } = error;
  return new Fault(error.code, detail, { status, headers, cause });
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
  for (const bound of format.bound.toReversed()) {
    try {
      bound.step.precheck?.(message, context);
    } catch (error) {
      throw withStepName(error, bound, format);
    }
  }
}

/** The outermost signature that covers the members. One outside a form may not cover its query. */
function signatureOfMembers({ bound }: Format): BoundStep | undefined {
  const signing = bound.filter(({ step }) => signs(step));
  const covering = signing.filter(({ step }) => step.facts.coverage?.body !== "none");
  const isInForm = ({ position }: BoundStep): boolean => arrivesInForm(position);
  return covering.findLast(isInForm) ?? covering.at(-1) ?? signing.at(-1);
}

/** Runs a format backwards, on a message whose body has been read. */
export async function open(
  format: Format,
  keys: LegKeys,
  message: Message,
  context: MessageContext,
  { wantsMembers = false } = {},
): Promise<Opening> {
  const opening: Opening = { signatures: [], timedSignatures: [], members: undefined };
  let awaited = wantsMembers ? signatureOfMembers(format) : undefined;
  const noteMembers = async (): Promise<void> => {
    if (awaited) return;
    opening.members ??=
      opening.signatures.at(-1)?.members?.() ?? (await objectIn(message, context));
  };
  context.keyId = keys.id;
  for (const load of format.loaders) await load();
  for (const step of format.steps) step.beforeOpen?.(message);
  if (wantsMembers) await noteMembers();
  for (const bound of format.bound.toReversed()) {
    // A failure's envelope often has no body, and so nothing to decode. A signature is never
    // excused.
    if (message.content.role === "absent" && !signs(bound.step)) continue;
    try {
      const verified = await bound.step.open(message, envOf(bound, keys, context));
      if (verified) noteVerified(opening, verified, bound);
    } catch (error) {
      throw withStepName(error, bound, format);
    }
    if (bound === awaited) awaited = undefined;
    if (wantsMembers) await noteMembers();
    context.trace?.stage(`open ${bound.label}`, message);
  }
  if (message.type === "request" && queryIsObject(message, format.steps)) {
    await objectToQuery(message, context);
  }
  return opening;
}
