// A signature over a body's bytes seldom covers its Content-Type. Anyone on the way could change
// the charset in that, and with it the text that the receiver reads.

import type { Bytes } from "../bytes/bytes.ts";
import { charsetNamed, extendsAscii } from "../bytes/charset.ts";
import { attempt, Fault } from "../fault.ts";
import { charsetOf, FORM_TYPE, mayBeData, typeOf, withCharset } from "../http/media.ts";
import { isSpace } from "../json/scan/tokens.ts";
import type { Message, MessageContext } from "./message.ts";
import { charsetOfForm } from "./steps/form/syntax.ts";
import { isText, needsLabel, OPEN_TAG } from "./value.ts";

/** The charset that signed bytes are in. Undefined where they cannot tell, or the label will do. */
function actualCharset(
  bytes: Bytes,
  type: string,
  label: string,
  fallback: string,
): string | undefined {
  const options = { charset: label, fallback, trusts: () => true };
  const ofForm = type === FORM_TYPE && attempt(() => charsetOfForm(bytes, options), Fault);
  if (ofForm) return ofForm;
  const charset = charsetNamed(label);
  const readsAlike = charset && extendsAscii(charset) && bytes.every((byte) => byte < 0x80);
  if (readsAlike || needsLabel(bytes)) return undefined;
  if (isText(bytes)) return "utf-8";
  return fallback === "utf-8" ? undefined : fallback;
}

/** Labels signed bytes by what they are, or by the route's charset. XML has its own declaration. */
export function correctLabel(
  { headers, content: { body } }: Message,
  context: MessageContext,
): void {
  const label = charsetOf(headers);
  if (!label) return;
  const type = typeOf(headers);
  // Readers differ on which of two charsets holds, and on one inside another parameter's quotes.
  const isAmbiguous = /charset.*charset/i.test(headers.get("content-type") ?? "");
  if (isAmbiguous && (mayBeData(type) || type === FORM_TYPE))
    headers.set("content-type", withCharset(type, label));
  if (charsetNamed(label) === "utf-8" || body.firstByte(isSpace) === OPEN_TAG) return;
  const actual = actualCharset(body.bufferedBytes(), type, label, context.charset);
  if (actual && actual !== charsetNamed(label))
    headers.set("content-type", withCharset(headers.get("content-type") ?? "", actual));
}
