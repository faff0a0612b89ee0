import { type Bytes, textOf } from "../bytes/bytes.ts";
import { findMembers, memberValue, unquoted } from "../json/object/object.ts";
import { OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "../json/scan/tokens.ts";
import { hasFailed, type Message, type MessageContext, updateOutcome } from "./message.ts";
import { readFailure } from "./value.ts";

/** Where frameworks put a failure's message, the likeliest first. */
const USUAL = ["message", "msg", "mes", "detail", "error_description", "error", "title", "errors"];
/** .NET and Go write them with a capital. */
const NAMES = [...USUAL, ...USUAL.map((name) => name.charAt(0).toUpperCase() + name.slice(1))];

const isText = (value: unknown): value is string => typeof value === "string" && /\S/.test(value);

function textOfItem(item: unknown): string | undefined {
  if (typeof item !== "object" || item === null) return isText(item) ? item : undefined;
  return NAMES.map((name) => (item as Record<string, unknown>)[name]).find(isText);
}

/** The first text in a whole JSON value: a string, an object's message, or a list of either. */
export function messageInValue(json: Bytes): string | undefined {
  const value: unknown = JSON.parse(textOf(json));
  for (const item of Array.isArray(value) ? value : [value]) {
    const text = textOfItem(item);
    if (text) return text;
  }
  return undefined;
}

/** The message among the members of a JSON object, or of its start. */
export function messageInMembers(object: Bytes): string | undefined {
  const members = findMembers(object, NAMES).filter(({ end }) => end > 0);
  for (const member of NAMES.flatMap((wanted) => members.filter(({ name }) => name === wanted))) {
    const text = messageInValue(memberValue(object, member));
    if (text) return text;
  }
  return undefined;
}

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
