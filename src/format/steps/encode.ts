import { utf8 } from "../../bytes/bytes.ts";
import { decode, ENCODINGS, type Encoding, encoder } from "../../bytes/encoding.ts";
import { isJson, TEXT_TYPE, typeOf } from "../../http/media.ts";
import { unquoted } from "../../json/object/object.ts";
import { QUOTE } from "../../json/scan/tokens.ts";
import * as is from "../../schema/is.ts";
import { help } from "../../schema/options.ts";
import { replaceBody, wholeBody } from "../message.ts";
import { defineStep, type StepBehaviour } from "../step.ts";
import { setDecodedBody, unlabelledBody, utf8Body, wholeJson } from "../value.ts";

export const encodingSchema = is.oneOf(ENCODINGS);

/** One step can stand for several in a row, which lets the encoder make a single pass. */
export function encodingStep(encodings: readonly Encoding[]): StepBehaviour {
  return {
    facts: {
      purpose: "encoding",
      summary: encodings.join(" "),
      output: { kind: "text", mediaType: "text/plain", encodings },
    },
    async seal(message, { context }) {
      const body = await unlabelledBody(message, context);
      const encoded = await body.through(encoder(encodings), context.budget);
      replaceBody(message, encoded, "text", TEXT_TYPE);
    },
    async open(message, { context, link }) {
      await wholeBody(message, context);
      const { kind, body } = message.content;
      const text = kind === "unchecked" ? await utf8Body(message, context) : body;
      const plus = link.inputIsEncoded ? "literal" : "space";
      const bytes = text.bufferedBytes();
      // Under a JSON label, axios and others send a text as a JSON string. No Base64 has a quote.
      const isQuoted =
        bytes[0] === QUOTE && encodings.at(-1) === "base64" && isJson(typeOf(message.headers));
      const encoded = isQuoted ? utf8(unquoted(await wholeJson(message, context))) : bytes;
      setDecodedBody(message, decode(encodings, encoded, { plus }));
    },
  };
}

export const encode = defineStep({
  description: help("Writes the body as text."),
  options: encodingSchema,
  compile: (encoding) => encodingStep([encoding]),
});
