import { type Bytes, utf8 } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import type { RequestHead } from "../../http/head.ts";
import { type Coverage, WHOLE_BODY } from "../facts.ts";
import { type Message, pinBody, replaceBody, statusOf, wholeBody } from "../message.ts";
import { DEFAULT_TOLERANCE_SECONDS } from "../signature.ts";
import type { Step, StepEnv } from "../step.ts";

/** What a step written in code is told beside the body. It may change `headers`. */
interface StepInput<Env> {
  status: number;
  headers: Headers;
  request: RequestHead;
  /** The Worker's variables, secrets and bindings. It is empty in the client. */
  env: Env;
}

type BodyChange<Env> = (
  body: Bytes,
  input: StepInput<Env>,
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
// biome-ignore lint/suspicious/noExplicitAny: a step that is written inline has no type to name.
export interface CodeStep<Env = any> {
  seal: BodyChange<Env>;
  /** Undoes `seal`, and throws to refuse the message. Needed only where the format is opened. */
  open?: BodyChange<Env>;
  /** It counts as a signature over the body. `open` must then throw unless that verifies. */
  signs?: boolean;
}

export const isCodeStep = (value: unknown): value is CodeStep =>
  typeof (value as CodeStep | null)?.seal === "function";

/** The step is given the whole body. What else it checks is not known, so nothing relies on that. */
const COVERAGE: Coverage = {
  ...WHOLE_BODY,
  method: false,
  address: "none",
  parameters: [],
  time: false,
  variables: [],
  lossy: [],
  deliversUnsigned: false,
  wireBytes: false,
  toleranceSeconds: DEFAULT_TOLERANCE_SECONDS,
};

export function codeStep(name: string, step: CodeStep): Step {
  const refusal = step.signs ? "bad_signature" : "bad_request";
  async function apply(
    direction: "seal" | "open",
    message: Message,
    { context }: StepEnv,
  ): Promise<void> {
    const body = await wholeBody(message, context);
    pinBody(message);
    const { request, env } = context;
    const input = { status: statusOf(message), headers: message.headers, request, env };
    let result: unknown;
    try {
      result = await step[direction]?.(body, input);
    } catch (cause) {
      throw new Fault(
        direction === "seal" ? "handler_error" : refusal,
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
    facts: {
      purpose: step.signs ? "signature" : "other",
      summary: name,
      output: { kind: "unknown" },
      ...(step.signs && { coverage: COVERAGE }),
    },
    async seal(message, env) {
      const before = step.signs && new Set(message.headers.keys());
      await apply("seal", message, env);
      if (!before) return;
      // A page on another origin must be able to read the signature.
      for (const header of message.headers.keys())
        if (!before.has(header)) env.context.addedHeaders?.add(header);
    },
    async open(message, env) {
      await apply("open", message, env);
      if (!step.signs) return;
      return { signature: { bytes: message.content.body.bufferedBytes(), count: "several" } };
    },
  };
}
