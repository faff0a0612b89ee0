import { sizeOf, type Transformer } from "../bytes/bytes.ts";
import type { Body } from "../http/body.ts";
import { charsetOf, withCharset } from "../http/media.ts";
import { PREFETCH_BYTES } from "../http/sizes.ts";
import { compileFields } from "../json/rules/fields.ts";
import { type Reshape, type ReshapeEntry, reshaper } from "../template/reshape.ts";
import { type Message, type MessageContext, replaceBody } from "./message.ts";
import { readValue } from "./value.ts";

const NO_RULES = compileFields([]);

/** Checks JSON, and takes its whitespace out. */
const compact = (): Transformer => NO_RULES.filter({ success: true, lines: false });

/** A message's body as compact JSON, if it is JSON. */
export async function compactJson(
  message: Message,
  context: MessageContext,
): Promise<Body | undefined> {
  const { kind, body } = message.content;
  if (kind === "json") return body.through(compact(), context.budget);
  const value = await readValue(message, context, compact);
  return value.kind === "json" ? value.body : undefined;
}

interface Scope {
  message: Message;
  context: MessageContext;
}

async function reshaped(entry: ReshapeEntry, json: Body, scope: Scope): Promise<Body> {
  const { maxBufferBytes, budget } = scope.context;
  const stage = reshaper(entry, scope, maxBufferBytes);
  const result = await json.through(stage, budget);
  if (result.ended || stage.held < sizeOf(json.buffered) / 2) return result;
  // One value, such as `$`, is most of what has come. It is read ahead, so that it waits its turn
  // for memory, later steps see its start, and one that is too large is a clean failure.
  const limit = maxBufferBytes + PREFETCH_BYTES;
  await json.whole(limit).catch((error) => {
    // A longer body may well have smaller values.
    if (sizeOf(json.buffered) <= limit) throw error;
  });
  return json.through(reshaper(entry, scope, maxBufferBytes), budget);
}

/** Runs the entries in order on `json`, which `compactJson` made of the message's body. */
export async function applyReshape(reshape: Reshape, json: Body, scope: Scope): Promise<void> {
  const { message, context } = scope;
  const type = message.headers.get("content-type");
  const wasUtf8 = (charsetOf(message.headers) ?? context.charset).toLowerCase() === "utf-8";
  replaceBody(message, json, "json", type && !wasUtf8 ? withCharset(type, "utf-8") : undefined);
  for (const entry of reshape) {
    replaceBody(message, await reshaped(entry, message.content.body, scope), "json");
    context.observer?.({ type: "reshape", entry, message });
  }
}
