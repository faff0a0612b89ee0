import { Fault, isFault } from "../fault.ts";
import { typeOf } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import type { Context } from "./context.ts";
import { explanationIn } from "./envelope/explain.ts";
import type { Format } from "./formats.ts";
import type { Message } from "./message.ts";
import type { Run, Step } from "./step.ts";
import { isEncode } from "./steps/encode.ts";
import { isWrap } from "./steps/wrap.ts";

const labelOf = (step: Step): string => (isEncode(step) ? step.encodings.join("+") : step.name);

function runOf(format: Format, steps: readonly Step[], index: number, context: Context): Run {
  const inner = steps.findLast((step, at) => at < index && step.yields)?.yields;
  const signer = steps.find((step, at) => at > index && step.protects === "signs");
  return {
    context,
    keys: context.keys.get(steps[index] as Step) ?? [],
    signed: format.signs,
    signer,
    inner,
  };
}

/** Takes a failure's message from its body, while that can still be read. */
export async function explain(message: Message, context: Context): Promise<void> {
  if (
    !isFailure(message.status) ||
    message.hidden ||
    message.found ||
    message.own?.message !== undefined
  )
    return;
  message.found = { message: await explanationIn(message, context) };
}

/** Runs a format forwards. */
export async function seal(format: Format, message: Message, context: Context): Promise<void> {
  if (!format.passesFiles && typeOf(message.headers) === "text/event-stream") {
    throw new Fault("unsupported_body", "an event stream cannot be signed, encrypted or encoded");
  }
  if (
    isFailure(message.status) &&
    format.steps.some((step) => step.protects || (isWrap(step) && step.failure))
  ) {
    await explain(message, context);
  }
  const steps = context.trace ? format.steps : format.fused;
  for (const [index, step] of steps.entries()) {
    if (step.protects === "signs") context.settle?.(message);
    await step.seal(message, runOf(format, steps, index, context));
    context.trace?.stage(labelOf(step), message);
  }
}

/** Runs a format backwards. A fault's detail names the step that refused. */
export async function open(format: Format, message: Message, context: Context): Promise<void> {
  const { steps } = format;
  for (const [index, step] of [...steps.entries()].reverse()) {
    // A failure's envelope often has no body, which leaves nothing to decode. A signature is never excused.
    if (message.hidden && step.protects !== "signs") continue;
    try {
      await step.open(message, runOf(format, steps, index, context));
    } catch (error) {
      if (!isFault(error)) throw error;
      throw new Fault(
        error.code,
        `step ${index + 1} (${labelOf(step)}) of ${format.name}: ${error.detail}`,
        {
          cause: error.cause,
        },
      );
    }
    context.trace?.stage(`open ${labelOf(step)}`, message);
  }
}
