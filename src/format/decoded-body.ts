import type { Bytes } from "../bytes/bytes.ts";
import { type Transformer, transform } from "../bytes/transformer.ts";
import { Body } from "../http/body.ts";
import { BYTES_TYPE, JSON_TYPE, TEXT_TYPE } from "../http/media.ts";
import { checkJson } from "../json/scan/check.ts";
import { checkText } from "../json/scan/quote.ts";
import { type Message, replaceBody } from "./message.ts";

function passes(check: Transformer, bytes: Bytes): boolean {
  try {
    transform(check, bytes);
    return true;
  } catch {
    return false;
  }
}

/** Gives a message the bytes that a step decoded. Their Content-Type was lost, so it is guessed. */
export function setDecodedBody(message: Message, bytes: Bytes): void {
  const type = passes(checkJson(), bytes)
    ? JSON_TYPE
    : passes(checkText(), bytes)
      ? TEXT_TYPE
      : BYTES_TYPE;
  replaceBody(message, Body.of(bytes), "unchecked", type);
}
