import { Body } from "../../../http/body.ts";
import { charsetOf, JSON_TYPE } from "../../../http/media.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import { replaceBody, wholeBody } from "../../message.ts";
import { defineStep } from "../../step.ts";
import { objectToWrite } from "../../whole-object.ts";
import { writeXml, XML_NAME } from "./write.ts";

const XML_TYPE = "application/xml";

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
      const chunks = writeXml(object, root ?? "xml", env.context.maxBufferBytes);
      replaceBody(message, Body.of(...chunks), "text", `${XML_TYPE}; charset=utf-8`);
    },
    async open(message, { context, link }) {
      const bytes = await wholeBody(message, context);
      const { readXml } = await import("./read.ts");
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
