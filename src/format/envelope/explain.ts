import { textOf } from "../../bytes/bytes.ts";
import { unquoted } from "../../json/object/object.ts";
import { OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "../../json/scan/items.ts";
import type { MessageContext } from "../context.ts";
import { hasFailed, type Message, updateOutcome } from "../message.ts";
import { readFailure } from "../value.ts";
import { messageInMembers, messageInValue } from "./failure-message.ts";

const MAX_TEXT_LENGTH = 1000;

/** The message that a failure's own body gives, if it gives one. */
async function explanationIn(
  message: Message,
  context: MessageContext,
): Promise<string | undefined> {
  const value = await readFailure(message, context);
  if (value.kind === "empty") return undefined;
  const bytes = value.body.bufferedBytes();
  if (value.kind === "json" && bytes[0] === OPEN_OBJECT) return messageInMembers(bytes);
  if (!value.body.ended) return undefined;
  if (value.kind === "json" && bytes[0] === OPEN_ARRAY) return messageInValue(bytes);
  if (value.kind === "json" && bytes[0] !== QUOTE) return undefined;
  const text = (value.kind === "json" ? unquoted(bytes) : textOf(bytes)).trim();
  return text && text.length <= 2 * MAX_TEXT_LENGTH && [...text].length <= MAX_TEXT_LENGTH
    ? text
    : undefined;
}

/** Takes a failure's message from its body, before a step makes that unreadable. */
export async function inferMessage(message: Message, context: MessageContext): Promise<void> {
  if (message.type === "request" || !hasFailed(message) || message.content.role !== "data") return;
  const { explicit, inferred } = message.outcome;
  if ((explicit?.message ?? inferred?.message) !== undefined) return;
  const text = await explanationIn(message, context);
  updateOutcome(message, { inferred: { code: inferred?.code, message: text } });
}
