import type { Bytes } from "../../../bytes/bytes.ts";
import { isFault } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { charsetOf, JSON_TYPE } from "../../../http/media.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import { type MessageContext, replaceBody, wholeBody } from "../../message.ts";
import { defineStep } from "../../step.ts";
import { objectToWrite } from "../../whole-object.ts";
import { writeXml, XML_NAME } from "./write.ts";

const XML_TYPE = "application/xml";

/** Only writing XML tells its size, since an array repeats its name. So room is found by trial. */
async function written(object: Bytes, root: string, context: MessageContext): Promise<Bytes[]> {
  for (let room = 3 * object.length + 1024; ; room *= 3) {
    const most = Math.min(room, context.maxBufferBytes);
    await context.budget?.makeRoom(object.length, () => most);
    try {
      return writeXml(object, root, most);
    } catch (error) {
      if (most === context.maxBufferBytes || !isFault(error, "too_large")) throw error;
    }
  }
}

export const xml = defineStep({
  description: help("Writes a JSON object as XML."),
  options: is.object({
    root: option(
      is.matching(XML_NAME, "is not an XML element's name."),
      help("The root element's name. Default: xml is written, and any is read."),
    ),
  }),
  compile: ({ root }) => ({
    facts: {
      purpose: "encoding",
      summary: `<${root ?? "xml"}>`,
      output: { kind: "fields", mediaType: XML_TYPE, root: root ?? "xml" },
    },
    async seal(message, env) {
      const object = await objectToWrite(message, env, "XML");
      const chunks = await written(object, root ?? "xml", env.context);
      replaceBody(message, Body.of(...chunks), "text", `${XML_TYPE}; charset=utf-8`);
    },
    async open(message, { context, link }) {
      const bytes = await wholeBody(message, context);
      const { bytesToRead, readXml } = await import("./read.ts");
      await context.budget?.makeRoom(bytes.length, () => bytesToRead(bytes));
      const options = {
        root,
        charset: charsetOf(message.headers),
        fallback: context.charset,
        isSigned: link.signer !== undefined,
      };
      replaceBody(message, Body.of(readXml(bytes, options)), "json", JSON_TYPE);
    },
  }),
});
