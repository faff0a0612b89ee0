import { type Bytes, utf8 } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import type { RequestHead } from "../../http/head.ts";
import { type Message, pinBody, replaceBody, statusOf, wholeBody } from "../message.ts";
import type { Step, StepEnv } from "../step.ts";

/** What a step written in code is told beside the body. It may change `headers`. */
interface StepInput {
  status: number;
  headers: Headers;
  request: RequestHead;
}

type BodyChange = (
  body: Bytes,
  input: StepInput,
) => Uint8Array | string | Promise<Uint8Array | string>;

/**
 * A step written in code. It gets the whole body and returns the next one, which later steps read
 * by its Content-Type.
 *
 * @example
 * const jsonp: CodeStep = {
 *   seal(body, { headers }) {
 *     headers.set("content-type", "text/javascript");
 *     return `callback(${new TextDecoder().decode(body)})`;
 *   },
 * };
 */
export interface CodeStep {
  seal: BodyChange;
  /** Undoes `seal`, and throws to refuse the message. Needed only where the format is opened. */
  open?: BodyChange;
}

export const isCodeStep = (value: unknown): value is CodeStep =>
  typeof (value as CodeStep | null)?.seal === "function";

export function codeStep(name: string, step: CodeStep): Step {
  async function apply(
    direction: "seal" | "open",
    message: Message,
    { context }: StepEnv,
  ): Promise<void> {
    const body = await wholeBody(message, context);
    pinBody(message);
    const [status, headers] = [statusOf(message), message.headers];
    let result: unknown;
    try {
      result = await step[direction]?.(body, { status, headers, request: context.request });
    } catch (cause) {
      throw new Fault(
        direction === "seal" ? "handler_error" : "bad_request",
        `the step "${name}" threw`,
        { cause },
      );
    }
    const bytes = typeof result === "string" ? utf8(result) : result;
    if (!(bytes instanceof Uint8Array)) {
      throw new Fault(
        "handler_error",
        `the step "${name}" has no ${direction} that returns bytes or a string`,
      );
    }
    replaceBody(message, Body.of(bytes as Bytes), "unchecked");
  }
  return {
    name,
    options: undefined,
    facts: { purpose: "other", summary: name, output: { kind: "unknown" } },
    seal: (message, env) => apply("seal", message, env),
    open: (message, env) => apply("open", message, env),
  };
}
