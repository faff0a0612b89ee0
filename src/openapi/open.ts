import type { Format } from "../format/format.ts";
import type { Document } from "./document.ts";
import { decodedSchema } from "./encoded.ts";
import { isNode, without } from "./json.ts";
import { openEnvelope } from "./open-envelope.ts";
import { openFields } from "./open-fields.ts";
import { type Payload, setBody } from "./payload.ts";
import { copyWithMembers } from "./shape.ts";

const JSON_BODY = { kind: "json", type: "application/json" } as const;

/**
 * Runs a format backwards over a payload. `plain` says what the result is to describe: the body
 * that opening gives, or any body that seals to the payload, as a request for the origin must.
 */
export function openPayload(
  doc: Document,
  format: Format,
  payload: Payload,
  plain: "as opened" | "to be sealed",
): void {
  for (const { step, link } of format.linked.toReversed()) {
    const { output } = step.facts;
    const { schema } = payload;
    if (output.kind === "same" || payload.kind === "empty") continue;
    if (output.kind === "envelope") {
      openEnvelope(doc, output.envelope, payload);
    } else if (output.kind === "members") {
      const names = output.members.members.map(({ name }) => name.join(""));
      setBody(payload, { ...JSON_BODY, schema: copyWithMembers(doc, schema, names) }, (example) =>
        isNode(example) ? without(example, names) : undefined,
      );
    } else if (output.kind !== "fields") {
      setBody(payload, { ...JSON_BODY, schema: decodedSchema(doc, schema) });
    } else if (plain === "to be sealed") {
      setBody(payload, JSON_BODY, (example) => (isNode(example) ? example : undefined));
    } else {
      const syntax = output.root !== undefined ? "xml" : link.innerEnvelope ? "nested" : "form";
      setBody(payload, { ...JSON_BODY, schema: openFields(doc, schema, syntax) });
    }
  }
}
