import { Fault, isFault } from "../fault.ts";
import type { Fields } from "../json/fields.ts";
import { isSpace, OPEN_ARRAY, OPEN_OBJECT } from "../json/items.ts";
import type { Body } from "./body.ts";
import type { Context } from "./context.ts";
import { charsetOf, isAttachment, isJsonLines, mayBeData, typeOf } from "./media.ts";
import { becomeProblem, type Message, replaceBody } from "./message.ts";
import { hasNoContent, isFailure } from "./status.ts";
import { readData, utf8Body } from "./value.ts";

/** Stray byte-order marks, and the zeros of unmarked UTF-16, must not make JSON pass for harmless text. */
const isPadding = (byte: number): boolean => isSpace(byte) || [0x00, 0xef, 0xbb, 0xbf].includes(byte);

async function filter(fields: Fields, message: Message, context: Context): Promise<void> {
  const { headers, kind, status } = message;
  const success = !isFailure(status);
  const type = typeOf(headers);
  const replace = (body: Body, next: Message["kind"]): void => {
    const labelled = type && (charsetOf(headers) ?? context.charset ?? "utf-8").toLowerCase() !== "utf-8";
    replaceBody(message, body, next, labelled ? `${type}; charset=utf-8` : undefined);
  };

  if (kind === "text" || hasNoContent(status)) return;
  if (kind === "json") return replace(await message.body.through(fields.filter({ success, lines: false })), "json");
  if (status === 206) throw new Fault("unsupported_body", "fields cannot apply to a part of a body");
  if (isJsonLines(type)) {
    return replace(await (await utf8Body(message, context)).through(fields.filter({ success, lines: true })), "file");
  }

  const value = mayBeData(type) && (await readData(message, context, () => fields.filter({ success, lines: false })));
  const attached = success && isAttachment(headers);
  if (!value || value.kind === "file" || (value.kind === "text" && attached)) {
    throw new Fault("unsupported_body", "fields apply only to JSON, and this is a file of another type");
  }
  if (value.kind === "json") return replace(value.body, attached ? "file" : "json");
  if (value.kind === "text" && [OPEN_OBJECT, OPEN_ARRAY].includes(value.body.firstByte(isPadding) ?? 0)) {
    throw new Fault("invalid_json", "the body starts as JSON but cannot be read, so fields cannot apply");
  }
}

/** Applies field rules. What they cannot read does not go on: a success fails, and a failure loses its body. */
export async function applyFields(fields: Fields, message: Message, context: Context): Promise<void> {
  try {
    await filter(fields, message, context);
  } catch (error) {
    if (!isFailure(message.status) || !isFault(error)) throw error;
    becomeProblem(message);
  }
  context.trace?.stage("fields", message);
}
