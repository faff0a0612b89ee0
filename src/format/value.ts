import { type Bytes, sizeOf, type Transformer, textOf, transform } from "../bytes/bytes.ts";
import {
  byteOrderMark,
  charsetNamed,
  isDefaultLabel,
  toUtf8,
  utf8OrLatin1,
} from "../bytes/charset.ts";
import { attempt, Fault, isFault } from "../fault.ts";
import { Body } from "../http/body.ts";
import {
  BYTES_TYPE,
  charsetOf,
  isAttachment,
  isJson,
  isJsonLines,
  JSON_TYPE,
  mayBeData,
  TEXT_TYPE,
  typeOf,
} from "../http/media.ts";
import { hasNoContent, isFailure } from "../http/status.ts";
import { checkedJson, checkJson } from "../json/scan/check.ts";
import { checkText } from "../json/scan/quote.ts";
import { isSpace, leadingBlanks, OPEN_OBJECT, opensContainer } from "../json/scan/tokens.ts";
import type { Message, MessageContext } from "./message.ts";
import { hasFailed, replaceBody, statusOf, wholeBody } from "./message.ts";

// PHP prints its errors into the body and still answers 200, with the Content-Type that the script
// had set. Such a body is a failure, and must not be wrapped or signed as a successful string.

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

function assertNoErrorOutput(body: Body): void {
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
  if (!opensContainer(first)) assertNoErrorOutput(body);
}

/** What a body is. JSON is checked and trimmed; text is checked UTF-8. */
export type Value = { kind: "json" | "text"; body: Body } | { kind: "empty" } | { kind: "file" };

export const OPEN_TAG = 0x3c;
const isBeforeText = (byte: number): boolean =>
  isSpace(byte) || byte === 0xef || byte === 0xbb || byte === 0xbf;

function skip(count: number): Transformer {
  let left = count;
  return {
    push(chunk, out) {
      out.push(chunk.subarray(left));
      left = Math.max(0, left - chunk.length);
    },
    end() {},
  };
}

function markOf(body: Body): ReturnType<typeof byteOrderMark> {
  const [first] = body.buffered;
  return byteOrderMark(first && first.length >= 3 ? first : body.bufferedBytes());
}

export const isText = (bytes: Bytes): boolean =>
  attempt(() => transform(checkText(), bytes)) !== undefined;

const ESCAPE = 0x1b;

/** UTF-16 and ISO-2022 can be valid UTF-8 too, but their zeros and escapes give them away. */
export const needsLabel = (bytes: Bytes): boolean => bytes.includes(0) || bytes.includes(ESCAPE);

const isUtf8 = (bytes: Bytes): boolean => !needsLabel(bytes) && isText(bytes);

/** The charset of a body with no label. The route's speaks of the origin's answers. */
const defaultCharset = ({ type }: Message, context: MessageContext): string =>
  type === "response" ? context.charset : "utf-8";

/**
 * The body in UTF-8, less its byte-order mark. What claims to be UTF-8 already is not checked here.
 */
export const utf8Body = (message: Message, context: MessageContext): Promise<Body> =>
  inUtf8(message, context, charsetOf(message.headers) ?? defaultCharset(message, context));

async function inUtf8(
  message: Message,
  { budget }: MessageContext,
  declared: string,
): Promise<Body> {
  const { body } = message.content;
  await body.prefetch();
  const mark = markOf(body);
  const label = mark?.[0] ?? declared;
  const charset = charsetNamed(label);
  const text = mark ? await body.through(skip(mark[1])) : body;
  if (charset === "utf-8") return text;

  // JSON is UTF-8 by its standard, and its label is often just a library's default.
  const type = typeOf(message.headers);
  const holdsJson = isJson(type) || isJsonLines(type) || startsAsJson(text);
  if (holdsJson && message.type === "request" && isUtf8(text.bufferedBytes())) return text;
  if (holdsJson && isDefaultLabel(label)) {
    // Joined, all the buffered bytes take part in the choice.
    const start = text.bufferedBytes();
    if (!text.prefetchCutShort)
      await budget?.makeRoom(start.length, () => (isText(start) ? 0 : 2 * start.length));
    return text.through(utf8OrLatin1());
  }
  if (!charset) throw new Fault("invalid_text", "the declared charset is not one that can be read");
  return text.through(toUtf8(charset), budget);
}

/** UTF-8 less any byte-order marks among its leading whitespace, as PHP's included files leave. */
export async function withoutBoms(text: Body): Promise<Body> {
  if (text.firstByte(isSpace) !== 0xef) return text;
  const bytes = text.bufferedBytes();
  return text.through(skip(bytes.subarray(0, leadingBlanks(bytes)).lastIndexOf(0xbf) + 1));
}

/** Whether the status and headers alone make the body a file. */
function isLabelledFile(message: Message): boolean {
  const [status, headers] = [statusOf(message), message.headers];
  if (hasNoContent(status)) return false;
  return (
    !mayBeData(typeOf(headers)) || (!isFailure(status) && (status === 206 || isAttachment(headers)))
  );
}

export const startsAsJson = (body: Body): boolean => opensContainer(body.firstByte(isSpace));

