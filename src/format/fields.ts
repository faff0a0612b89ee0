import { textOf, utf8 } from "../bytes/bytes.ts";
import { transform } from "../bytes/transformer.ts";
import { Fault, isFault } from "../fault.ts";
import { Body } from "../http/body.ts";
import { charsetOf, isAttachment, isJsonLines, mayBeData, typeOf } from "../http/media.ts";
import type { Code } from "../http/outcome.ts";
import { hasNoContent, isFailure } from "../http/status.ts";
import type { Fields } from "../json/fields.ts";
import { isSpace, OPEN_ARRAY, OPEN_OBJECT } from "../json/items.ts";
import type { MessageContext } from "./context.ts";
import { encodingsOf, type Format } from "./format.ts";
import {
  becomeProblem,
  type Content,
  type ResponseMessage,
  replaceBody,
  updateOutcome,
} from "./message.ts";
import { readData, utf8Body } from "./value.ts";

/** Stray byte-order marks, and the zeros of unmarked UTF-16, must not make JSON pass for harmless text. */
const isPadding = (byte: number): boolean =>
  isSpace(byte) || [0x00, 0xef, 0xbb, 0xbf, 0xfe, 0xff].includes(byte);

/** An object's first name, as JSONP, a guard such as `)]}'` or a PHP warning leaves it in the middle of text. */
const OBJECT_INSIDE = /\{\s*"[^"]*"\s*:/;

/** Whether the start of a text may be JSON that could not be read. */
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
  message: ResponseMessage,
  context: MessageContext,
  encoded: boolean,
): Promise<void> {
  const { headers, status } = message;
  const { kind, body: original, state } = message.content;
  const success = !isFailure(status);
  const type = typeOf(headers);
  const replace = (body: Body, next: Content["kind"]): void => {
    const labelled = type && (charsetOf(headers) ?? context.charset).toLowerCase() !== "utf-8";
    replaceBody(message, body, next, labelled ? `${type}; charset=utf-8` : undefined);
  };

  if (kind === "text" || hasNoContent(status)) return;
  if (kind === "json")
    return replace(await original.through(fields.filter({ success, lines: false })), "json");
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
  if (hidesJson(value.body) || hidesJson(original)) {
    throw new Fault(
      "invalid_json",
      "the body holds JSON that cannot be read, so fields cannot apply",
    );
  }
  if (encoded && state === "original") {
    throw new Fault(
      "unsupported_body",
      "the text did not open in originFormat, so fields cannot see inside it",
    );
  }
}

/** An envelope's code or message under the rules. JSON in it that they cannot read costs it its place. */
function filteredText<T extends Code | undefined>(
  fields: Fields,
  value: T,
): T | string | undefined {
  if (typeof value !== "string") return value;
  const bytes = utf8(value);
  if (!hidesJson(Body.of(bytes))) return value;
  try {
    return textOf(transform(fields.filter({ success: false, lines: false }), bytes));
  } catch {
    // "[E100] Sold out" is a sentence, however it starts.
    return value.includes("{") ? undefined : value;
  }
}

/** What an opened envelope stated comes from the origin's body too. */
function filterOutcome(fields: Fields, message: ResponseMessage): void {
  const { explicit } = message.outcome;
  if (!explicit?.envelope) return;
  updateOutcome(message, {
    explicit: {
      code: filteredText(fields, explicit.code),
      subCode: filteredText(fields, explicit.subCode),
      message: filteredText(fields, explicit.message),
      envelope: explicit.envelope,
    },
  });
}

/**
 * Applies field rules to a body that came in `originFormat`. What they cannot read does not go on: a success fails,
 * and a failure loses its body.
 */
export async function applyFields(
  fields: Fields,
  message: ResponseMessage,
  context: MessageContext,
  originFormat: Format,
): Promise<void> {
  filterOutcome(fields, message);
  try {
    await filter(fields, message, context, originFormat.steps.some(encodingsOf));
  } catch (error) {
    if (!isFailure(message.status) || !isFault(error)) throw error;
    becomeProblem(message);
  }
  context.trace?.stage("fields", message);
}
