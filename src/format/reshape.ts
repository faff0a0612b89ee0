import { sizeOf, type Transformer } from "../bytes/bytes.ts";
import type { Body } from "../http/body.ts";
import { charsetOf, withCharset } from "../http/media.ts";
import { PREFETCH_BYTES } from "../http/sizes.ts";
import { type Reshape, reshaper } from "../template/reshape.ts";
import { type Message, type MessageContext, replaceBody } from "./message.ts";
import { readData, readValue } from "./value.ts";

/** A message's body after a transformer that checks JSON, if it is JSON. */
async function jsonThrough(
  stage: () => Transformer,
  message: Message,
  context: MessageContext,
): Promise<Body | undefined> {
  const { kind, body } = message.content;
  if (kind === "json") return body.through(stage(), context.budget);
  // A caller must not get around a template by calling its JSON an attachment.
  const read = message.type === "request" ? readData : readValue;
  const value = await read(message, context, stage);
  return value.kind === "json" ? value.body : undefined;
}

/** Runs the entries in order on a message's body. Returns whether that is JSON. */
export async function applyReshape(
  reshape: Reshape,
  message: Message,
  context: MessageContext,
): Promise<boolean> {
  const { maxBufferBytes } = context;
  const type = message.headers.get("content-type");
  const wasUtf8 = (charsetOf(message.headers) ?? context.charset).toLowerCase() === "utf-8";
  for (const entry of reshape) {
    const stage = (): Transformer => reshaper(entry, { message, context }, maxBufferBytes);
    const body = await jsonThrough(stage, message, context);
    if (!body) return false;
    replaceBody(message, body, "json", type && !wasUtf8 ? withCharset(type, "utf-8") : undefined);
    // A value that is most of what has come, such as `$`, is read to its end. So it waits its turn
    // for memory, later steps see its start, and one that is too large is a clean failure.
    const isFlowing = (): boolean => body.held <= sizeOf(body.buffered);
    await body.readOn(2 * maxBufferBytes + PREFETCH_BYTES, isFlowing);
    context.observer?.({ type: "reshape", entry, message });
  }
  return true;
}
