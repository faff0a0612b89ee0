import * as z from "zod/mini";
import { decode } from "../../bytes/decode.ts";
import { type Encoding, encoder } from "../../bytes/encode.ts";
import { TEXT_TYPE } from "../../http/media.ts";
import { replaceBody } from "../message.ts";
import { revealed } from "../revealed.ts";
import type { Step } from "../step.ts";
import { unlabelledBody, utf8Body } from "../value.ts";

export const encodeOptions = z.enum(["base64", "base64url", "hex", "url"]);

export interface EncodeStep extends Step {
  encodings: readonly Encoding[];
}

export const isEncode = (step: Step): step is EncodeStep => "encodings" in step;

/** One step can stand for several in a row, which lets the encoder make a single pass. */
export function encodeAll(encodings: readonly Encoding[]): EncodeStep {
  return {
    name: "encode",
    options: encodings.join(", "),
    encodings,
    yields: "text",
    async seal(message, { context }) {
      const body = await unlabelledBody(message, context);
      replaceBody(message, await body.through(encoder(encodings)), "text", TEXT_TYPE);
    },
    async open(message, { context }) {
      await message.body.whole(context.maxBufferBytes);
      const text = await (message.kind ? message.body : utf8Body(message, context));
      revealed(message, decode(encodings, text.bufferedBytes()));
    },
  };
}

export const encode = (encoding: Encoding): EncodeStep => encodeAll([encoding]);