/**
 * Tells JSON from a string, by the Content-Type and the buffered bytes. `check` validates, and may
 * filter as it does.
 */
export async function readData(
  message: Message,
  context: MessageContext,
  check: () => Transformer,
): Promise<Value> {
  const type = typeOf(message.headers);
  if (type === "text/html") {
    // A page is known by its first byte, so it need not wait for more.
    const { body } = message.content;
    await body.prefetch(() => body.firstByte(isBeforeText) !== undefined);
    if (body.firstByte(isBeforeText) === OPEN_TAG) return { kind: "file" };
  }
  try {
    const text = await utf8Body(message, context);
    const json = await withoutBoms(text);
    const first = json.firstByte(isSpace);
    if (text.ended && (isJson(type) ? first === undefined : sizeOf(text.buffered) === 0))
      return { kind: "empty" };
    if (type === "text/html" && first === OPEN_TAG) return { kind: "file" };
    if (isJson(type) || startsAsJson(json)) {
      try {
        // Only checking makes no copy.
        const budget = check === checkJson ? undefined : context.budget;
        return { kind: "json", body: await json.through(check(), budget) };
      } catch (error) {
        if (!isFault(error, "invalid_json") || (isJson(type) && startsAsJson(json))) throw error;
      }
    }
    if (isJson(type) && message.type === "response" && !hasFailed(message))
      assertNoErrorOutput(text);
    return { kind: "text", body: await text.through(checkText()) };
  } catch (error) {
    if (type === "" && isFault(error, "invalid_text")) return { kind: "file" };
    throw error;
  }
}

/** Finds out what a message's body is, and leaves the message as it was. */
export async function readValue(
  message: Message,
  context: MessageContext,
  check: () => Transformer = checkJson,
): Promise<Value> {
  const { kind, body } = message.content;
  if (kind !== "unchecked") return kind === "file" ? { kind } : { kind, body };
  if (hasNoContent(statusOf(message))) return { kind: "empty" };
  return isLabelledFile(message) ? { kind: "file" } : readData(message, context, check);
}

/** As `readValue`, for a failure: one that cannot be read, or is of another type, is empty. */
export async function readFailure(
  message: Message,
  context: MessageContext,
): Promise<Exclude<Value, { kind: "file" }>> {
  try {
    const value = await readValue(message, context);
    if (value.kind !== "file") return value;
  } catch (error) {
    if (!isFault(error)) throw error;
  }
  return { kind: "empty" };
}

/**
 * The body for a step that hides its content type. Text in another charset would be unreadable, so
 * it is converted.
 */
export async function unlabelledBody(message: Message, context: MessageContext): Promise<Body> {
  const { kind, body } = message.content;
  if (kind !== "unchecked" || isLabelledFile(message)) return body;
  await body.prefetch();
  const routeCharset = typeOf(message.headers) ? defaultCharset(message, context) : undefined;
  const label = markOf(body)?.[0] ?? charsetOf(message.headers) ?? routeCharset ?? "utf-8";
  return charsetNamed(label) === "utf-8" ? body : utf8Body(message, context);
}

/** All of a body, once there is room for a copy that is `growth` times as large. */
export async function wholeToCopy(
  body: Body,
  context: MessageContext,
  growth: number,
): Promise<Bytes> {
  const bytes = await body.whole(context.maxBufferBytes);
  await context.budget?.makeRoom(bytes.length, () => growth * bytes.length);
  return bytes;
}

/** The whole body as checked, trimmed JSON, whatever its type: JSON is often labelled as text. */
export async function wholeJson(
  message: Message,
  context: MessageContext,
  charset: string | undefined = charsetOf(message.headers),
): Promise<Bytes> {
  const bytes = await wholeBody(message, context);
  const { kind } = message.content;
  if (kind === "json") return bytes;
  const text = await inUtf8(
    message,
    context,
    charset ?? (kind === "unchecked" ? defaultCharset(message, context) : "utf-8"),
  );
  return (await (await withoutBoms(text)).through(checkJson())).bufferedBytes();
}

/** The whole body, if it is a JSON object. */
export async function objectIn(
  message: Message,
  context: MessageContext,
): Promise<Bytes | undefined> {
  try {
    const json = await wholeJson(message, context);
    return json[0] === OPEN_OBJECT ? json : undefined;
  } catch (error) {
    if (isFault(error, "invalid_json", "invalid_text", "too_deep")) return undefined;
    throw error;
  }
}

/** The body as checked, trimmed JSON, if it is that and has been read to its end. */
export async function bufferedJson(
  message: Message,
  context: MessageContext,
): Promise<Bytes | undefined> {
  try {
    return message.content.body.ended ? await wholeJson(message, context) : undefined;
  } catch (error) {
    if (isFault(error, "invalid_json", "invalid_text", "too_deep", "too_large")) return undefined;
    throw error;
  }
}

/** Gives a message the bytes that a step decoded. Their Content-Type was lost, so it is guessed. */
export function setDecodedBody(message: Message, bytes: Bytes): void {
  const type = checkedJson(bytes) ? JSON_TYPE : isText(bytes) ? TEXT_TYPE : BYTES_TYPE;
  replaceBody(message, Body.of(bytes), "unchecked", type);
}
