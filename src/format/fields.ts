import { type Bytes, type Transformer, textOf, transform, utf8 } from "../bytes/bytes.ts";
import { memoize } from "../collections.ts";
import { Fault, isFault, unsupportedBody } from "../fault.ts";
import { Body } from "../http/body.ts";
import {
  charsetOf,
  isAttachment,
  isJson,
  isJsonLines,
  mayBeData,
  mediaType,
  typeOf,
} from "../http/media.ts";
import { type Code, hasNoContent, isFailure } from "../http/status.ts";
import { entriesOf, objectOf } from "../json/object/member-path.ts";
import type { Fields } from "../json/rules/fields.ts";
import type { UrlRewriter } from "../json/rules/scalars.ts";
import { isPadding, ObjectFinder } from "../json/scan/object-in-text.ts";
import { isSerializedJson, refuseSerializedJson } from "../json/scan/serialized.ts";
import { BACKSLASH, opensContainer, QUOTE } from "../json/scan/tokens.ts";
import type { Format } from "./format.ts";
import type { Content, MessageContext, ResponseMessage } from "./message.ts";
import { becomeProblem, replaceBody, updateContent, updateOutcome } from "./message.ts";
import { readData, utf8Body, withoutBoms } from "./value.ts";

// Field rules cannot apply to JSON that sits inside text, so such text must not leave.

const unreadableJson = (): Fault =>
  new Fault("invalid_json", "the body holds JSON that cannot be read, so fields cannot apply");

/** Whether the buffered part of a text may hold JSON that could not be read. */
function hidesJson(text: Body): boolean {
  const first = text.firstByte(isPadding);
  if (first === undefined) return !text.ended;
  if (opensContainer(first)) return true;
  const verdict = new ObjectFinder().push(text.bufferedBytes());
  return verdict === "found" || (verdict === "maybe" && !text.ended);
}

/** Checks a text in UTF-8 and in its own bytes, since a wrong charset may hide JSON in either. */
export function assertHidesNoJson(converted: Body, original: Body): void {
  if (hidesJson(converted) || hidesJson(original)) throw unreadableJson();
}

/** Passes text on, and throws before the first value of any JSON object in it. */
export function refuseObjects(): Transformer {
  const finder = new ObjectFinder();
  return {
    push(chunk, out) {
      if (finder.push(chunk) === "found") throw unreadableJson();
      out.push(chunk);
    },
    end() {},
  };
}

/** The types in all of `passFiles`, less their parameters. */
export const fileTypesOf = memoize(
  ({ sets }: Fields) => new Set(sets.flatMap(({ passFiles = [] }) => passFiles.map(mediaType))),
);

/** Whether `passFiles` lets a success of this type by, unless its body starts like JSON. */
export function passesFile(fields: Fields, contentType: string): boolean {
  const [listed, type] = [fileTypesOf(fields), mediaType(contentType)];
  if (listed.size === 0 || isJson(type) || isJsonLines(type)) return false;
  // Events are no file, and mostly hold JSON, so no wildcard stands for them.
  if (type === "text/event-stream") return listed.has(type);
  return [type, type.replace(/\/.*/, "/*"), "*/*"].some((range) => listed.has(range));
}

/** What may stand before JSON's first bracket, also where it was serialized twice. */
const isLeading = (byte: number): boolean => isPadding(byte) || byte === QUOTE;

/** For a file whose buffered part is all blank: passes it on, and throws if JSON comes next. */
function refuseLateJson(): Transformer {
  let first: number | undefined;
  return {
    push(chunk, out) {
      first ??= chunk.find((byte) => !isLeading(byte));
      if (opensContainer(first) || first === BACKSLASH) throw unreadableJson();
      out.push(chunk);
    },
    end() {},
  };
}

/** Reads no more of a body than it takes to tell, and gives it back unless it starts like JSON. */
async function unlessJson(body: Body): Promise<Body | undefined> {
  await body.prefetch(() => body.buffered.at(-1)?.every(isLeading) === false);
  const first = body.firstByte(isLeading);
  if (first === undefined) return body.through(refuseLateJson());
  // In a string, an escape may stand for a blank or for the bracket.
  const isEscape = first === BACKSLASH && body.firstByte(isPadding) === QUOTE;
  return opensContainer(first) || isEscape ? undefined : body;
}

