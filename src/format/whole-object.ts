import type { Bytes } from "../bytes/bytes.ts";
import { unsupportedBody } from "../fault.ts";
import { NO_MEMBERS } from "../json/object/object.ts";
import { OPEN_OBJECT } from "../json/scan/tokens.ts";
import { inferMessage } from "./failure-message.ts";
import { becomeProblem, hasFailed, type Message } from "./message.ts";
import type { StepEnv } from "./step.ts";
import { readFailure, readValue, type Value } from "./value.ts";

const isObject = (value: Value): value is Extract<Value, { body: unknown }> =>
  value.kind === "json" && value.body.firstByte() === OPEN_OBJECT;

/**
 * The whole JSON object that a step is to write in another syntax. An empty body counts as `{}`.
 */
export async function objectToWrite(
  message: Message,
  { context, link }: StepEnv,
  syntax: string,
): Promise<Bytes> {
  const isPlainFailure = hasFailed(message) && link.index === 0;
  const value = await (isPlainFailure ? readFailure : readValue)(message, context);
  const isShown = isObject(value) && message.content.role !== "private";
  // An error page or a hidden 5xx keeps its status, and is worded as an object.
  if (isPlainFailure && !isShown && message.type === "response") {
    await inferMessage(message, context);
    return becomeProblem(message).content.body.bufferedBytes();
  }
  if (value.kind === "empty") return NO_MEMBERS;
  if (isObject(value)) return value.body.whole(context.maxBufferBytes);
  const what = value.kind === "file" ? "not labelled as JSON" : "another value";
  throw unsupportedBody(`${syntax} can hold only a JSON object, and this is ${what}`);
}
