// Runs a format over a payload, forwards or backwards, by the facts that its steps declare.

import type { Output } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import type { Step } from "../../format/step.ts";
import { isJson, mediaType } from "../../http/media.ts";
import type { ObjectTemplate } from "../../template/json-template.ts";
import type { Document } from "../document.ts";
import { isNode, nodeOf, without } from "../json.ts";
import {
  type Endpoint,
  gainBody,
  JSON_BODY,
  type Payload,
  setBody,
  UNKNOWN_TYPE,
} from "../payload.ts";
import {
  copyWithMembers,
  DECODED,
  decodedSchema,
  OBJECT,
  textHolding,
  typesOf,
} from "../schema/shape.ts";
import { renderExample } from "./examples.ts";
import { openFields, sealFields } from "./form-xml.ts";
import { unwrapPayload } from "./open-envelope.ts";
import { wrapPayload } from "./seal-envelope.ts";
import { objectSchema } from "./template.ts";

/** For a signature that travels in members. False if the body is not an object. */
function addMembers(endpoint: Endpoint, template: ObjectTemplate, payload: Payload): boolean {
  const { doc } = endpoint;
  const empty = payload.kind === "empty";
  if (!empty && (payload.kind !== "json" || !(typesOf(doc, payload.schema) & OBJECT))) return false;
  const members = objectSchema(endpoint, template, payload);
  const schema = empty ? members : copyWithMembers(doc, payload.schema, [], members);
  const keepsType = !payload.media && isJson(mediaType(payload.type));
  const type = keepsType ? payload.type : "application/json";
  // Unlike an envelope, a signature also keeps the body of a problem or of a private 5xx.
  const shown: Payload = { ...payload, role: "data" };
  setBody(payload, { kind: "json", type, schema }, (example) =>
    isNode(example)
      ? renderExample(endpoint, { ...template, spreadAt: 0 }, shown, example)
      : undefined,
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
  setBody(payload, { kind: kind === "bytes" ? "file" : "text", type, schema });
}

/** The headers that a format adds, each with its description. */
export const headersAddedBy = ({ steps }: Format): Map<string, string> =>
  new Map(steps.flatMap(({ facts }) => Object.entries(facts.addsHeaders ?? {})));

/** Runs a format forwards over a payload. False if the format refuses such a message. */
export function sealPayload(endpoint: Endpoint, format: Format, payload: Payload): boolean {
  if (!format.passesFiles && mediaType(payload.type) === "text/event-stream") return false;
  payload.namesKey = format.steps.some(({ facts }) => facts.keyChoice);
  for (const [name, description] of headersAddedBy(format))
    payload.headers[name] = { description, required: true };
  return format.linked.every(({ step, link }) => {
    endpoint.doc.spend();
    const { output, key } = step.facts;
    if (output.kind === "envelope" || output.kind === "same")
      return !output.envelope || wrapPayload(endpoint, output.envelope, link, payload);
    if (payload.kind === "empty" && !key && output.kind !== "fields") return true;
    gainBody(payload);
    if (output.kind === "fields") return sealFields(endpoint, output, link, payload);
    if (output.kind === "members") return addMembers(endpoint, output.members, payload);
    if (output.kind === "unknown")
      setBody(payload, { kind: "json", type: UNKNOWN_TYPE, schema: {} });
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
      unwrapPayload(doc, output.envelope, payload);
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
