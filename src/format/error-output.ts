// PHP prints its errors into the body and still answers 200, with the Content-Type that the script
// had set. Such a body is a failure, and must not be wrapped or signed as a successful string.
import { textOf } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";
import type { Body } from "../http/body.ts";
import { isJson, typeOf } from "../http/media.ts";
import { OPEN_ARRAY, OPEN_OBJECT } from "../json/scan/items.ts";
import { hasFailed, type Message } from "./message.ts";

const LEVEL =
  "(?:(?:[a-z]+ )?(?:fatal|parse|unknown) error|warning|notice|deprecated|strict standards)";
/** In markup, a level cannot be mistaken for the start of a sentence, so more will do. */
const LABEL = `(?:[a-z]+ )?(?:error|${LEVEL})`;
/** With `html_errors`, with Xdebug's table, and as plain text. */
const ERROR_OUTPUT = new RegExp(
  `^\\s*(?:<br ?/?>\\s*(?:<b>${LABEL}</b>:|<font size='1'><table class='xdebug-error)` +
    `|(?:PHP )?${LEVEL}: +(?:Uncaught |.* on line \\d))`,
  "i",
);
const MAX_INSPECTED_BYTES = 2048;

export function assertNoErrorOutput(body: Body): void {
  const start = textOf(body.bufferedBytes().subarray(0, MAX_INSPECTED_BYTES));
  if (!ERROR_OUTPUT.test(start)) return;
  throw new Fault("invalid_json", "the body is labelled JSON, but starts with PHP's error output");
}

/** Whether this is a success that is labelled JSON, and that nothing has looked at. */
export const mayHideError = (message: Message): boolean =>
  message.type === "response" &&
  message.content.kind === "unchecked" &&
  !hasFailed(message) &&
  isJson(typeOf(message.headers));

/** For steps that take a body's bytes without checking them. */
export async function refuseErrorOutput({ content: { body } }: Message): Promise<void> {
  await body.prefetch();
  const first = body.firstByte();
  if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) assertNoErrorOutput(body);
}
