// Runs a format over a payload, forwards or backwards, by the facts that its steps declare.

import { isRecord } from "../../collections.ts";
import type { Output } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import type { Step } from "../../format/step.ts";
import { isJson, mediaType } from "../../http/media.ts";
import type { ObjectTemplate } from "../../template/json-template.ts";
import { nodeOf, without } from "../json.ts";
import { type Payload, UNKNOWN_TYPE } from "../payload.ts";
import { copyWithMembers, DECODED, decodedSchema, Type, textHolding } from "../schema/shape.ts";
import { unwrapPayload, wrapPayload } from "./envelope.ts";
import { renderExample } from "./examples.ts";
import { openFields, sealFields } from "./form-xml.ts";
import { objectSchema } from "./template.ts";

/** For a signature that travels in members. False if the body is not an object. */
function addMembers(template: ObjectTemplate, payload: Payload): boolean {
  const empty = payload.kind === "empty";
  if (!empty && !(payload.jsonTypes & Type.object)) return false;
  const members = objectSchema(template, payload);
  const schema = empty ? members : copyWithMembers(payload.doc, payload.schema, [], members);
  const keepsType = !payload.media && isJson(mediaType(payload.type));
  const type = keepsType ? payload.type : "application/json";
  // Unlike an envelope, a signature also keeps the body of a problem or of a private 5xx.
  const shown = payload.with({ role: "data" });
  payload.setBody({ kind: "json", type, schema }, (example) =>
    isRecord(example) ? renderExample({ ...template, spreadAt: 0 }, shown, example) : undefined,
  );
  return true;
}

/** The body can no longer be read without undoing the step, so it is described as a string. */
function makeOpaque(
  { name, facts }: Step,
  { kind, mediaType: type }: Extract<Output, { kind: "text" | "bytes" }>,
  payload: Payload,
): void {
  const inner = nodeOf(payload.schema);
  const text = DECODED in inner && !payload.media ? inner : textHolding(inner, payload.type);
  const step = facts.purpose === "encoding" ? facts.summary : `${name} (${facts.summary})`;
  const schema = {
    ...text,
    description: `${text.description}, then ${step}`,
    format: kind === "bytes" ? "binary" : undefined,
  };
  payload.setBody({ kind: kind === "bytes" ? "file" : "text", type, schema });
}

/** Runs a format forwards over a payload. False if the format refuses such a message. */
export function sealPayload(format: Format, payload: Payload): boolean {
  if (!format.passesFiles && mediaType(payload.type) === "text/event-stream") return false;
  payload.namesKey = format.steps.some(({ facts }) => facts.keyChoice);
  for (const [name, description] of format.addsHeaders)
    payload.headers[name] = { description, required: true };
  return format.linked.every(({ step, link }) => {
    payload.doc.spend();
    const { output, key } = step.facts;
    if (output.kind === "envelope" || output.kind === "same")
      return !output.envelope || wrapPayload(output.envelope, link, payload);
    if (payload.kind === "empty" && !key && output.kind !== "fields") return true;
    payload.gainBody();
    if (output.kind === "fields") return sealFields(output, link, payload);
    if (output.kind === "members") return addMembers(output.members, payload);
    if (output.kind === "unknown")
      payload.setBody({ kind: "json", type: UNKNOWN_TYPE, schema: {} });
    else makeOpaque(step, output, payload);
    return true;
  });
}

/**
 * Runs a format backwards over a payload. `plain` says what the result is to describe: the body
 * that opening gives, or any body that seals to the payload. A form's number is a string "as
 * opened", and still a number in a request that is "to be sealed" for the origin.
 */
export function openPayload(
  format: Format,
  payload: Payload,
  plain: "as opened" | "to be sealed",
): void {
  for (const { step, link } of format.linked.toReversed()) {
    const { output } = step.facts;
    const { doc, schema } = payload;
    if (output.kind === "same" || payload.kind === "empty") continue;
    if (output.kind === "envelope") {
      unwrapPayload(output.envelope, payload);
    } else if (output.kind === "members") {
      const names = output.members.members.map(({ name }) => name.join(""));
      payload.setJson(copyWithMembers(doc, schema, names), (example) =>
        isRecord(example) ? without(example, names) : undefined,
      );
    } else if (output.kind !== "fields") {
      payload.setJson(decodedSchema(doc, schema));
    } else if (plain === "to be sealed") {
      payload.setJson(schema, (example) => (isRecord(example) ? example : undefined));
    } else {
      const syntax = output.root !== undefined ? "xml" : link.innerEnvelope ? "nested" : "form";
      payload.setJson(openFields(doc, schema, syntax));
    }
  }
}
