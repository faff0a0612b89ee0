import { textOf } from "../bytes/bytes.ts";
import { Fault, isFault } from "../fault.ts";
import type { Body } from "../http/body.ts";
import { charsetOf, isAttachment, isJsonLines, mayBeData, typeOf } from "../http/media.ts";
import { hasNoContent, isFailure } from "../http/status.ts";
import type { Fields } from "../json/fields.ts";
import { isSpace, OPEN_ARRAY, OPEN_OBJECT } from "../json/items.ts";
import type { Context } from "./context.ts";
import type { Format } from "./formats.ts";
import { becomeProblem, type Message, replaceBody } from "./message.ts";
import { isEncode } from "./steps/encode.ts";
import { readData, utf8Body } from "./value.ts";

/** Stray byte-order marks, and the zeros of unmarked UTF-16, must not make JSON pass for harmless text. */
const isPadding = (byte: number): boolean =>
  isSpace(byte) || [0x00, 0xef, 0xbb, 0xbf, 0xfe, 0xff].includes(byte);

/** An object's first name, as JSONP, a guard such as `)]}'` or a PHP warning leaves it in the middle of text. */
const OBJECT_INSIDE = /\{\s*"[^"]*"\s*:/;

/** Whether what is held of a text may be JSON that could not be read. */
function hidesJson(text: Body): boolean {
  const first = text.firstByte(isPadding);
  if (first === undefined) return !text.ended;
  return (
    first === OPEN_OBJECT ||
    first === OPEN_ARRAY ||
    OBJECT_INSIDE.test(textOf(text.bufferedBytes()))
  );
}

async function filter(
  fields: Fields,
  message: Message,
  context: Context,
  encoded: boolean,
): Promise<void> {
  const { headers, kind, status } = message;
  const success = !isFailure(status);
  const type = typeOf(headers);
  const replace = (body: Body, next: Message["kind"]): void => {
    const labelled =
      type && (charsetOf(headers) ?? context.charset ?? "utf-8").toLowerCase() !== "utf-8";
    replaceBody(message, body, next, labelled ? `${type}; charset=utf-8` : undefined);
  };

  if (kind === "text" || hasNoContent(status)) return;
  if (kind === "json")
    return replace(await message.body.through(fields.filter({ success, lines: false })), "json");
  if (status === 206)
    throw new Fault("unsupported_body", "fields cannot apply to a part of a body");
  if (isJsonLines(type)) {
    return replace(
      await (await utf8Body(message, context)).through(fields.filter({ success, lines: true })),
      "file",
    );
  }

  const value =
    mayBeData(type) &&
    (await readData(message, context, () => fields.filter({ success, lines: false })));
  const attached = success && isAttachment(headers);
  if (!value || value.kind === "file" || (value.kind === "text" && attached)) {
    throw new Fault(
      "unsupported_body",
      "fields apply only to JSON, and this is a file of another type",
    );
  }
  if (value.kind === "json") return replace(value.body, attached ? "file" : "json");
  if (value.kind !== "text") return;
  // Text goes on in its own bytes, which a wrong charset may have disguised.
  if (hidesJson(value.body) || hidesJson(message.body)) {
    throw new Fault(
      "invalid_json",
      "the body holds JSON that cannot be read, so fields cannot apply",
    );
  }
  if (encoded && !message.changed) {
    throw new Fault(
      "unsupported_body",
      "the text did not open in originFormat, so fields cannot see inside it",
    );
  }
}

/**
 * Applies field rules to a body that came in `originFormat`. What they cannot read does not go on: a success fails,
 * and a failure loses its body.
 */
export async function applyFields(
  fields: Fields,
  message: Message,
  context: Context,
  originFormat: Format,
): Promise<void> {
  try {
    await filter(fields, message, context, originFormat.steps.some(isEncode));
  } catch (error) {
    if (!isFailure(message.status) || !isFault(error)) throw error;
    becomeProblem(message);
  }
  context.trace?.stage("fields", message);
}