async function filter(
  fields: Fields,
  message: ResponseMessage,
  context: MessageContext,
  encoded: boolean,
  publicUrl: UrlRewriter | undefined,
): Promise<void> {
  const { headers, status } = message;
  const { kind, body: original, state } = message.content;
  const success = !isFailure(status);
  const type = typeOf(headers);
  const replace = (body: Body, next: Content["kind"]): void => {
    const labelled = type && (charsetOf(headers) ?? context.charset).toLowerCase() !== "utf-8";
    replaceBody(message, body, next, labelled ? `${type}; charset=utf-8` : undefined);
  };

  const rules = (lines = false): Transformer => fields.filter({ success, lines, publicUrl });

  const checked = async (text: Body): Promise<Body> =>
    fields.hides(success) ? text.through(refuseSerializedJson()) : text;

  if (hasNoContent(status)) return;
  const isListed = success && status !== 206 && kind !== "json" && passesFile(fields, type);
  const file = isListed && (await unlessJson(original));
  if (file) {
    // A part could start inside JSON, so no `Range` is forwarded.
    headers.delete("accept-ranges");
    return updateContent(message, { body: file });
  }
  if (kind === "text") return updateContent(message, { body: await checked(original) });
  if (kind === "json") return replace(await original.through(rules(), context.budget), "json");
  if (status === 206) throw unsupportedBody("fields cannot apply to a part of a body");
  if (kind !== "file" && isJsonLines(type)) {
    return replace(
      await (await withoutBoms(await utf8Body(message, context))).through(
        rules(true),
        context.budget,
      ),
      "file",
    );
  }

  const isData = kind !== "file" && mayBeData(type);
  const value = (isData || isListed) && (await readData(message, context, rules));
  const attached = success && isAttachment(headers);
  if (!value || value.kind === "file" || (value.kind === "text" && attached)) {
    throw unsupportedBody("fields apply only to JSON, and this is a file of another type");
  }
  if (value.kind === "json") return replace(value.body, isData && !attached ? "json" : "file");
  if (value.kind !== "text") return;
  assertHidesNoJson(value.body, original);
  await checked(value.body);
  if (encoded && state === "original") {
    throw unsupportedBody("the text did not open in originFormat, so fields cannot see inside it");
  }
  if (!original.ended) replaceBody(message, await original.through(refuseObjects()), kind);
}

/** Filters JSON inside an envelope's code or message. Undefined if that JSON cannot be read. */
function filteredText<T extends Code | undefined>(
  fields: Fields,
  success: boolean,
  name: string,
  value: T,
): T | string | undefined {
  if (typeof value !== "string") return value;
  const bytes = utf8(value);
  if (/^\s*"/.test(value) && fields.hides(success) && isSerializedJson(bytes)) return undefined;
  if (!hidesJson(Body.of(bytes))) return value;
  try {
    const filtered = (json: Bytes): Bytes =>
      transform(fields.filter({ success, lines: false }), json);
    // A rule's path may start at the value, or at the envelope, as `$.message.password` does.
    const [member] = entriesOf(filtered(objectOf([[name, filtered(bytes)]])));
    return member && textOf(member[1]);
  } catch {
    // "[E100] Sold out" is a sentence, however it starts.
    return value.includes("{") ? undefined : value;
  }
}

/** What an opened envelope stated comes from the origin's body too. */
function filterOutcome(fields: Fields, message: ResponseMessage): void {
  const { explicit } = message.outcome;
  if (!explicit?.envelope) return;
  const success = !isFailure(message.status);
  updateOutcome(message, {
    explicit: {
      code: filteredText(fields, success, "code", explicit.code),
      subCode: filteredText(fields, success, "subCode", explicit.subCode),
      message: filteredText(fields, success, "message", explicit.message),
      envelope: explicit.envelope,
    },
  });
}

/**
 * Applies field rules to a body that came in `originFormat`. What they cannot read does not go on:
 * a success fails, and a failure loses its body.
 */
export async function applyFields(
  fields: Fields,
  message: ResponseMessage,
  context: MessageContext,
  originFormat: Format,
  publicUrl?: UrlRewriter,
): Promise<void> {
  if (!fields.appliesTo(!isFailure(message.status))) return;
  filterOutcome(fields, message);
  try {
    await filter(fields, message, context, originFormat.disguisesMembers, publicUrl);
  } catch (error) {
    if (!isFailure(message.status) || !isFault(error)) throw error;
    becomeProblem(message);
  }
  context.observer?.({ type: "fields", message });
}
